package syntax

import (
	"fmt"
	"strings"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

// maxTokens bounds the memory that a tree takes.
const maxTokens = 2_000_000

// A token's kind is its own text, unless it is one of these.
const (
	tokenName   = "<name>"
	tokenNumber = "<number>"
	tokenString = "<string>"
	tokenEnd    = "<eof>"
)

type token struct {
	kind   string
	text   string // a name, a number's spelling, or a string's value
	number float64
	// A string's delimiters, for messages.
	open, shut string
}

func (t token) String() string {
	switch {
	case t.kind == tokenName || t.kind == tokenNumber || t.kind == tokenString:
		return libc.String(t.open + t.text + t.shut)
	case libc.IsControl(t.kind[0]):
		return fmt.Sprintf("char(%d)", t.kind[0])
	}
	return t.kind
}

type scanner struct {
	chunk, source string
	at, line      int
	tokens        int
}

// fail ends the parse. Parse recovers.
func (s *scanner) fail(message string) {
	panic(&Error{Chunk: s.chunk, Line: s.line, Message: message})
}

func (s *scanner) failNear(message, near string) {
	s.fail(message + " near '" + libc.String(near) + "'")
}

func (s *scanner) peek(ahead int) byte { return libc.At(s.source, s.at+ahead) }

func (s *scanner) ended() bool { return s.at >= len(s.source) }

func isNewline(c byte) bool { return c == '\n' || c == '\r' }

func isWord(c byte) bool { return libc.IsAlnum(c) || c == '_' }

// newline passes "\n", "\r", "\r\n" or "\n\r".
func (s *scanner) newline() {
	if next := s.peek(1); isNewline(next) && next != s.peek(0) {
		s.at++
	}
	s.at++
	s.line++
}

func (s *scanner) scan() token {
	if s.tokens++; s.tokens > maxTokens {
		s.fail(fmt.Sprintf("chunk has more than %d tokens", maxTokens))
	}
	s.skipBlanks()
	if s.ended() {
		return token{kind: tokenEnd}
	}
	start, c := s.at, s.peek(0)
	switch {
	case libc.IsDigit(c) || c == '.' && libc.IsDigit(s.peek(1)):
		return s.number()
	case isWord(c):
		return s.word()
	case c == '"' || c == '\'':
		return s.quoted()
	case c == '[':
		level, ok := s.bracket()
		if ok {
			return s.long(level, "string")
		}
		if level > 0 {
			s.failNear("invalid long string delimiter", s.source[start:start+1+level])
		}
	case c == '.' && s.peek(1) == '.':
		if s.at++; s.peek(1) == '.' {
			s.at++
		}
	case strings.IndexByte("=<>~", c) >= 0 && s.peek(1) == '=':
		s.at++
	}
	s.at++
	return token{kind: s.source[start:s.at]}
}

func (s *scanner) skipBlanks() {
	for {
		switch c := s.peek(0); {
		case isNewline(c):
			s.newline()
		case libc.IsSpace(c):
			s.at++
		case c == '-' && s.peek(1) == '-':
			s.at += 2
			s.comment()
		default:
			return
		}
	}
}

func (s *scanner) comment() {
	if s.peek(0) == '[' {
		if level, ok := s.bracket(); ok {
			s.long(level, "comment")
			return
		}
	}
	for !s.ended() && !isNewline(s.peek(0)) {
		s.at++
	}
}

func (s *scanner) word() token {
	start := s.at
	for isWord(s.peek(0)) {
		s.at++
	}
	switch word := s.source[start:s.at]; word {
	case "and", "break", "do", "else", "elseif", "end", "false", "for", "function", "if", "in", "local", "nil", "not",
		"or", "repeat", "return", "then", "true", "until", "while":
		return token{kind: word}
	default:
		return token{kind: tokenName, text: word}
	}
}

func (s *scanner) number() token {
	start := s.at
	for libc.IsDigit(s.peek(0)) || s.peek(0) == '.' {
		s.at++
	}
	if s.peek(0)|0x20 == 'e' && (s.peek(1) == '+' || s.peek(1) == '-') {
		s.at += 2
	}
	for isWord(s.peek(0)) {
		s.at++
	}
	text := s.source[start:s.at]
	f, ok := libc.ParseNumber(text)
	if !ok {
		s.failNear("malformed number", text)
	}
	return token{kind: tokenNumber, text: text, number: f}
}

// bracket counts the signs after the bracket at hand, and reports whether another like it follows them.
func (s *scanner) bracket() (level int, ok bool) {
	for s.peek(1+level) == '=' {
		level++
	}
	return level, s.peek(1+level) == s.peek(0)
}

// long reads a string or comment in long brackets.
func (s *scanner) long(level int, what string) token {
	open := s.source[s.at : s.at+level+2]
	s.at += len(open)
	if isNewline(s.peek(0)) {
		s.newline()
	}
	var text strings.Builder
	for !s.ended() {
		c := s.peek(0)
		if isNewline(c) {
			text.WriteByte('\n')
			s.newline()
			continue
		}
		if c == '[' && level == 0 && s.peek(1) == '[' {
			s.failNear("nesting of [[...]] is deprecated", "[")
		}
		if c == ']' {
			if found, ok := s.bracket(); ok && found == level {
				s.at += len(open)
				return token{kind: tokenString, text: text.String(), open: open, shut: s.source[s.at-len(open) : s.at]}
			}
		}
		text.WriteByte(c)
		s.at++
	}
	s.failNear("unfinished long "+what, tokenEnd)
	return token{}
}

func (s *scanner) quoted() token {
	quote := s.source[s.at : s.at+1]
	var text strings.Builder
	for s.at++; s.peek(0) != quote[0]; {
		c := s.peek(0)
		switch {
		case s.ended():
			s.failNear("unfinished string", tokenEnd)
		case isNewline(c):
			s.failNear("unfinished string", quote+text.String())
		}
		if s.at++; c == '\\' && !s.ended() {
			var ok bool
			if c, ok = s.escape(); !ok {
				s.failNear("escape sequence too large", quote+text.String())
			}
		}
		text.WriteByte(c)
	}
	s.at++
	return token{kind: tokenString, text: text.String(), open: quote, shut: quote}
}

// escape reads what follows a backslash.
func (s *scanner) escape() (c byte, ok bool) {
	c = s.peek(0)
	if isNewline(c) {
		s.newline()
		return '\n', true
	}
	if libc.IsDigit(c) {
		code := 0
		for end := s.at + 3; s.at < end && libc.IsDigit(s.peek(0)); s.at++ {
			code = code*10 + libc.Digit(s.peek(0))
		}
		return byte(code), code <= 0xff
	}
	s.at++
	if i := strings.IndexByte("abfnrtv", c); i >= 0 {
		c = "\a\b\f\n\r\t\v"[i]
	}
	return c, true
}
