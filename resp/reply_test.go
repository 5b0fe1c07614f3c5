package resp

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/number"
)

func TestReadReply(t *testing.T) {
	long := strings.Repeat("x", 10000)
	for in, want := range map[string]string{
		"*-1\r\n":                        "nil",
		"!5\r\nERR x\r\n":                "(error) ERR x",
		"%2\r\n+a\r\n#t\r\n+b\r\n_\r\n":  "{a: true, b: nil}",
		">2\r\n,-inf\r\n~1\r\n(-123\r\n": ">[-inf ~[-123]]",
		"+" + long + "\r\n":              long,
		"$10000\r\n" + long + "\r\n":     `"` + long + `"`,
		"":                               "EOF",
		"$999999999999\r\nab":            "unexpected EOF",
		"*999999999999\r\n:1\r\n":        "unexpected EOF",
		"$1\r\nab\r\n":                   "Protocol error: string is longer than its stated length",
		"=2\r\nab\r\n":                   "Protocol error: verbatim string has no format",
		"%-1\r\n":                        `Protocol error: invalid reply line "%-1"`,
		":1.5\r\n":                       `Protocol error: invalid reply line ":1.5"`,
		"HTTP/1.1 400\r\n":               `Protocol error: invalid reply line "HTTP/1.1 400"`,
		"+a\n":                           `Protocol error: invalid reply line "+a\n"`,
		strings.Repeat("*1\r\n", 1000):   "Protocol error: reply is nested too deeply",
	} {
		v, err := NewReplyReader(strings.NewReader(in)).ReadReply()
		got := v.String()
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%.40q gives %.80q, want %.80q", in, got, want)
		}
	}
}

// writeAny writes a random RESP3 value and returns what a reader should make of it.
func writeAny(t *rapid.T, w *Writer, depth int) (v Value) {
	several := func(n int) (values []Value) {
		for range n {
			values = append(values, writeAny(t, w, depth+1))
		}
		return values
	}
	n := rapid.IntRange(0, max(3-depth, 0)).Draw(t, "n")
	if n == 2 && w.Attributes(1) {
		v.Attributes = several(2)
	}
	switch v.Kind = rapid.SampledFrom([]Kind{Null, Int, Double, Bulk, Verbatim, Array, Set, Map}).Draw(t, "kind"); v.Kind {
	case Int:
		v.Int = rapid.Int64().Draw(t, "int")
		w.Int(v.Int)
	case Double:
		v.Float = rapid.Float64().Draw(t, "float")
		v.Text = string(number.AppendFloat(nil, v.Float))
		w.Double(v.Float)
	case Bulk:
		v.Text = rapid.String().Draw(t, "text")
		w.BulkString(v.Text)
	case Verbatim:
		v.Text = rapid.String().Draw(t, "text")
		w.Verbatim([]byte(v.Text))
	case Array:
		at := w.Len()
		v.Elems = several(n)
		w.InsertArray(at, n)
	case Set:
		w.Set(n)
		v.Elems = several(n)
	case Map:
		w.Map(n)
		v.Elems = several(2 * n)
	default:
		w.Null()
	}
	return v
}

func TestRepliesReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var w Writer
		w.SetProtocol(3)
		want := writeAny(t, &w, 0)
		if got, err := NewReplyReader(bytes.NewReader(w.Bytes())).ReadReply(); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("read %v (%v), want %v", got, err, want)
		}
		cut := rapid.IntRange(1, w.Len()-1).Draw(t, "cut")
		if _, err := NewReplyReader(bytes.NewReader(w.Bytes()[:cut])).ReadReply(); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatalf("%q gives %v", w.Bytes()[:cut], err)
		}
	})
}

func FuzzReplyReader(f *testing.F) {
	f.Add([]byte("|1\r\n+a\r\n#t\r\n%1\r\n=5\r\ntxt:a\r\n*2\r\n,1e3\r\n$-1\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		whole, wholeErr := NewReplyReader(bytes.NewReader(data)).ReadReply()
		split, splitErr := NewReplyReader(&pieces{data: data, sizes: []int{1}}).ReadReply()
		if whole.String() != split.String() || !reflect.DeepEqual(wholeErr, splitErr) {
			t.Fatalf("whole: %v, %v\nsplit: %v, %v", whole, wholeErr, split, splitErr)
		}
	})
}
