package config

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const blanks = " \t\r\n\v\f"

// SplitWords splits a line at blanks. Double quotes take C's escapes and \xNN; single quotes take only \'.
func SplitWords(line string) ([]string, error) {
	var words []string
	for {
		if line = strings.TrimLeft(line, blanks); line == "" {
			return words, nil
		}
		end := strings.IndexAny(line, blanks+`"'`)
		if end < 0 {
			end = len(line)
		}
		word := line[:end]
		if line = line[end:]; line != "" && (line[0] == '"' || line[0] == '\'') {
			quoted, rest, closed := unquote(line[1:], line[0])
			if !closed {
				return nil, errors.New(`a quote is never closed: close it, or put the value in double quotes and write \" inside them`)
			}
			if rest != "" && !strings.Contains(blanks, rest[:1]) {
				return nil, errors.New("text follows a closing quote: put the whole value inside the quotes")
			}
			word, line = word+quoted, rest
		}
		words = append(words, word)
	}
}

// unquote reads up to the closing quote.
func unquote(s string, quote byte) (text, rest string, closed bool) {
	var out []byte
	for i := 0; i < len(s); i++ {
		c := s[i]
		if c == quote {
			return string(out), s[i+1:], true
		}
		if c == '\\' && i+1 < len(s) && (quote == '"' || s[i+1] == quote) {
			var width int
			c, width = unescape(s[i+1:])
			i += width
		}
		out = append(out, c)
	}
	return "", "", false
}

// unescape reads what follows a backslash.
func unescape(s string) (c byte, width int) {
	if s[0] == 'x' && len(s) >= 3 {
		if n, err := strconv.ParseUint(s[1:3], 16, 8); err == nil {
			return byte(n), 3
		}
	}
	if i := strings.IndexByte("nrtba", s[0]); i >= 0 {
		return "\n\r\t\b\a"[i], 1
	}
	return s[0], 1
}

// quoteWords is the reverse of SplitWords.
func quoteWords(words []string) string {
	var line []byte
	for i, word := range words {
		if i > 0 {
			line = append(line, ' ')
		}
		if word != "" && !strings.ContainsFunc(word, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\'' }) {
			line = append(line, word...)
			continue
		}
		line = append(line, '"')
		readable := printable(word) == word
		for _, c := range []byte(word) {
			switch {
			case c == '"' || c == '\\':
				line = append(line, '\\', c)
			case !readable && (c < ' ' || c > '~'):
				line = fmt.Appendf(line, `\x%02x`, c)
			default:
				line = append(line, c)
			}
		}
		line = append(line, '"')
	}
	return string(line)
}
