package resp

import (
	"math/big"
	"slices"
	"strconv"

	"github.com/godwitdb/godwit/internal/number"
)

// Writer appends RESP values to a buffer that it owns; it does no I/O. Where
// RESP2 lacks a type, it writes what Redis sends in its place. An aggregate is a
// header followed by its elements. The zero Writer is empty and speaks RESP2.
type Writer struct {
	buf   []byte
	resp3 bool
}

// SetProtocol selects RESP3 if version is 3, and otherwise RESP2.
func (w *Writer) SetProtocol(version int) { w.resp3 = version == 3 }

// Protocol returns 2 or 3.
func (w *Writer) Protocol() int {
	if w.resp3 {
		return 3
	}
	return 2
}

// Bytes returns what has been written. It is valid until the next change.
func (w *Writer) Bytes() []byte { return w.buf }

// Len returns the number of bytes written.
func (w *Writer) Len() int { return len(w.buf) }

// Reset empties the buffer, and keeps its memory unless that is large.
func (w *Writer) Reset() {
	if cap(w.buf) > maxKeptBuffer {
		w.buf = nil
	}
	w.buf = w.buf[:0]
}

// Shrink gives up spare memory. Call it when a connection falls idle.
func (w *Writer) Shrink() { w.buf = append([]byte(nil), w.buf...) }

// Simple writes a simple string. CR and LF in it become spaces.
func (w *Writer) Simple(s string) { w.line('+', s) }

// Error writes an error, whose text should start with a code such as "ERR". CR
// and LF in it become spaces.
func (w *Writer) Error(s string) { w.line('-', s) }

// Int writes an integer.
func (w *Writer) Int(n int64) { w.buf = appendHeader(w.buf, ':', n) }

// Bulk writes a bulk string.
func (w *Writer) Bulk(b []byte) { w.buf = appendBulk(w.buf, b) }

// BulkString writes a bulk string.
func (w *Writer) BulkString(s string) { w.buf = appendBulk(w.buf, s) }

// Null writes the null that stands for a missing string.
func (w *Writer) Null() { w.either("$-1\r\n", "_\r\n") }

// NullArray writes the null that stands for a missing array.
func (w *Writer) NullArray() { w.either("*-1\r\n", "_\r\n") }

// Bool writes a boolean; in RESP2, 1 or 0.
func (w *Writer) Bool(b bool) {
	if b {
		w.either(":1\r\n", "#t\r\n")
	} else {
		w.either(":0\r\n", "#f\r\n")
	}
}

// Double writes text that reads back as f, with the digits that Redis gives; in
// RESP2, as a bulk string.
func (w *Writer) Double(f float64) {
	var scratch [32]byte
	w.number(',', number.AppendFloat(scratch[:0], f))
}

// BigNumber writes an integer of any size; in RESP2, as a bulk string.
func (w *Writer) BigNumber(n *big.Int) { w.number('(', n.Append(nil, 10)) }

// Verbatim writes plain text that is meant to be shown as it is; in RESP2, as a
// bulk string.
func (w *Writer) Verbatim(text []byte) {
	if !w.resp3 {
		w.Bulk(text)
		return
	}
	const format = "txt:"
	w.buf = append(appendHeader(w.buf, '=', int64(len(format)+len(text))), format...)
	w.buf = append(append(w.buf, text...), '\r', '\n')
}

// Raw writes values that are already encoded, such as another Writer's.
func (w *Writer) Raw(encoded []byte) { w.buf = append(w.buf, encoded...) }

// Array starts an array of n elements.
func (w *Writer) Array(n int) { w.buf = appendHeader(w.buf, '*', int64(n)) }

// InsertArray makes the n elements written since Len returned at into an array.
// It serves when their number is not known beforehand.
func (w *Writer) InsertArray(at, n int) {
	var scratch [24]byte
	w.buf = slices.Insert(w.buf, at, appendHeader(scratch[:0], '*', int64(n))...)
}

// Map starts a map of n pairs, each a key and a value; in RESP2, a flat array.
func (w *Writer) Map(n int) { w.aggregate('%', n, 2*n) }

// Set starts a set of n elements; in RESP2, an array.
func (w *Writer) Set(n int) { w.aggregate('~', n, n) }

// Push starts an out-of-band message of n elements; in RESP2, an array.
func (w *Writer) Push(n int) { w.aggregate('>', n, n) }

// Attributes starts n pairs that describe the value after them. RESP2 has no
// stand-in, so there it writes nothing and returns false: leave the pairs out.
func (w *Writer) Attributes(n int) bool {
	if w.resp3 {
		w.buf = appendHeader(w.buf, '|', int64(n))
	}
	return w.resp3
}

func (w *Writer) aggregate(kind byte, n, flat int) {
	if !w.resp3 {
		kind, n = '*', flat
	}
	w.buf = appendHeader(w.buf, kind, int64(n))
}

func (w *Writer) number(kind byte, text []byte) {
	if !w.resp3 {
		w.Bulk(text)
		return
	}
	w.buf = append(append(append(w.buf, kind), text...), '\r', '\n')
}

func (w *Writer) either(resp2, resp3 string) {
	if w.resp3 {
		w.buf = append(w.buf, resp3...)
	} else {
		w.buf = append(w.buf, resp2...)
	}
}

func (w *Writer) line(kind byte, s string) {
	buf := append(w.buf, kind)
	for i := range len(s) {
		c := s[i]
		if c == '\r' || c == '\n' {
			c = ' '
		}
		buf = append(buf, c)
	}
	w.buf = append(buf, '\r', '\n')
}

func appendHeader(dst []byte, kind byte, n int64) []byte {
	switch {
	case 0 <= n && n < 10:
		return append(dst, kind, '0'+byte(n), '\r', '\n')
	case 10 <= n && n < 100:
		return append(dst, kind, '0'+byte(n/10), '0'+byte(n%10), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, kind), n, 10), '\r', '\n')
}

func appendBulk[T string | []byte](dst []byte, s T) []byte {
	// Growing once keeps the final CRLF from copying a long value again.
	dst = slices.Grow(appendHeader(dst, '$', int64(len(s))), len(s)+2)
	return append(append(dst, s...), '\r', '\n')
}
