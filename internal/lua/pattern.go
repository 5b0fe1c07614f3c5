package lua

import (
	"strings"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

const (
	maxCaptures = 32
	// maxChoices is how many repetitions and captures of a pattern may be open to backtracking at once.
	maxChoices = 10_000

	noMatch = -1
	// The ends of a capture that is still open, and of one that captures a position.
	unfinished, positionOnly = -1, -2
)

// matcher matches a Lua pattern by backtracking. As in Lua, a fault in the pattern shows only once it is reached.
type matcher struct {
	s             *State
	text, pattern string
	open          int // how many captures have begun
	choices       int
	captures      [maxCaptures]struct{ start, end int }
}

// try returns where a match that begins at start ends, or noMatch.
func (m *matcher) try(start int) int {
	m.open = 0
	return m.match(start, 0)
}

// match matches the text from at against the pattern from p.
func (m *matcher) match(at, p int) int {
	if m.choices++; m.choices > maxChoices {
		m.s.Errorf("pattern too complex")
	}
	end := m.sequence(at, p)
	m.choices--
	return end
}

func (m *matcher) sequence(at, p int) int {
	for m.s.step(1); at != noMatch && p < len(m.pattern); m.s.step(1) {
		switch c, next := m.pattern[p], libc.At(m.pattern, p+1); {
		case c == '(':
			return m.begin(at, p+1)
		case c == ')':
			return m.finish(at, p+1)
		case c == '$' && next == 0:
			if at < len(m.text) {
				return noMatch
			}
			return at
		case c == '%' && next == 'b':
			at, p = m.balanced(at, p+2), p+4
		case c == '%' && next == 'f':
			at, p = m.frontier(at, p+2)
		case c == '%' && libc.IsDigit(next):
			at, p = m.again(at, int(next)-'1'), p+2
		default:
			end := m.classEnd(p)
			class := m.pattern[p:end]
			switch libc.At(m.pattern, end) {
			case '*':
				return m.longest(at, at, class, end+1)
			case '+':
				return m.longest(at, at+1, class, end+1)
			case '-':
				return m.shortest(at, class, end+1)
			case '?':
				if p = end + 1; m.accepts(class, at) {
					if result := m.match(at+1, p); result != noMatch {
						return result
					}
				}
			default:
				if !m.accepts(class, at) {
					return noMatch
				}
				at, p = at+1, end
			}
		}
	}
	return at
}

// longest takes as many of class as it can, and gives them back down to least.
func (m *matcher) longest(at, least int, class string, p int) int {
	for m.accepts(class, at) {
		at++
	}
	for ; at >= least; at-- {
		if end := m.match(at, p); end != noMatch {
			return end
		}
	}
	return noMatch
}

func (m *matcher) shortest(at int, class string, p int) int {
	for ; ; at++ {
		if end := m.match(at, p); end != noMatch || !m.accepts(class, at) {
			return end
		}
	}
}

func (m *matcher) begin(at, p int) int {
	if m.open == maxCaptures {
		m.s.Errorf("too many captures")
	}
	capture := &m.captures[m.open]
	capture.start, capture.end = at, unfinished
	if libc.At(m.pattern, p) == ')' {
		capture.end = positionOnly
		p++
	}
	m.open++
	end := m.match(at, p)
	if end == noMatch {
		m.open--
	}
	return end
}

func (m *matcher) finish(at, p int) int {
	i := m.open - 1
	for i >= 0 && m.captures[i].end != unfinished {
		i--
	}
	if i < 0 {
		m.s.Errorf("invalid pattern capture")
	}
	m.captures[i].end = at
	end := m.match(at, p)
	if end == noMatch {
		m.captures[i].end = unfinished
	}
	return end
}

// again matches the text of an earlier capture.
func (m *matcher) again(at, i int) int {
	if i < 0 || i >= m.open || m.captures[i].end == unfinished {
		m.s.Errorf("invalid capture index")
	}
	capture := m.captures[i]
	if capture.end == positionOnly || !strings.HasPrefix(m.text[at:], m.text[capture.start:capture.end]) {
		return noMatch
	}
	m.s.step((capture.end - capture.start) / 64)
	return at + capture.end - capture.start
}

func (m *matcher) balanced(at, p int) int {
	if p+2 > len(m.pattern) {
		m.s.Errorf("unbalanced pattern")
	}
	opener, closer := m.pattern[p], m.pattern[p+1]
	if libc.At(m.text, at) != opener {
		return noMatch
	}
	for depth := 1; at+1 < len(m.text); m.s.step(1) {
		switch at++; m.text[at] {
		case closer:
			if depth--; depth == 0 {
				return at + 1
			}
		case opener:
			depth++
		}
	}
	return noMatch
}

func (m *matcher) frontier(at, p int) (nextAt, nextP int) {
	if libc.At(m.pattern, p) != '[' {
		m.s.Errorf("missing '[' after '%%f' in pattern")
	}
	end := m.classEnd(p)
	set, before := m.pattern[p+1:end-1], byte(0)
	if at > 0 {
		before = m.text[at-1]
	}
	if inSet(set, before) || !inSet(set, libc.At(m.text, at)) {
		return noMatch, end
	}
	return at, end
}

// classEnd returns the end of the item at p that stands for one character.
func (m *matcher) classEnd(p int) int {
	switch m.pattern[p] {
	case '%':
		if p+1 == len(m.pattern) {
			m.s.Errorf("malformed pattern (ends with '%%')")
		}
		return p + 2
	case '[':
		end := p + 1 + flag(libc.At(m.pattern, p+1) == '^')
		for first := true; first || libc.At(m.pattern, end) != ']'; first = false {
			if end >= len(m.pattern) {
				m.s.Errorf("malformed pattern (missing ']')")
			}
			end += 1 + flag(m.pattern[end] == '%')
		}
		m.s.step(end - p)
		return end + 1
	}
	return p + 1
}

// accepts reports whether the text has a character of class at a position.
func (m *matcher) accepts(class string, at int) bool {
	if at >= len(m.text) {
		return false
	}
	m.s.step(len(class))
	switch c := m.text[at]; class[0] {
	case '.':
		return true
	case '%':
		return inClass(class[1], c)
	case '[':
		return inSet(class[1:len(class)-1], c)
	default:
		return class[0] == c
	}
}

// inSet takes a set without its brackets.
func inSet(set string, c byte) bool {
	set, negated := strings.CutPrefix(set, "^")
	for len(set) > 0 {
		found, size := set[0] == c, 1
		if set[0] == '%' && len(set) > 1 {
			found, size = inClass(set[1], c), 2
		} else if set[0] == '%' {
			found = c == ']' // a range took the first of "%%", and the second escapes the bracket
		} else if len(set) > 2 && set[1] == '-' {
			found, size = set[0] <= c && c <= set[2], 3
		}
		if found {
			return !negated
		}
		set = set[size:]
	}
	return negated
}

// inClass takes the letter after a '%'.
func inClass(letter, c byte) bool {
	var in bool
	switch letter | 0x20 {
	case 'a':
		in = libc.IsAlpha(c)
	case 'c':
		in = libc.IsControl(c)
	case 'd':
		in = libc.IsDigit(c)
	case 'l':
		in = libc.IsLower(c)
	case 'p':
		in = libc.IsPunct(c)
	case 's':
		in = libc.IsSpace(c)
	case 'u':
		in = libc.IsUpper(c)
	case 'w':
		in = libc.IsAlnum(c)
	case 'x':
		in = libc.Digit(c) < 16
	case 'z':
		in = c == 0
	default:
		return letter == c
	}
	return in == libc.IsLower(letter)
}

// capture returns a capture of the match from start to end. If there are none, the first is the whole match.
func (m *matcher) capture(i, start, end int) Value {
	if i < m.open {
		start, end = m.captures[i].start, m.captures[i].end
	} else if i > 0 {
		m.s.Errorf("invalid capture index")
	}
	switch end {
	case unfinished:
		m.s.Errorf("unfinished capture")
	case positionOnly:
		return integer(start + 1)
	}
	return m.s.substring(m.text[start:end])
}

func (m *matcher) pushCaptures(n, start, end int) int {
	for i := range n {
		m.s.Push(m.capture(i, start, end))
	}
	return n
}
