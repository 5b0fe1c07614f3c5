package lua

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

// jsonToken is a kind of token as cjson's messages name it, or else what is wrong with the token.
type jsonToken string

const (
	objectBegin jsonToken = "T_OBJ_BEGIN"
	objectEnd   jsonToken = "T_OBJ_END"
	arrayBegin  jsonToken = "T_ARR_BEGIN"
	arrayEnd    jsonToken = "T_ARR_END"
	jsonString  jsonToken = "T_STRING"
	jsonNumber  jsonToken = "T_NUMBER"
	jsonBoolean jsonToken = "T_BOOLEAN"
	jsonNull    jsonToken = "T_NULL"
	jsonColon   jsonToken = "T_COLON"
	jsonComma   jsonToken = "T_COMMA"
	jsonEnd     jsonToken = "T_END"
)

var jsonMarks = [256]jsonToken{
	'{': objectBegin, '}': objectEnd, '[': arrayBegin, ']': arrayEnd, ':': jsonColon, ',': jsonComma, 0: jsonEnd,
}

// jsonDecoder pushes what it reads, so the room on the stack bounds the nesting whatever the settings say.
type jsonDecoder struct {
	*jsonSettings
	s     *State
	data  string
	at    int
	depth int

	token  jsonToken
	start  int   // where the token or its fault is
	scalar Value // the token's value, or Go's nil
}

func (s *State) decodeJSON(c *jsonSettings) int {
	s.argCheck(s.NArgs() == 1, 1, "expected 1 argument")
	d := jsonDecoder{jsonSettings: c, s: s, data: s.stringArg(1)}
	if len(d.data) >= 2 && (d.data[0] == 0 || d.data[1] == 0) {
		s.Errorf("JSON parser does not support UTF-16 or UTF-32")
	}
	d.next()
	d.value()
	d.next()
	d.expect(d.token == jsonEnd, "the end")
	return 1
}

func (d *jsonDecoder) expect(found bool, what string) {
	if !found {
		d.s.Errorf("Expected %s but found %s at character %d", what, d.token, d.start+1)
	}
}

// value pushes the value that starts with the current token.
func (d *jsonDecoder) value() {
	if d.scalar != nil {
		d.s.Push(d.scalar)
		return
	}
	d.expect(d.token == objectBegin || d.token == arrayBegin, "value")
	keyed, closer, wanted := d.token == objectBegin, arrayEnd, "comma or array end"
	if keyed {
		closer, wanted = objectEnd, "comma or object end"
	}
	if d.depth++; d.depth > d.decodeDepth || !d.s.hasRoom(2+flag(keyed)) {
		d.s.Errorf("Found too many nested data structures (%d) at character %d", d.depth, d.at)
	}
	t := d.s.newTable(0, 0)
	d.s.Push(t)
	d.next()
	for i := 1; i > 1 || d.token != closer; i++ {
		if keyed {
			d.member(t)
		} else {
			d.value()
			t.SetInt(i, d.s.l.Get(-1))
			d.s.pop()
		}
		if d.next(); d.token == closer {
			break
		}
		d.expect(d.token == jsonComma, wanted)
		d.next()
	}
	d.depth--
}

func (d *jsonDecoder) member(t *Table) {
	d.expect(d.token == jsonString, "object key string")
	key := d.scalar
	d.s.Push(key)
	d.next()
	d.expect(d.token == jsonColon, "colon")
	d.next()
	d.value()
	t.Set(key, d.s.l.Get(-1))
	d.s.l.Pop(2)
}

func (d *jsonDecoder) next() {
	d.s.step(1)
	rest := strings.TrimLeft(d.data[d.at:], " \t\n\r")
	d.at = len(d.data) - len(rest)
	d.start, d.scalar = d.at, nil
	word := func(text string, token jsonToken, value Value) bool {
		found := strings.HasPrefix(rest, text)
		if found {
			d.token, d.scalar, d.at = token, value, d.at+len(text)
		}
		return found
	}
	switch c := libc.At(rest, 0); {
	case jsonMarks[c] != "":
		d.token, d.at = jsonMarks[c], d.at+flag(c != 0)
	case c == '"':
		d.text()
	case c == '-' || libc.IsDigit(c):
		d.number(rest)
	case word("true", jsonBoolean, True), word("false", jsonBoolean, False), word("null", jsonNull, d.s.null):
	case d.decodeInvalid == on && beyondJSON(rest):
		d.number(rest)
	default:
		d.token = "invalid token"
	}
}

// beyondJSON reports whether text starts with one of the forms of number that C has and JSON has not.
func beyondJSON(text string) bool {
	if strings.HasPrefix(text, "+") {
		return true
	}
	text = strings.TrimPrefix(text, "-")
	return libc.At(text, 0) == '0' && libc.IsDigit(libc.At(text, 1)) ||
		libc.HasPrefixFold(text, "0x") || libc.HasPrefixFold(text, "inf") || libc.HasPrefixFold(text, "nan")
}

func (d *jsonDecoder) number(rest string) {
	f, size := libc.Strtod(rest)
	if size == 0 || d.decodeInvalid == off && beyondJSON(rest) {
		d.token = "invalid number"
		return
	}
	d.token, d.scalar, d.at = jsonNumber, Number(f), d.at+size
}

func (d *jsonDecoder) text() {
	var text []byte
	for d.at++; ; d.s.step(1) {
		rest := d.data[d.at:]
		plain := 0
		for c := libc.At(rest, 0); c != '"' && c != '\\' && c != 0; c = libc.At(rest, plain) {
			plain++
		}
		d.at += plain
		if libc.At(rest, plain) == '"' {
			if d.token, d.at = jsonString, d.at+1; text == nil {
				d.scalar = d.s.substring(rest[:plain])
			} else {
				d.scalar = d.s.NewString(append(text, rest[:plain]...))
			}
			return
		}
		r, size, fault := unescapeJSON(rest[plain:])
		if fault != "" {
			d.token, d.start = fault, d.at
			return
		}
		text, d.at = utf8.AppendRune(append(text, rest[:plain]...), r), d.at+size
	}
}

// unescapeJSON reads the escape at the start of text.
func unescapeJSON(text string) (r rune, size int, fault jsonToken) {
	const unitSize = len(`\u0000`)
	unit := func(text string) rune {
		if len(text) >= unitSize && strings.HasPrefix(text, `\u`) {
			if n, err := strconv.ParseUint(text[2:unitSize], 16, 16); err == nil {
				return rune(n)
			}
		}
		return -1
	}
	if libc.At(text, 0) == 0 {
		return 0, 0, "unexpected end of string"
	}
	if letter := libc.At(text, 1); letter != 'u' {
		if i := strings.IndexByte(jsonEscapeLetters, letter); i >= 0 {
			return rune(jsonEscaped[i]), 2, ""
		}
		return 0, 0, "invalid escape code"
	}
	if r = unit(text); utf16.IsSurrogate(r) {
		if r = utf16.DecodeRune(r, unit(text[unitSize:])); r != utf8.RuneError {
			return r, 2 * unitSize, ""
		}
	} else if r >= 0 {
		return r, unitSize, ""
	}
	return 0, 0, "invalid unicode escape code"
}
