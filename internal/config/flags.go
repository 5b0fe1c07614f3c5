package config

import (
	"errors"
	"fmt"
	"strings"
)

var errFileComesFirst = errors.New("name the file first, with no flag before it, as in `godwit server redis.conf --port 7000`")

// readFlags reads flags as redis-server does, where a value runs up to the next flag, and also as --name=value.
func (l *loader) readFlags(args []string) error {
	for len(args) > 0 {
		if !strings.HasPrefix(args[0], "--") {
			return errors.New("a flag needs two dashes: the usage is `godwit server [redis.conf] [--name value ...]`")
		}
		name, separator, attached := cutFlag(args[0])
		row, known := find(l.rows, name)
		if !known && (sameWord(name, "config") || sameWord(name, "conf")) {
			return errFileComesFirst
		}
		if !known && !sameWord(name, "include") {
			return at("command line", unknownSetting(l.rows, name, "--"))
		}
		source := "--" + strings.ToLower(name)

		var words []string
		switch separator {
		case "=":
			words = []string{attached}
		case " ":
			var err error
			if words, err = SplitWords(attached); err != nil {
				return at(source, err)
			}
		}
		for args = args[1:]; len(args) > 0; args = args[1:] {
			next, _, _ := cutFlag(args[0])
			_, nextKnown := find(l.rows, next)
			// A password may start with dashes.
			isPassword := row.is(sensitive) && len(words) == 0 && !nextKnown
			if strings.HasPrefix(args[0], "--") && !isPassword {
				break
			}
			if strings.HasPrefix(args[0], "-") && nextKnown && row.name != userSetting {
				return fmt.Errorf("-%s: a flag needs two dashes: write --%[1]s", next)
			}
			words = append(words, args[0])
		}
		if !known {
			return errors.New("--include: include works only inside a file: name the file first, as in `godwit server redis.conf`")
		}
		if len(words) > 1 && !row.is(multiWord) && strings.HasSuffix(words[len(words)-1], ".conf") {
			return errFileComesFirst
		}
		if row.name == "save" && len(words) == 0 {
			words = []string{""} // redis-server reads a bare --save so
		}
		if err := l.add(row, words, fromFlags, source); err != nil {
			return err
		}
	}
	return nil
}

// cutFlag splits "--name", "--name=value" or the single argument "--name value".
func cutFlag(arg string) (name, separator, attached string) {
	arg = strings.TrimPrefix(strings.TrimPrefix(arg, "-"), "-")
	if i := strings.IndexAny(arg, "= "); i >= 0 {
		return arg[:i], arg[i : i+1], arg[i+1:]
	}
	return arg, "", ""
}
