package rdb

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/godwitdb/godwit/internal/number"
)

// The top two bits of a length's first byte say how it goes on. Lengths are big-endian,
// and the integers that stand for strings little-endian.
//
//	00 length:6
//	01 length:14
//	10 000000 length:32 | 10 000001 length:64
//	11 encoding:6       a string that is an integer of 1, 2 or 4 bytes (0 to 2), or
//	                    compressed (3): its length, the length it expands to, LZF data
const (
	length14 = 0x40
	length32 = 0x80
	length64 = 0x81
	encoded  = 0xc0

	encodedInt32 = 2
	encodedLZF   = 3

	// maxString is the longest string that is read.
	maxString = 1<<32 - 1
	// slabSize is the most that is allocated before the bytes that fill it have arrived.
	slabSize = 16 << 10
)

var (
	errTruncated = errors.New("the data ends too soon")
	errEncoding  = errors.New("a length or a string has an unknown encoding")
	errTooLong   = errors.New("a string is longer than the limit")
)

// ErrExpansion says that compressed data expands to more than was allowed.
var ErrExpansion = errors.New("compressed data expands to more than the limit")

// Error is damage, or a failed read.
type Error struct {
	// Offset is how far the data had been read.
	Offset int64
	Err    error
}

func (e *Error) Error() string { return fmt.Sprintf("at offset %d: %v", e.Offset, e.Err) }

func (e *Error) Unwrap() error { return e.Err }

// appendLength writes n in the shortest form.
func appendLength(dst []byte, n uint64) []byte {
	switch {
	case n < 1<<6:
		return append(dst, byte(n))
	case n < 1<<14:
		return append(dst, length14|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(dst, length32), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(dst, length64), n)
}

func appendCount[T any](dst []byte, of []T) []byte { return appendLength(dst, uint64(len(of))) }

// appendString writes s, never compressed.
func appendString(dst, s []byte) []byte {
	if n, ok := number.ParseInt(s); ok {
		for encoding := range encodedInt32 + 1 {
			if size := 1 << encoding; fits(n, 8*size) {
				return appendInteger(append(dst, encoded|byte(encoding)), n, size)
			}
		}
	}
	return append(appendCount(dst, s), s...)
}

func fits(n int64, bits int) bool { return n>>(bits-1) == 0 || n>>(bits-1) == -1 }

// appendInteger writes the low bytes of n, little-endian.
func appendInteger(dst []byte, n int64, size int) []byte {
	for i := range size {
		dst = append(dst, byte(n>>(8*i)))
	}
	return dst
}

// decoder takes values from in or, if that is nil, off the front of data. After the
// first error every read gives zeros, so a loop over a count must also test ok.
type decoder struct {
	data []byte
	in   *bufio.Reader
	// offset counts the bytes taken, of size if that is not negative. sum is the
	// checksum of those taken from in.
	offset, size int64
	sum          uint64
	// room is how many bytes all that is compressed may still expand to.
	room uint64
	slab []byte
	err  error
}

func decode(data []byte, room uint64) *decoder {
	return &decoder{data: data, size: int64(len(data)), room: room}
}

func (d *decoder) ok() bool { return d.err == nil }

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.err = err
	}
}

// require fails with a message unless a condition holds.
func (d *decoder) require(holds bool, otherwise string) {
	if !holds && d.err == nil {
		d.err = errors.New(otherwise)
	}
}

func (d *decoder) failRead(err error) {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errTruncated
	}
	d.fail(err)
}

// spend takes n bytes out of the room.
func (d *decoder) spend(n uint64) {
	if n > d.room {
		d.fail(ErrExpansion)
	} else {
		d.room -= n
	}
}

// alloc returns n bytes, at most slabSize, that are never handed out again.
func (d *decoder) alloc(n int) (b []byte) {
	if n > len(d.slab) || d.slab == nil {
		// Slabs start small, since most payloads are.
		d.slab = make([]byte, max(n, int(min(4*d.offset, slabSize))))
	}
	b, d.slab = d.slab[:n:n], d.slab[n:]
	return b
}

// take returns the next n bytes, or nil after an error.
func (d *decoder) take(n uint64) (taken []byte) {
	if d.size >= 0 && n > uint64(d.size-d.offset) {
		d.fail(errTruncated)
	} else if n > maxString {
		d.fail(errTooLong)
	}
	switch {
	case !d.ok():
		return nil
	case d.in == nil:
		taken, d.data = d.data[:n:n], d.data[n:]
		d.offset += int64(n)
		return taken
	}
	// The length may be false, so the buffer grows only as bytes arrive.
	taken = d.alloc(int(min(n, slabSize)))
	for filled := 0; ; {
		got, err := io.ReadFull(d.in, taken[filled:])
		if d.offset += int64(got); err != nil {
			d.failRead(err)
			return nil
		}
		if filled = len(taken); uint64(filled) == n {
			d.sum = Checksum(d.sum, taken)
			return taken
		}
		grown := make([]byte, min(n, 2*uint64(filled)))
		copy(grown, taken)
		taken = grown
	}
}

func (d *decoder) byte() byte { return byte(d.littleEndian(1)) }

func (d *decoder) littleEndian(size int) (n uint64) {
	for i, b := range d.take(uint64(size)) {
		n |= uint64(b) << (8 * i)
	}
	return n
}

func (d *decoder) bigEndian(size int) (n uint64) {
	for _, b := range d.take(uint64(size)) {
		n = n<<8 | uint64(b)
	}
	return n
}

// integer reads a signed little-endian number.
func (d *decoder) integer(size int) int64 { return signExtend(d.littleEndian(size), 8*size) }

func signExtend(n uint64, bits int) int64 { return int64(n<<(64-bits)) >> (64 - bits) }

func (d *decoder) decimal(n int64) []byte {
	var buf [20]byte
	digits := strconv.AppendInt(buf[:0], n, 10)
	return append(d.alloc(len(digits))[:0], digits...)
}

func (d *decoder) length() uint64 { return d.lengthFrom(d.byte()) }

func (d *decoder) lengthFrom(first byte) uint64 {
	switch {
	case first < length14:
		return uint64(first)
	case first < length32:
		return uint64(first-length14)<<8 | d.bigEndian(1)
	case first <= length64:
		return d.bigEndian(4 << (first - length32))
	}
	d.fail(errEncoding)
	return 0
}

// times reads a count, and calls read so often or until an error.
func (d *decoder) times(read func()) {
	for n := d.length(); n > 0 && d.ok(); n-- {
		read()
	}
}

// string reads a string in any encoding. The result may share memory with data.
func (d *decoder) string() []byte {
	switch first := d.byte(); {
	case first < encoded:
		return d.take(d.lengthFrom(first))
	case first <= encoded|encodedInt32:
		return d.decimal(d.integer(1 << (first - encoded)))
	case first == encoded|encodedLZF:
		return d.compressed()
	}
	d.fail(errEncoding)
	return nil
}

func (d *decoder) compressed() []byte {
	packed, size := d.length(), d.length()
	data := d.take(packed)
	if size > maxString {
		d.fail(errTooLong)
	}
	if d.spend(size); !d.ok() {
		return nil
	}
	expanded, err := expandLZF(data, size)
	d.fail(err)
	return expanded
}
