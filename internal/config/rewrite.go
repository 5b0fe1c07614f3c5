package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// ErrNoFile is Rewrite's error on a node that was given no file, in Redis's words.
var ErrNoFile = errors.New("The server is running without a config file") //nolint:staticcheck // Redis's text.

// origin is what a rewrite needs to know of the start.
type origin struct {
	path string // absolute
	// given holds the values as they were written, before anything was derived from them.
	given Settings
	// outsiders are the users that a variable or a flag defines.
	outsiders []string
}

// ConfigFile returns the absolute path of the file that Load read, or "".
func (s *Settings) ConfigFile() string {
	if s.file == nil {
		return ""
	}
	return s.file.path
}

// Rewrite changes the configuration file so that it gives the settings in force, or leaves it as it was. users are those
// that have changed, each with its line of ACL LIST, or with none if it was deleted. No secret is added to the file.
func (l *Live) Rewrite(users []Pair) error {
	l.setting.Lock()
	defer l.setting.Unlock()
	from := l.started.file
	if from == nil {
		return ErrNoFile
	}
	d, err := openDraft(from.path)
	if err != nil {
		return err
	}
	for _, user := range users {
		if err := d.setUser(user, from.outsiders); err != nil {
			return err
		}
	}
	// Of a setting's two names, the one that the file uses goes first.
	var named, unnamed []setting
	for _, row := range l.rows {
		if d.has(row.name) {
			named = append(named, row)
		} else {
			unnamed = append(unnamed, row)
		}
	}
	for _, row := range append(named, unnamed...) {
		if err := l.rewriteRow(d, row); err != nil {
			return err
		}
	}
	return d.save()
}

func (l *Live) rewriteRow(d *draft, row setting) error {
	want := row.get(l.Current())
	changed := want != row.get(l.started)
	if !changed {
		want = row.get(&l.started.file.given)
	}
	// These addresses are checked to hold no credentials.
	private := row.is(sensitive) && !strings.HasPrefix(row.name, "object-store") && row.name != "otlp-endpoint"
	switch {
	case row.is(pinned), private && !changed, row.get(&d.gives) == want:
		return nil
	case !private || want == "" || strings.HasSuffix(row.name, "-file"):
		return d.set(row, want)
	case row.name == "requirepass" && d.has("user", "default"):
		// That line holds the password's hash.
		d.replace([]string{row.name})
		return d.read()
	}
	return fmt.Errorf("%s has changed, and a secret is never written to the file: put it there yourself first", row.name)
}

// set makes the draft give a value, in the place of the setting's last line if that will do.
func (d *draft) set(row setting, want string) error {
	name, words := []string{row.name}, []string{withUnit(row, want)}
	if row.is(multiWord) && want != "" {
		words = strings.Fields(want)
	}
	line := quoteWords(append(name, words...))
	d.replace(name, line)
	if err := d.read(); err != nil || row.get(&d.gives) == want {
		return err
	}
	// An included file overrules the line, or adds to it.
	d.replace(name)
	if row.is(additive) && want != "" {
		d.add(row.name + ` ""`)
	}
	d.add(line)
	if err := d.read(); err != nil || row.get(&d.gives) == want {
		return err
	}
	return fmt.Errorf("the value of %s cannot be written as a line", row.name)
}

// withUnit writes a size with the largest unit that loses nothing.
func withUnit(row setting, text string) string {
	n, _ := strconv.ParseInt(text, 10, 64) // What is no number gives 0.
	for _, unit := range []option[int64]{{"gb", 1 << 30}, {"mb", 1 << 20}, {"kb", 1 << 10}} {
		var s Settings
		short := strconv.FormatInt(n/unit.value, 10) + unit.name
		if n > 0 && row.set(&s, short) == nil && row.get(&s) == text {
			return short
		}
	}
	return text
}

func (d *draft) setUser(user Pair, outsiders []string) error {
	start := []string{"user", user.Name}
	d.replace(start)
	if err := d.read(); err != nil {
		return err
	}
	if slices.Contains(outsiders, user.Name) || slices.Contains(d.users, user.Name) {
		return fmt.Errorf("the user %q has changed, but a flag, a variable or an included file defines it: "+
			"keep users in the main file, or in aclfile", user.Name)
	}
	if user.Value != "" {
		d.add(quoteWords(strings.Split(user.Value, " ")))
	}
	return d.read()
}

// usersFrom returns the names of the users that a layer, or a stronger one, defines.
func (l *loader) usersFrom(weakest layer) (names []string) {
	for _, a := range l.assignments {
		if a.row.name != "user" || a.layer < weakest {
			continue
		}
		if words, _ := SplitWords(a.text); len(words) > 0 { // Load refuses a line that does not split.
			names = append(names, words[0])
		}
	}
	return names
}
