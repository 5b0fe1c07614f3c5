// Package wire reads and writes the fields that byte formats are made of: a number is
// an unsigned varint, a word is 8 bytes, little-endian, and bytes follow their length.
package wire

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed is for input that is cut short, too long or out of range.
var ErrMalformed = errors.New("malformed data")

// Writer appends fields to itself.
type Writer []byte

func (w *Writer) Byte(b byte)     { *w = append(*w, b) }
func (w *Writer) Number(n uint64) { *w = binary.AppendUvarint(*w, n) }
func (w *Writer) Count(n int)     { w.Number(uint64(n)) }
func (w *Writer) Word(n uint64)   { *w = binary.LittleEndian.AppendUint64(*w, n) }
func (w *Writer) Bytes(b []byte)  { w.Count(len(b)); *w = append(*w, b...) }
func (w *Writer) Text(s string)   { w.Count(len(s)); *w = append(*w, s...) }

// Flag writes one byte.
func (w *Writer) Flag(set bool) {
	if set {
		w.Byte(1)
	} else {
		w.Byte(0)
	}
}

// Reader consumes fields, and returns zero values after the first that is malformed.
// The bytes that it returns point into its input.
type Reader struct {
	rest []byte
	bad  bool
}

// Read starts on some input.
func Read(input []byte) *Reader { return &Reader{rest: input} }

// Require marks the input as malformed unless ok.
func (r *Reader) Require(ok bool) {
	if !ok {
		r.rest, r.bad = nil, true
	}
}

// End returns ErrMalformed unless all of the input has been read, and was sound.
func (r *Reader) End() error {
	if r.bad || len(r.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

// More reports whether input is left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

func (r *Reader) take(n uint64) (taken []byte) {
	if r.Require(n <= uint64(len(r.rest))); !r.bad {
		taken, r.rest = r.rest[:n:n], r.rest[n:]
	}
	return taken
}

func (r *Reader) Byte() byte {
	if b := r.take(1); !r.bad {
		return b[0]
	}
	return 0
}

func (r *Reader) Word() uint64 {
	if b := r.take(8); !r.bad {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

func (r *Reader) Number() uint64 {
	n, size := binary.Uvarint(r.rest)
	r.Require(size > 0)
	r.take(uint64(max(size, 0)))
	return n
}

// Below reads a number that must be less than limit.
func (r *Reader) Below(limit int) int {
	n := r.Number()
	if r.Require(n < uint64(limit)); r.bad {
		return 0
	}
	return int(n)
}

// Count reads the number of items that follow, each of a byte or more.
func (r *Reader) Count() int { return r.Below(len(r.rest)) }

func (r *Reader) Flag() bool    { return r.Byte() != 0 }
func (r *Reader) Bytes() []byte { return r.take(r.Number()) }
func (r *Reader) Text() string  { return string(r.Bytes()) }

// Rest consumes all that is left.
func (r *Reader) Rest() []byte { return r.take(uint64(len(r.rest))) }
