// Package slot is an ordered, counted set of byte records: the container of
// every collection. A small set is one packed page that can live inside
// another record. A large one is a B+tree of such pages whose nodes carry
// counts and a hash, so rank, selection and the hash of a range cost O(log n).
package slot

import (
	"bytes"
	"encoding/binary"
)

// Slot is one record. Its slices point into the set, and last until it changes.
type Slot struct {
	Key, Body []byte
	// Live and Dead say that the slot holds data, and tombstones.
	Live, Dead bool
}

// Filter picks the slots that a walk or a count takes in.
type Filter uint8

// The filters.
const (
	Any Filter = iota
	Live
	Dead
)

func (f Filter) takes(s Slot) bool { return f == Any || f == Live && s.Live || f == Dead && s.Dead }

// Sum describes a run of slots.
type Sum struct {
	counts [3]int
	// Hash is the XOR of the slots' hashes.
	Hash uint64
}

// Count returns the number of slots that f takes.
func (s Sum) Count(f Filter) int { return s.counts[f] }

func (s *Sum) count(slot Slot, sign int) {
	s.counts[Any] += sign
	if slot.Live {
		s.counts[Live] += sign
	}
	if slot.Dead {
		s.counts[Dead] += sign
	}
}

func (s *Sum) add(t Sum, sign int) {
	for f, n := range t.counts {
		s.counts[f] += sign * n
	}
	s.Hash ^= t.Hash
}

// Hasher gives the hash of a slot.
type Hasher interface {
	HashSlot(Slot) uint64
}

// A page is slots in key order, each as
//
//	len(key)<<2 | dead<<1 | live : uvarint
//	len(body)                    : uvarint
//	key, body
type page []byte

// at decodes the slot at an offset and returns the offset of the next.
func (p page) at(off int) (Slot, int) {
	head, size := uint64(p[off]), uint64(p[off+1])
	if head|size < 0x80 {
		off += 2
	} else {
		var n, m int
		head, n = binary.Uvarint(p[off:])
		size, m = binary.Uvarint(p[off+n:])
		off += n + m
	}
	body := off + int(head>>2)
	end := body + int(size)
	return Slot{Key: p[off:body:body], Body: p[body:end:end], Live: head&1 != 0, Dead: head&2 != 0}, end
}

// find returns the span of the slot with the key; an empty span at the place
// where it would go if there is none.
func (p page) find(key []byte) (s Slot, start, end int) {
	for start < len(p) {
		s, end = p.at(start)
		switch bytes.Compare(s.Key, key) {
		case 0:
			return s, start, end
		case 1:
			return Slot{}, start, start
		}
		start = end
	}
	return Slot{}, start, start
}

// splice replaces p[start:end] by s, or by nothing if s is neither live nor
// dead. s must not point into p.
func (p page) splice(start, end int, s Slot) page {
	var buf [2 * binary.MaxVarintLen64]byte
	header := buf[:0]
	if s.Live || s.Dead {
		head := uint64(len(s.Key)) << 2
		if s.Live {
			head |= 1
		}
		if s.Dead {
			head |= 2
		}
		header = binary.AppendUvarint(binary.AppendUvarint(header, head), uint64(len(s.Body)))
	} else {
		s = Slot{}
	}
	size := len(header) + len(s.Key) + len(s.Body)
	total := len(p) - (end - start) + size
	out := p
	if total > cap(p) || cap(p) > 2*max(total, pageLimit) {
		out = append(make(page, 0, total+growth), p[:start]...)
	}
	out = out[:total]
	copy(out[start+size:], p[end:])
	start += copy(out[start:], header)
	start += copy(out[start:], s.Key)
	copy(out[start:], s.Body)
	return out
}

// sum adds up the page; its hash too, if h is not nil.
func (p page) sum(h Hasher) (sum Sum) {
	for off := 0; off < len(p); {
		var s Slot
		s, off = p.at(off)
		sum.count(s, 1)
		if h != nil {
			sum.Hash ^= h.HashSlot(s)
		}
	}
	return sum
}

func (p page) ascend(f Filter, yield func(Slot) bool) bool {
	for off := 0; off < len(p); {
		var s Slot
		if s, off = p.at(off); f.takes(s) && !yield(s) {
			return false
		}
	}
	return true
}

func (p page) descend(f Filter, yield func(Slot) bool) bool {
	var buf [64]int
	offsets := buf[:0]
	for off := 0; off < len(p); {
		s, next := p.at(off)
		if f.takes(s) {
			offsets = append(offsets, off)
		}
		off = next
	}
	for i := len(offsets) - 1; i >= 0; i-- {
		if s, _ := p.at(offsets[i]); !yield(s) {
			return false
		}
	}
	return true
}
