package store

import (
	"encoding/binary"
	"math/bits"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/number"
)

// The slots of a stream, as part of delta format 1. docs/streams.md gives their rules.
//
//	kind            name                          value of a dot
//	kindAdded                                     decimal text         beside a tally for each origin
//	kindCreated
//	kindLastID                                    id
//	kindMaxDeleted                                id
//	kindPending     group | id                    stamp | time | deliveries | consumer's name
//	kindConsumer    group | consumer's name       seen time | 1 + active time
//	kindMark        group | epoch | writer        id | stamp
//	kindPassed      group | epoch | writer | id   stamp
//	kindProgress    group | epoch                 last:id | 1 + entries read | floor:id
//	kindStart       group                         rank | epoch | id
//	kindGroup       group's name
//	kindEntry       id | writer                   count | string...    fields and values
//
// and those that each replica derives:
//
//	kindOwned       group | consumer:string | id
//	kindScanned     group                         id
//	kindLate        group | id | writer
//	kindSeenTime    group | consumer's name       time
//
// A number is its length in one byte and then its bytes, big-endian, with no
// leading zero, so that numbers sort as bytes. An id is two numbers, and times are
// numbers of Unix milliseconds. A group is a string: a varint length and the bytes.
// A writer and an epoch are words: 8 bytes, big-endian. A stamp is that of the entry
// in question, as two words: origin and time. A rank is the number 1 and a
// SETID's stamp time as a word, or 0 and the complement of a CREATE's.
const (
	wordSize = 8
	// keyRoom is enough for the slot keys of a group with a name of usual length.
	keyRoom = 96
)

func appendNumber(dst []byte, n uint64) []byte {
	var word [wordSize]byte
	binary.BigEndian.PutUint64(word[:], n)
	size := (bits.Len64(n) + 7) / 8
	return append(append(dst, byte(size)), word[wordSize-size:]...)
}

func readNumber(b []byte) (n uint64, rest []byte) {
	for _, digit := range b[1 : 1+b[0]] {
		n = n<<8 | uint64(digit)
	}
	return n, b[1+b[0]:]
}

func appendID(dst []byte, id StreamID) []byte { return appendNumber(appendNumber(dst, id.Ms), id.Seq) }

func readID(b []byte) (id StreamID, rest []byte) {
	id.Ms, b = readNumber(b)
	id.Seq, b = readNumber(b)
	return id, b
}

func appendWord(dst []byte, w uint64) []byte { return binary.BigEndian.AppendUint64(dst, w) }

func readWord(b []byte) (w uint64, rest []byte) { return binary.BigEndian.Uint64(b), b[wordSize:] }

func appendEntryStamp(dst []byte, s crdt.Stamp) []byte {
	return appendWord(appendWord(dst, uint64(s.Origin)), s.Time)
}

func readEntryStamp(b []byte) (s crdt.Stamp, rest []byte) {
	origin, b := readWord(b)
	time, b := readWord(b)
	return crdt.Stamp{Time: time, Origin: crdt.Origin(origin)}, b
}

func appendString(dst, s []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

func readString(b []byte) (s, rest []byte) {
	size, b := uvarint(b)
	return b[:size], b[size:]
}

// shaped returns the check of a kind whose names and values are the given
// parts: n a number, i an id, w a word, s a string, f an entry's fields, d a count
// in decimal, and * any bytes.
func shaped(nameParts, valueParts string) func(name, value []byte) bool {
	return func(name, value []byte) bool {
		return hasShape(name, nameParts) && (value == nil || hasShape(value, valueParts))
	}
}

func hasShape(b []byte, parts string) bool {
	ok := true
	for i := 0; ok && i < len(parts); i++ {
		switch parts[i] {
		case 'n':
			b, ok = skipNumber(b)
		case 'i':
			if b, ok = skipNumber(b); ok {
				b, ok = skipNumber(b)
			}
		case 'w':
			b, ok = b[min(wordSize, len(b)):], len(b) >= wordSize
		case 's':
			b, ok = skipString(b)
		case 'f':
			b, ok = skipFields(b)
		case 'd':
			n, whole := number.ParseInt(b)
			b, ok = nil, whole && n >= 0
		case '*':
			b = nil
		}
	}
	return ok && len(b) == 0
}

func skipNumber(b []byte) (rest []byte, ok bool) {
	if len(b) == 0 || b[0] > wordSize || int(b[0]) >= len(b) || b[0] > 0 && b[1] == 0 {
		return nil, false
	}
	return b[1+b[0]:], true
}

// readCount reads a varint in its shortest form, of at most the bytes that follow it.
func readCount(b []byte) (n uint64, rest []byte, ok bool) {
	n, size := binary.Uvarint(b)
	if size <= 0 || size > 1 && b[size-1] == 0 || n > uint64(len(b)-size) {
		return 0, nil, false
	}
	return n, b[size:], true
}

func skipString(b []byte) (rest []byte, ok bool) {
	size, b, ok := readCount(b)
	return b[size:], ok
}

func skipFields(b []byte) (rest []byte, ok bool) {
	n, b, ok := readCount(b)
	for ok = ok && n > 0 && n%2 == 0; ok && n > 0; n-- {
		b, ok = skipString(b)
	}
	return b, ok
}
