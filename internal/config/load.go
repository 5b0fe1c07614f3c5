package config

import (
	"fmt"
	"path/filepath"
	"strings"
)

// layer is a place that settings come from. A later one beats an earlier one.
type layer uint8

const (
	fromFile layer = iota + 1
	fromEnvironment
	fromFlags
)

// assignment is a value given to a setting, not yet checked.
type assignment struct {
	row    setting
	text   string
	layer  layer
	source string // "redis.conf:12", "GODWIT_PORT" or "--port"
}

// loader gathers assignments, weakest first.
type loader struct {
	rows        []setting
	assignments []assignment
	warnings    []string
	filesRead   int
}

func newLoader() *loader {
	own := table()
	return &loader{rows: append(own, redisOnly(own)...)}
}

// Load reads `[redis.conf] [--name value ...]` and the GODWIT_ variables of environ, and returns resolved settings. A flag
// beats a variable, which beats the file. An error is one line that names the source, the cause and the fix.
func Load(args, environ []string) (Settings, error) {
	l, path := newLoader(), ""
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		if err := l.readFile(args[0], "", nil); err != nil {
			return Settings{}, err
		}
		path, args = args[0], args[1:]
	}
	if err := l.readEnvironment(environ); err != nil {
		return Settings{}, err
	}
	if err := l.readFlags(args); err != nil {
		return Settings{}, err
	}
	s, err := l.settings()
	if err != nil {
		return Settings{}, err
	}
	s.findSupervisor(environ)
	if path != "" {
		s.file = &origin{outsiders: l.usersFrom(fromEnvironment)}
		s.file.given, _, _ = l.apply() // It has succeeded once.
		s.file.path, err = filepath.Abs(path)
	}
	return s, err
}

// add records the words that one line, variable or flag gives to a setting.
func (l *loader) add(row setting, words []string, from layer, source string) error {
	switch {
	case len(words) == 0:
		return at(source, fmt.Errorf(`%s has no value: give one after it, or "" for an empty one`, row.name))
	case len(words) > 1 && !row.is(multiWord):
		return at(source, fmt.Errorf("%s takes one value, not %d: remove the rest, or quote a value that has spaces", row.name, len(words)))
	}
	l.assignments = append(l.assignments, assignment{row, joinWords(row, words), from, source})
	return nil
}

// apply returns the values as they were given, but for the pinned ones, and the last assignment to each setting.
func (l *loader) apply() (Settings, map[string]assignment, error) {
	s := Defaults()
	last := map[string]assignment{}
	for _, a := range l.assignments {
		if previous := last[a.row.name]; a.row.is(additive) && previous.layer == a.layer && !isEmptyValue(a.text) && !isEmptyValue(previous.text) {
			a.text = previous.text + " " + a.text
		}
		last[a.row.name] = a
		if a.row.is(pinned) {
			continue
		}
		if err := a.row.set(&s, a.text); err != nil {
			return Settings{}, nil, a.row.refuse(a.source, a.text, err)
		}
	}
	return s, last, nil
}

func (l *loader) settings() (Settings, error) {
	s, last, err := l.apply()
	if err != nil {
		return Settings{}, err
	}
	s.Warnings = l.warnings
	sources := map[string]string{}
	for _, row := range l.rows {
		a, given := last[row.name]
		sources[row.name] = a.source
		// Only the last word on a pinned setting counts, so that a flag can overrule a file written for Redis.
		if given && row.is(pinned) {
			if err := row.set(&s, a.text); err != nil {
				return Settings{}, row.refuse(a.source, a.text, err)
			}
		}
	}
	s.warnOfIgnored()
	if err := s.chooseSecrets(last); err != nil {
		return Settings{}, err
	}
	if sources["dir"] != "" {
		s.placePaths()
	}
	if err := s.placeUsers(l.assignments); err != nil {
		return Settings{}, err
	}
	if err := s.resolve(sources); err != nil {
		return Settings{}, err
	}
	return s, nil
}

// placePaths starts the relative ones at dir. Redis changes into it, so a file written for Redis means them so.
func (s *Settings) placePaths() {
	for _, path := range []*string{&s.PIDFile, &s.LogFile, &s.ACLFile, &s.UnixSocket, &s.TLSCertFile, &s.TLSKeyFile, &s.TLSCAFile, &s.TLSCADir} {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(s.Dir, *path)
		}
	}
}
