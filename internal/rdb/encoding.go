// Package rdb reads and writes pieces of Redis's RDB format.
package rdb

import (
	"encoding/binary"
	"errors"
	"math"
	"strconv"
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
)

var (
	errTruncated = errors.New("the data ends too soon")
	errEncoding  = errors.New("a length or a string has an unknown encoding")
	errTooLong   = errors.New("a string is longer than the limit")
)

// AppendLength writes n in the shortest form.
func AppendLength(dst []byte, n uint64) []byte {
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

// AppendString writes s as it is, never compressed.
func AppendString(dst []byte, s string) []byte {
	return append(AppendLength(dst, uint64(len(s))), s...)
}

// Reader takes values off the front of Data.
type Reader struct {
	Data []byte
	// Room is how many bytes all compressed strings still to come may expand to.
	Room uint64
}

func (r *Reader) take(n uint64) (taken []byte, err error) {
	if n > uint64(len(r.Data)) {
		return nil, errTruncated
	}
	taken, r.Data = r.Data[:n:n], r.Data[n:]
	return taken, nil
}

// ReadByte reads one byte.
func (r *Reader) ReadByte() (byte, error) {
	b, err := r.take(1)
	if err != nil {
		return 0, err
	}
	return b[0], nil
}

// ReadLength reads a length.
func (r *Reader) ReadLength() (n uint64, err error) {
	first, err := r.ReadByte()
	var more []byte
	switch {
	case first < length14:
		n = uint64(first)
	case first < length32:
		n = uint64(first - length14)
		more, err = r.take(1)
	case first <= length64:
		more, err = r.take(4 << (first - length32))
	default:
		err = errEncoding
	}
	for _, b := range more {
		n = n<<8 | uint64(b)
	}
	return n, err
}

// ReadString reads a string in any encoding. The result may share memory with Data.
func (r *Reader) ReadString() ([]byte, error) {
	if len(r.Data) == 0 || r.Data[0] < encoded {
		return r.readPlain()
	}
	encoding := r.Data[0] - encoded
	switch r.Data = r.Data[1:]; {
	case encoding <= encodedInt32:
		b, err := r.take(1 << encoding)
		if err != nil {
			return nil, err
		}
		n := int64(int8(b[len(b)-1]))
		for i := len(b) - 2; i >= 0; i-- {
			n = n<<8 | int64(b[i])
		}
		return strconv.AppendInt(nil, n, 10), nil
	case encoding == encodedLZF:
		return r.readCompressed()
	}
	return nil, errEncoding
}

func (r *Reader) readPlain() ([]byte, error) {
	n, err := r.ReadLength()
	if err != nil {
		return nil, err
	}
	return r.take(n)
}

func (r *Reader) readCompressed() ([]byte, error) {
	packed, err := r.ReadLength()
	if err != nil {
		return nil, err
	}
	size, err := r.ReadLength()
	if err != nil {
		return nil, err
	}
	data, err := r.take(packed)
	if err != nil {
		return nil, err
	}
	if size > r.Room {
		return nil, errTooLong
	}
	r.Room -= size
	return expandLZF(data, size)
}
