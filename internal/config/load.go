package config

import (
	"fmt"
	"path/filepath"
	"slices"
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
	s.placePIDFile(sources["dir"] != "")
	if err := s.chooseSecrets(last); err != nil {
		return Settings{}, err
	}
	// Redis changes into dir, so a file written for it means its log to be there.
	if sources["dir"] != "" && s.LogFile != "" && !filepath.IsAbs(s.LogFile) {
		s.LogFile = filepath.Join(s.Dir, s.LogFile)
	}
	if err := s.placeAccess(l.assignments, sources["dir"] != ""); err != nil {
		return Settings{}, err
	}
	if err := s.resolve(sources); err != nil {
		return Settings{}, err
	}
	return s, nil
}

const environmentPrefix = "GODWIT_"

func variableOf(name string) string {
	return environmentPrefix + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
}

// minTypoBytes is the shortest variable name that is taken for a typo. GODWIT_BIN is one slip from GODWIT_BIND, but more
// likely somebody's own.
const minTypoBytes = 6

// readEnvironment cannot refuse every unknown variable, because others use the prefix too.
func (l *loader) readEnvironment(environ []string) error {
	for _, entry := range environ {
		variable, text, _ := strings.Cut(entry, "=")
		suffix, ours := strings.CutPrefix(variable, environmentPrefix)
		if !ours || isServiceLink(variable, text) {
			continue
		}
		name := strings.ToLower(strings.ReplaceAll(suffix, "_", "-"))
		if row, known := find(l.rows, name); known {
			l.assignments = append(l.assignments, assignment{row, text, fromEnvironment, variable})
			continue
		}
		advice := "unset it if it was meant for Godwit"
		guess, slips := nearestName(l.rows, name)
		if guess != "" {
			advice = "did you mean " + variableOf(guess) + "?"
		}
		if slips == 1 && len(name) >= minTypoBytes {
			return fmt.Errorf("%s: unknown setting; %s", printable(variable), advice)
		}
		l.warnings = append(l.warnings, fmt.Sprintf("%s is not a setting and has no effect; %s", printable(variable), advice))
	}
	return nil
}

// isServiceLink recognises what Kubernetes and Docker define for a service named godwit or godwit-something. Among those
// is GODWIT_PORT=tcp://10.0.0.1:6379, which has a setting's name.
func isServiceLink(variable, text string) bool {
	if strings.Contains(variable, "_SERVICE_") {
		return true
	}
	return slices.ContainsFunc([]string{"TCP", "UDP", "SCTP"}, func(protocol string) bool {
		return strings.Contains(variable, "_PORT_") && strings.Contains(variable, "_"+protocol) ||
			strings.HasSuffix(variable, "_PORT") && strings.HasPrefix(text, strings.ToLower(protocol)+"://")
	})
}
