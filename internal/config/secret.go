package config

import (
	"errors"
	"fmt"
	"strings"
)

const (
	firstSecret  = "cluster-secret"
	secondSecret = "cluster-second-secret"
)

// secretPair is the two settings that can give one secret: name and name-file.
type secretPair struct {
	name       string
	text, file *string
}

func (s *Settings) secrets() []secretPair {
	return []secretPair{{firstSecret, &s.ClusterSecret, &s.ClusterSecretFile}, {secondSecret, &s.SecondSecret, &s.SecondSecretFile}}
}

// chooseSecrets treats the two ways to give a secret as one setting, so the stronger layer wins.
func (s *Settings) chooseSecrets(last map[string]assignment) error {
	for _, p := range s.secrets() {
		switch inline, file := last[p.name], last[p.name+"-file"]; {
		case inline.text == "" || file.text == "":
		case inline.layer > file.layer:
			*p.file = ""
		case inline.layer < file.layer:
			*p.text = ""
		default:
			return at(inline.source+" and "+file.source, fmt.Errorf("%s and %[1]s-file are both set: keep one", p.name))
		}
	}
	return nil
}

func (s *Settings) resolveSecrets(sources map[string]string) error {
	for _, p := range s.secrets() {
		if err := p.resolve(sources); err != nil {
			return err
		}
	}
	if s.SecondSecret != "" && s.ClusterSecret == "" {
		return errors.New("a second secret needs a first: set cluster-secret or cluster-secret-file too")
	}
	return nil
}

func (p secretPair) resolve(sources map[string]string) error {
	name := p.name
	if *p.text == "" {
		if *p.file == "" {
			return nil
		}
		name += "-file"
		text, err := readText(*p.file, maxSecretFileBytes)
		if err != nil {
			// The path is left out because a secret given here by mistake must not reach a log.
			return at(sources[name], fmt.Errorf("cannot read %s: %w; name a file that holds the output of `godwit keygen`", name, err))
		}
		*p.text = text
	}
	// One secret must give one key, whether or not an editor or a shell kept the line's end.
	*p.text = strings.TrimSpace(*p.text)
	if len(*p.text) < minSecretBytes {
		return at(sources[name], fmt.Errorf("%s holds %d bytes, and a secret needs at least %d: make one with `godwit keygen`",
			name, len(*p.text), minSecretBytes))
	}
	return nil
}
