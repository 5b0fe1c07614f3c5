package placement

import (
	"encoding/binary"
	"errors"
	"iter"
	"math/bits"
	"slices"
)

// maxPartitions is the most that a Set holds: those of clients' keys, and the system partition.
const maxPartitions = 1024 + 1

// Set is a set of partitions. The zero Set is empty, and sets compare with ==.
type Set [(maxPartitions + 63) / 64]uint64

// First returns the set of the first n partitions.
func First(n int) (s Set) {
	for i := range s {
		s[i] = 1<<min(max(n-64*i, 0), 64) - 1
	}
	return s
}

// SetOf returns the set of the given partitions.
func SetOf(partitions ...int) (s Set) {
	for _, p := range partitions {
		s.Add(p)
	}
	return s
}

// Add puts a partition in the set.
func (s *Set) Add(p int) { s[p/64] |= 1 << (p % 64) }

// Has reports whether a partition is in the set.
func (s *Set) Has(p int) bool { return s[p/64]&(1<<(p%64)) != 0 }

// And returns the partitions that are in both sets.
func (s Set) And(t Set) Set {
	for i := range s {
		s[i] &= t[i]
	}
	return s
}

// Or returns the partitions that are in either set.
func (s Set) Or(t Set) Set {
	for i := range s {
		s[i] |= t[i]
	}
	return s
}

// Without returns the partitions of s that are not in t.
func (s Set) Without(t Set) Set {
	for i := range s {
		s[i] &^= t[i]
	}
	return s
}

// Empty reports whether the set has no partition.
func (s Set) Empty() bool { return s == Set{} }

// Meets reports whether the sets have a partition in common.
func (s Set) Meets(t Set) bool { return !s.And(t).Empty() }

// Contains reports whether s has every partition of t.
func (s Set) Contains(t Set) bool { return t.Without(s).Empty() }

// Len counts the partitions.
func (s Set) Len() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

// All yields the partitions in order.
func (s Set) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*i + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// List returns the partitions in order.
func (s Set) List() []int { return slices.Collect(s.All()) }

// Where returns the partitions for which keep holds.
func (s Set) Where(keep func(p int) bool) (kept Set) {
	for p := range s.All() {
		if keep(p) {
			kept.Add(p)
		}
	}
	return kept
}

// A set is encoded in the shorter of two forms, and the empty set as no bytes:
//
//	set = 0 | gap...     unsigned varints: how many partitions lie before the next
//	    | 1 | byte...    a bit a partition, lowest first
//
// The message or file that holds it gives the version.
const (
	formGaps = iota
	formBits
)

var errSet = errors.New("a set of partitions is malformed")

// Encode returns the bytes of the set.
func (s Set) Encode() []byte {
	if s.Empty() {
		return nil
	}
	gaps, next := []byte{formGaps}, 0
	for p := range s.All() {
		gaps, next = binary.AppendUvarint(gaps, uint64(p-next)), p+1
	}
	size := (next + 7) / 8
	if len(gaps) <= 1+size {
		return gaps
	}
	b := append(gaps[:0], formBits)
	for _, word := range s {
		b = binary.LittleEndian.AppendUint64(b, word)
	}
	return b[:1+size]
}

// ParseSet reads a set of partitions that are all below n.
func ParseSet(b []byte, n int) (s Set, err error) {
	switch {
	case len(b) == 0:
	case b[0] == formGaps:
		for rest, next := b[1:], 0; len(rest) > 0; {
			gap, size := binary.Uvarint(rest)
			if size <= 0 || gap >= uint64(n-next) {
				return Set{}, errSet
			}
			s.Add(next + int(gap))
			rest, next = rest[size:], next+int(gap)+1
		}
	case b[0] == formBits && len(b) <= 1+8*len(s):
		for i, eight := range b[1:] {
			s[i/8] |= uint64(eight) << (i % 8 * 8)
		}
		if !First(n).Contains(s) {
			return Set{}, errSet
		}
	default:
		return Set{}, errSet
	}
	return s, nil
}
