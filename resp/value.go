package resp

import (
	"strconv"
	"strings"
)

// Kind is the type of a [Value]. Each constant is the type's first byte in RESP3.
type Kind byte

// The kinds of value. Null also stands for RESP2's two nulls, and Error for
// RESP3's bulk error.
const (
	Null      Kind = '_'
	Simple    Kind = '+'
	Error     Kind = '-'
	Int       Kind = ':'
	Bulk      Kind = '$'
	Bool      Kind = '#'
	Double    Kind = ','
	BigNumber Kind = '('
	Verbatim  Kind = '='
	Array     Kind = '*'
	Map       Kind = '%'
	Set       Kind = '~'
	Push      Kind = '>'
)

// Value is one reply. It shares no memory with the reader that made it.
type Value struct {
	Kind Kind
	// Text is the content of a Simple, Error, Bulk or Verbatim (without its
	// format prefix), or a Double or BigNumber as it was written.
	Text string
	// Int is the value of an Int, or 1 or 0 for a Bool.
	Int int64
	// Float is the value of a Double.
	Float float64
	// Elems holds the elements of an Array, Set or Push, or a Map's keys and
	// values in turn.
	Elems []Value
	// Attributes holds, in turn, the keys and values of any attributes that came
	// before the value.
	Attributes []Value
}

// String renders the value on one line, for people: OK, "text", 7, nil,
// (error) ERR why, ["a" "b"], {"key": 1}.
func (v Value) String() string {
	switch v.Kind {
	case Null:
		return "nil"
	case Error:
		return "(error) " + v.Text
	case Int:
		return strconv.FormatInt(v.Int, 10)
	case Bool:
		return strconv.FormatBool(v.Int != 0)
	case Bulk, Verbatim:
		return strconv.Quote(v.Text)
	case Array:
		return v.join("[", "]")
	case Set:
		return v.join("~[", "]")
	case Push:
		return v.join(">[", "]")
	case Map:
		return v.join("{", "}")
	}
	return v.Text
}

func (v Value) join(opening, closing string) string {
	var b strings.Builder
	b.WriteString(opening)
	for i, e := range v.Elems {
		switch {
		case i == 0:
		case v.Kind != Map:
			b.WriteString(" ")
		case i%2 == 1:
			b.WriteString(": ")
		default:
			b.WriteString(", ")
		}
		b.WriteString(e.String())
	}
	b.WriteString(closing)
	return b.String()
}
