package lua

import (
	"slices"
	"strings"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

func (s *State) openString() {
	lib := s.library(
		entry{"byte", stringByte},
		entry{"char", stringChar},
		entry{"dump", stringDump},
		entry{"find", func(s *State) int { return s.search(true) }},
		entry{"format", stringFormat},
		entry{"gmatch", stringGmatch},
		entry{"gsub", stringGsub},
		entry{"len", func(s *State) int { return s.result(integer(len(s.stringArg(1)))) }},
		entry{"lower", func(s *State) int { return s.switchCase(libc.IsUpper) }},
		entry{"match", func(s *State) int { return s.search(false) }},
		entry{"rep", stringRep},
		entry{"reverse", stringReverse},
		entry{"sub", stringSub},
		entry{"upper", func(s *State) int { return s.switchCase(libc.IsLower) }},
	)
	lib.SetString("gfind", lib.GetString("gmatch"))
	s.globals.SetString("string", lib)
	s.stringMeta = s.newTable(0, 1)
	s.stringMeta.SetString("__index", lib)
}

// oneByte saves two allocations for each character that a script takes from a string.
var oneByte = func() (values [256]Value) {
	for c := range values {
		values[c] = String([]byte{byte(c)})
	}
	return values
}()

// substring copies part of a string, so that the part does not keep the whole alive.
func (s *State) substring(part string) Value {
	if len(part) == 1 {
		return oneByte[part[0]]
	}
	s.charge(stringBytes + len(part))
	return String(strings.Clone(part))
}

// offset resolves a position that may count from the end. The result is from 0 to one past the length.
func offset(position int64, text string) int {
	if position < 0 {
		position += int64(len(text)) + 1
	}
	return int(min(max(position, 0), int64(len(text))+1))
}

// between returns the bytes from first to last, counted from 1.
func between(text string, first, last int) string {
	first, last = max(first, 1), min(last, len(text))
	if first > last {
		return ""
	}
	return text[first-1 : last]
}

func stringSub(s *State) int {
	text := s.stringArg(1)
	return s.result(s.substring(between(text, offset(s.longArg(2), text), offset(s.optionalLong(3, -1), text))))
}

func stringByte(s *State) int {
	text := s.stringArg(1)
	first := offset(s.optionalLong(2, 1), text)
	text = between(text, first, offset(s.optionalLong(3, int64(first)), text))
	s.needRoom(len(text), "string slice too long")
	for i := range len(text) {
		s.Push(integer(int(text[i])))
	}
	return len(text)
}

func stringChar(s *State) int {
	bytes := make([]byte, s.NArgs())
	for i := range bytes {
		code := s.intArg(i + 1)
		s.argCheck(code == int(byte(code)), i+1, "invalid value")
		bytes[i] = byte(code)
	}
	return s.result(s.NewString(bytes))
}

// stringDump gives only the header of Lua's bytecode. Redis's load refuses whatever starts so, and so does this one.
func stringDump(s *State) int {
	if s.functionArg(1).IsG {
		s.Errorf("unable to dump given function")
	}
	return s.result(String("\x1bLuaQ\x00\x01\x04\x08\x04\x08\x00"))
}

func (s *State) copyOfArg() buffer {
	b := buffer{s: s}
	b.add(s.stringArg(1))
	return b
}

func (s *State) switchCase(applies func(byte) bool) int {
	b := s.copyOfArg()
	for i, c := range b.bytes {
		if applies(c) {
			b.bytes[i] = c ^ 0x20
		}
	}
	return b.finish()
}

func stringReverse(s *State) int {
	b := s.copyOfArg()
	slices.Reverse(b.bytes)
	return b.finish()
}

func stringRep(s *State) int {
	text, n := s.stringArg(1), max(s.intArg(2), 0)
	if n > 0 && len(text) > s.memory.limit/n {
		s.outOfMemory()
	}
	s.charge(stringBytes + len(text)*n)
	return s.result(String(strings.Repeat(text, n)))
}

// search is string.find, or else string.match.
func (s *State) search(find bool) int {
	text, pattern := s.stringArg(1), s.stringArg(2)
	start := max(offset(s.optionalLong(3, 1), text)-1, 0)
	if find && (truthy(s.Arg(4)) || !strings.ContainsAny(libc.String(pattern), "^$*+?.([%-")) {
		i := strings.Index(text[start:], pattern)
		if i < 0 {
			return s.result(Nil)
		}
		return s.results(integer(start+i+1), integer(start+i+len(pattern)))
	}
	pattern, anchored := strings.CutPrefix(pattern, "^")
	m := matcher{s: s, text: text, pattern: libc.String(pattern)}
	for ; start <= len(text); start++ {
		if end := m.try(start); end >= 0 && find {
			return s.results(integer(start+1), integer(end)) + m.pushCaptures(m.open, start, end)
		} else if end >= 0 {
			return m.pushCaptures(max(m.open, 1), start, end)
		}
		if anchored {
			break
		}
	}
	return s.result(Nil)
}

func stringGmatch(s *State) int {
	text, pattern, next := s.stringArg(1), libc.String(s.stringArg(2)), 0
	return s.result(s.newClosure(func(s *State) int {
		m := matcher{s: s, text: text, pattern: pattern}
		for start := next; start <= len(text); start++ {
			if end := m.try(start); end >= 0 {
				next = max(end, start+1)
				return m.pushCaptures(max(m.open, 1), start, end)
			}
		}
		return 0
	}, s.Arg(1), s.Arg(2)))
}

func stringGsub(s *State) int {
	text := s.stringArg(1)
	pattern, anchored := strings.CutPrefix(s.stringArg(2), "^")
	most := s.optionalInt(4, len(text)+1)
	template, isTemplate := ToString(s.Arg(3))
	switch s.Arg(3).(type) {
	case *Function, *Table:
	default:
		s.argCheck(isTemplate, 3, "string/function/table expected")
	}
	m, b := matcher{s: s, text: text, pattern: libc.String(pattern)}, buffer{s: s}
	count, copied := 0, 0
	for at := 0; count < most && at <= len(text); {
		end := m.try(at)
		if end >= 0 {
			b.add(text[copied:at])
			if count, copied = count+1, end; isTemplate {
				m.expand(&b, template, at, end)
			} else {
				b.add(m.replacement(s.Arg(3), at, end))
			}
		}
		if at = max(end, at+1); anchored {
			break
		}
	}
	b.add(text[copied:])
	return b.finish() + s.result(integer(count))
}

func (m *matcher) expand(b *buffer, template string, start, end int) {
	m.s.step(len(template))
	for {
		plain, rest, found := strings.Cut(template, "%")
		if b.add(plain); !found {
			return
		}
		switch c := libc.At(rest, 0); {
		case c == '0':
			b.add(m.text[start:end])
		case libc.IsDigit(c):
			text, _ := ToString(m.capture(int(c-'1'), start, end))
			b.add(text)
		default:
			b.addBytes(c)
		}
		template = rest[min(1, len(rest)):]
	}
}

// replacement asks a table or a function what to put in place of a match.
func (m *matcher) replacement(source Value, start, end int) string {
	var value Value
	if _, ok := source.(*Table); ok {
		value = m.s.index(source, m.capture(0, start, end))
	} else {
		m.s.Push(source)
		m.s.call(m.pushCaptures(max(m.open, 1), start, end), 1)
		value = m.s.pop()
	}
	if !truthy(value) {
		return m.text[start:end]
	}
	text, ok := ToString(value)
	if !ok {
		m.s.Errorf("invalid replacement value (a %s)", typeName(value))
	}
	return text
}
