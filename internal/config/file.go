package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxFiles bounds the files that one Load reads, and so ends a cycle of includes that links disguise.
const maxFiles = 256

// readFile reads a file in redis.conf's syntax. source is the line that included it, and parents the files still open.
func (l *loader) readFile(path, source string, parents []string) error {
	if slices.Contains(parents, filepath.Clean(path)) {
		return at(source, fmt.Errorf("%s includes itself: remove this include", printable(path)))
	}
	if l.filesRead++; l.filesRead > maxFiles {
		return at(source, fmt.Errorf("more than %d files are included: merge some", maxFiles))
	}
	text, err := readText(path, maxFileBytes)
	if err != nil {
		return at(source, fmt.Errorf("cannot read the configuration file %s: %w; check the path and the file", printable(path), err))
	}
	return l.readLines(text, path, append(parents, filepath.Clean(path)))
}

func splitLines(text string) []string {
	return strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n")
}

// trimLine drops byte-order marks too, which files that were joined together carry in the middle.
func trimLine(line string) string { return strings.Trim(line, blanks+byteOrderMark) }

func (l *loader) readLines(text, path string, parents []string) error {
	for i, line := range splitLines(text) {
		line = trimLine(line)
		if line == "" || line[0] == '#' {
			continue
		}
		if err := l.readLine(line, printable(path)+":"+strconv.Itoa(i+1), parents); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) readLine(line, source string, parents []string) error {
	if !utf8.ValidString(line) {
		return at(source, errors.New(`the line is not UTF-8: save the file as UTF-8, or write raw bytes as "\xe9"`))
	}
	words, err := SplitWords(line)
	if err != nil {
		return at(source, err)
	}
	name, words := words[0], words[1:]
	row, known := find(l.rows, name)
	switch {
	case !known && !sameWord(name, "include"):
		return at(source, unknownSetting(l.rows, name, ""))
	case len(words) > 1 && row.name != userSetting && slices.ContainsFunc(words[1:], func(word string) bool { return strings.HasPrefix(word, "#") }):
		return at(source, errors.New("a comment cannot follow a value: move it to a line of its own"))
	case len(words) > 1 && words[0] == "=":
		return at(source, fmt.Errorf("write a space between %s and its value, with no =", strings.ToLower(name)))
	case known:
		return l.add(row, words, fromFile, source)
	case len(words) != 1:
		return at(source, errors.New("include takes one path: quote it if it has spaces"))
	}
	return l.include(words[0], source, parents)
}

// include reads one file, or all that match a pattern, in the order of their names. As in Redis, none need match.
func (l *loader) include(pattern, source string, parents []string) error {
	paths := []string{pattern}
	if strings.ContainsAny(pattern, "*?[") {
		var err error
		if paths, err = filepath.Glob(pattern); err != nil {
			return at(source, fmt.Errorf("include %q: %w; close each [ with ]", pattern, err))
		}
	}
	for _, path := range paths {
		if err := l.readFile(path, source, parents); err != nil {
			return err
		}
	}
	return nil
}
