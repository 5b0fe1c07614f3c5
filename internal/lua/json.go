package lua

import (
	"fmt"
	"math"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

// The values of a setting that is a switch. Only encode_invalid_numbers has the third.
const (
	off = iota
	on
	asNull
)

// jsonSettings are those of one instance of cjson.
type jsonSettings struct {
	sparseConvert, sparseRatio, sparseSafe int
	encodeDepth, decodeDepth               int
	precision                              int
	keepBuffer                             int // only remembered
	encodeInvalid, decodeInvalid           int
}

var defaultJSON = jsonSettings{
	sparseRatio: 2, sparseSafe: 10, encodeDepth: 1000, decodeDepth: 1000, precision: numberDigits,
	keepBuffer: on, decodeInvalid: on,
}

func (s *State) openJSON() { s.globals.SetString("cjson", s.newJSON(&s.json)) }

// newJSON returns an instance of Lua CJSON 2.1.0.
func (s *State) newJSON(c *jsonSettings) *Table {
	lib := s.extend(s.newTable(0, 0),
		entry{"encode", func(s *State) int { return s.encodeJSON(c) }},
		entry{"decode", func(s *State) int { return s.decodeJSON(c) }},
		settings("encode_sparse_array",
			choice(&c.sparseConvert, "off", "on"), ranged(&c.sparseRatio, 0, math.MaxInt32), ranged(&c.sparseSafe, 0, math.MaxInt32)),
		settings("encode_max_depth", ranged(&c.encodeDepth, 1, math.MaxInt32)),
		settings("decode_max_depth", ranged(&c.decodeDepth, 1, math.MaxInt32)),
		settings("encode_number_precision", ranged(&c.precision, 1, numberDigits)),
		settings("encode_keep_buffer", choice(&c.keepBuffer, "off", "on")),
		settings("encode_invalid_numbers", choice(&c.encodeInvalid, "off", "on", "null")),
		settings("decode_invalid_numbers", choice(&c.decodeInvalid, "off", "on")),
		entry{"new", func(s *State) int {
			fresh := defaultJSON
			return s.result(s.newJSON(&fresh))
		}},
	)
	lib.SetString("null", s.null)
	lib.SetString("_NAME", String("cjson"))
	lib.SetString("_VERSION", String("2.1.0"))
	return lib
}

// setting takes its new value from an argument, unless that is nil, and returns the value in force.
type setting func(s *State, arg int) Value

func settings(name string, list ...setting) entry {
	return entry{name, func(s *State) int {
		s.argCheck(s.NArgs() <= len(list), len(list)+1, "found too many arguments")
		s.l.SetTop(len(list))
		for i, set := range list {
			s.Push(set(s, i+1))
		}
		return len(list)
	}}
}

func ranged(value *int, least, most int) setting {
	return func(s *State, arg int) Value {
		n := s.optionalInt(arg, *value)
		if n < least || n > most {
			s.argError(1, fmt.Sprintf("expected integer between %d and %d", least, most))
		}
		*value = n
		return integer(n)
	}
}

func choice(value *int, names ...string) setting {
	return func(s *State, arg int) Value {
		if b, ok := s.Arg(arg).(Bool); ok {
			*value = flag(bool(b))
		} else if !isNil(s.Arg(arg)) {
			*value = s.choiceArg(arg, names...)
		}
		if *value > on {
			return String(names[*value])
		}
		return Bool(*value == on)
	}
}

// maxEncodeDepth holds whatever the settings say. It is where Redis runs out of stack with arrays.
const maxEncodeDepth = maxResults - 3

type jsonEncoder struct {
	buffer
	*jsonSettings
}

func (s *State) encodeJSON(c *jsonSettings) int {
	s.argCheck(s.NArgs() == 1, 1, "expected 1 argument")
	e := jsonEncoder{buffer{s: s}, c}
	e.value(s.Arg(1), 0)
	return e.finish()
}

func (e *jsonEncoder) refuse(v Value, reason string) {
	e.s.Errorf("Cannot serialise %s: %s", typeName(v), reason)
}

func (e *jsonEncoder) value(v Value, depth int) {
	e.s.step(1)
	switch v := v.(type) {
	case String:
		e.text(string(v))
	case Number:
		e.number(float64(v))
	case Bool:
		e.add(v.String())
	case *Table:
		if depth++; depth > min(e.encodeDepth, maxEncodeDepth) {
			e.s.Errorf("Cannot serialise, excessive nesting (%d)", depth)
		}
		if length := e.arrayLength(v); length > 0 {
			e.array(v, length, depth)
		} else {
			e.object(v, depth)
		}
	default:
		if !isNil(v) && v != e.s.null {
			e.refuse(v, "type not supported")
		}
		e.add("null")
	}
}

// jsonEscapes is empty for the bytes that stand for themselves.
var jsonEscapes = func() (escapes [256]string) {
	for c := range escapes {
		if libc.IsControl(byte(c)) {
			escapes[c] = fmt.Sprintf(`\u%04x`, c)
		}
	}
	for i, c := range []byte(jsonEscaped) {
		escapes[c] = `\` + jsonEscapeLetters[i:i+1]
	}
	return escapes
}()

const jsonEscaped, jsonEscapeLetters = "\"\\/\b\t\n\f\r", `"\/btnfr`

func (e *jsonEncoder) text(text string) {
	e.s.step(len(text) / 8)
	e.addBytes('"')
	copied := 0
	for i := range len(text) {
		if escape := jsonEscapes[text[i]]; escape != "" {
			e.add(text[copied:i])
			e.add(escape)
			copied = i + 1
		}
	}
	e.add(text[copied:])
	e.addBytes('"')
}

func (e *jsonEncoder) number(f float64) {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		switch {
		case e.encodeInvalid == off:
			e.refuse(Number(f), "must not be NaN or Inf")
		case e.encodeInvalid == asNull:
			e.add("null")
			return
		case math.IsNaN(f):
			f = math.Abs(f)
		}
	}
	var room [32]byte
	e.addBytes(libc.AppendFloat(room[:0], f, 'g', e.precision, false)...)
}

// arrayLength returns the largest key if t is to be an array.
func (e *jsonEncoder) arrayLength(t *Table) int {
	var largest, items int32
	for key := range t.All() {
		n, ok := key.(Number)
		if !ok || n < 1 || float64(n) != math.Floor(float64(n)) {
			return 0
		}
		if items++; n > Number(largest) {
			largest = libc.Int(float64(n))
		}
	}
	if e.sparseRatio > 0 && largest > items*int32(e.sparseRatio) && int(largest) > e.sparseSafe {
		if e.sparseConvert == off {
			e.refuse(t, "excessively sparse array")
		}
		return 0
	}
	return int(largest)
}

func (e *jsonEncoder) array(t *Table, length, depth int) {
	e.addBytes('[')
	for i := range length {
		if i > 0 {
			e.addBytes(',')
		}
		e.value(t.GetInt(i+1), depth)
	}
	e.addBytes(']')
}

func (e *jsonEncoder) object(t *Table, depth int) {
	e.addBytes('{')
	separator := ""
	for key, value := range t.All() {
		e.add(separator)
		separator = ","
		switch key := key.(type) {
		case String:
			e.text(string(key))
		case Number:
			e.addBytes('"')
			e.number(float64(key))
			e.addBytes('"')
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.addBytes(':')
		e.value(value, depth)
	}
	e.addBytes('}')
}
