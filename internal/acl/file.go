package acl

import (
	"errors"
	"fmt"
	"strings"
)

// maxComplaints bounds how many faults of a file one error tells.
const maxComplaints = 20

// Definition is a user's line in aclfile or in the configuration.
type Definition struct {
	// Source says where it stands, as "users.acl:3".
	Source string
	// Words has the name and then the rules. It is empty for a line that defines no user.
	Words []string
}

// ParseFile splits the text of an aclfile. Lines that start with "#" are comments.
func ParseFile(path, text string) (definitions []Definition) {
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		// Files that were joined together carry byte-order marks in the middle.
		all := words(strings.TrimPrefix(line, "\ufeff"))
		if len(all) == 0 || all[0][0] == '#' {
			continue
		}
		d := Definition{Source: fmt.Sprintf("%s:%d", path, i+1)}
		if strings.EqualFold(all[0], "user") {
			d.Words = all[1:]
		}
		definitions = append(definitions, d)
	}
	return definitions
}

// define's errors quote no rule that could be a password.
func (us *Users) define(d Definition) (*User, error) {
	if len(d.Words) == 0 {
		return nil, fmt.Errorf("%s should start with user keyword followed by the username, with plain spaces between", d.Source)
	}
	if !isWord(d.Words[0]) {
		return nil, fmt.Errorf("%s: the username contains invalid characters", d.Source)
	}
	rules, unclosed := joinSelectors(d.Words[1:])
	if unclosed != "" {
		return nil, fmt.Errorf("%s: Unmatched parenthesis in selector definition", d.Source)
	}
	u := us.catalog.newUser(d.Words[0], us.allChannels())
	for i, rule := range rules {
		if err := u.apply(rule, us.allChannels()); errors.Is(err, errUnknownName) && rule[0] != '(' {
			return nil, fmt.Errorf("%s: Error in applying operation '%s': %w", d.Source, strings.Join(words(rule), " "), err)
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w (rule %d after the username)", d.Source, err, i+1)
		}
	}
	return u.seal(), nil
}

func (us *Users) defineAll(definitions []Definition) (map[string]*User, error) {
	defined := map[string]*User{}
	var complaints []string
	for _, d := range definitions {
		switch u, err := us.define(d); {
		case err != nil:
			complaints = append(complaints, err.Error())
		case defined[u.name] != nil:
			complaints = append(complaints, fmt.Sprintf("%s: Duplicate user '%s' found", d.Source, u.name))
		default:
			defined[u.name] = u
		}
	}
	if complaints != nil {
		return nil, errors.New(strings.Join(complaints[:min(len(complaints), maxComplaints)], ". "))
	}
	return defined, nil
}

// Load replaces all users, or none. Every account but the default one is deleted. If
// that is not defined, it may do everything and has the password given.
func (us *Users) Load(definitions []Definition, password string) error {
	defined, err := us.defineAll(definitions)
	if err != nil {
		return err
	}
	if defined[Default] == nil {
		defined[Default] = us.catalog.defaultUser(password)
	}
	us.mu.Lock()
	defer us.mu.Unlock()
	for name := range us.accounts {
		us.delete(name)
	}
	for name, u := range defined {
		if name == Default {
			us.standard.user.Store(u)
		} else {
			us.accounts[name] = newAccount(u)
		}
	}
	return nil
}

// File returns the text of an aclfile. It fails rather than give one that would not load as it is.
func (us *Users) File() (string, error) {
	var text strings.Builder
	for _, u := range us.All() {
		if u.name == "" {
			return "", errors.New("a user has an empty name, which a line cannot hold: delete it")
		}
		text.WriteString(u.String() + "\n")
	}
	return text.String(), nil
}
