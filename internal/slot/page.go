// Package slot is an ordered, counted set of byte records: the container of
// every collection. A small set is one packed page that can live inside
// another record. A large one is a B+tree of such pages whose nodes carry
// counts and a hash, so rank, selection and the hash of a range cost O(log n).
package slot

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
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

// takes is given the first byte of a stored slot, whose bits are the filters' numbers.
func (f Filter) takes(first byte) bool { return first&byte(f) == byte(f) }

// Sum describes a run of slots.
type Sum struct {
	counts [3]int
	// Hash is the XOR of the slots' hashes.
	Hash uint64
}

// Count returns the number of slots that f takes.
func (s Sum) Count(f Filter) int { return s.counts[f] }

// count takes the first byte of a stored slot.
func (s *Sum) count(first byte, sign int) {
	s.counts[Any] += sign
	s.counts[Live] += sign * int(first&liveBit)
	s.counts[Dead] += sign * int(first&deadBit/deadBit)
}

func (s *Sum) add(t *Sum, sign int) {
	s.adjust(sign*t.counts[Any], sign*t.counts[Live], sign*t.counts[Dead], t.Hash)
}

func (s *Sum) adjust(all, live, dead int, hash uint64) {
	s.counts[Any] += all
	s.counts[Live] += live
	s.counts[Dead] += dead
	s.Hash ^= hash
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

const (
	liveBit, deadBit = 1, 2
	headSize         = 8
)

// bounds returns where the key and the body of the slot at an offset start, and where it ends.
func (p page) bounds(off int) (key, body, end int) {
	first, size := int(p[off]), int(p[off+1])
	if key = off + 2; first|size >= 0x80 {
		a, n := binary.Uvarint(p[off:])
		b, m := binary.Uvarint(p[off+n:])
		first, size, key = int(a), int(b), off+n+m
	}
	return key, key + first>>2, key + first>>2 + size
}

// at decodes the slot at an offset and returns the offset of the next.
func (p page) at(off int) (Slot, int) {
	key, body, end := p.bounds(off)
	return Slot{Key: p[key:body:body], Body: p[body:end:end], Live: p[off]&liveBit != 0, Dead: p[off]&deadBit != 0}, end
}

func (p page) next(off int) int {
	_, _, end := p.bounds(off)
	return end
}

// head returns the first eight bytes of a key, padded with zeros, as a number. Keys
// whose heads differ are in the order of their heads.
func head(key []byte) uint64 {
	if cap(key) >= headSize {
		return binary.BigEndian.Uint64(key[:headSize]) &^ (math.MaxUint64 >> (8 * uint(len(key))))
	}
	var padded [headSize]byte
	copy(padded[:], key)
	return binary.BigEndian.Uint64(padded[:])
}

// find returns the span of the slot with the key; an empty span at the place where it
// would go if there is none. It looks from an offset on.
func (p page) find(from int, key []byte) (start, end int) {
	want := head(key)
	// Most slots have a short header and a head that is too low.
	for start = from; start+2+headSize <= len(p); {
		first, size := int(p[start]), int(p[start+1])
		if first|size >= 0x80 || binary.BigEndian.Uint64(p[start+2:])&^(math.MaxUint64>>(uint(first>>2)*8)) >= want {
			break
		}
		start += 2 + first>>2 + size
	}
	for ; start < len(p); start = end {
		var at, body int
		at, body, end = p.bounds(start)
		if have := head(p[at:body]); have > want {
			break
		} else if have < want {
			continue
		}
		if order := bytes.Compare(p[at:body], key); order == 0 {
			return start, end
		} else if order > 0 {
			break
		}
	}
	return start, start
}

// size returns the room that a slot takes: none if it is neither live nor dead.
func (s *Slot) size() int {
	switch {
	case !s.Live && !s.Dead:
		return 0
	case len(s.Key)<<2|len(s.Body) < 0x80:
		return 2 + len(s.Key) + len(s.Body)
	}
	return varintSize(len(s.Key)<<2) + varintSize(len(s.Body)) + len(s.Key) + len(s.Body)
}

func (s *Slot) flags() (flags byte) {
	if s.Live {
		flags |= liveBit
	}
	if s.Dead {
		flags |= deadBit
	}
	return flags
}

func varintSize(n int) int { return (bits.Len(uint(n)|1) + 6) / 7 }

// splice returns p with s in place of p[start:end], in the memory of room, which may be
// p's own. It must be large enough, and s must not point into it.
func (p page) splice(room page, start, end int, s *Slot) page {
	size := s.size()
	out := room[:len(p)-(end-start)+size]
	if start > 0 && &out[0] != &p[0] {
		copy(out, p[:start])
	}
	if end < len(p) && &out[start+size] != &p[end] {
		copy(out[start+size:], p[end:])
	}
	s.encode(out[start : start+size])
	return out
}

// encode fills dst, which has the slot's size.
func (s *Slot) encode(dst []byte) {
	if len(dst) == 0 {
		return
	}
	n := binary.PutUvarint(dst, uint64(len(s.Key))<<2|uint64(s.flags()))
	n += binary.PutUvarint(dst[n:], uint64(len(s.Body)))
	copy(dst[n:], s.Key)
	copy(dst[n+len(s.Key):], s.Body)
}

// change returns what a slot adds to each count, when it takes the place of one with the flags was.
func (s *Slot) change(was byte) (all, live, dead int) {
	now := s.flags()
	return int((now|now>>1)&1) - int((was|was>>1)&1), int(now&liveBit) - int(was&liveBit), int(now>>1) - int(was>>1)
}

// sum adds up the page; its hash too, if h is not nil.
func (p page) sum(h Hasher) (sum Sum) {
	p.addTo(&sum, h)
	return sum
}

func (p page) addTo(sum *Sum, h Hasher) {
	for off := 0; off < len(p); off = p.next(off) {
		if sum.count(p[off], 1); h != nil {
			s, _ := p.at(off)
			sum.Hash ^= h.HashSlot(s)
		}
	}
}

func (p page) ascend(f Filter, yield func(Slot) bool) bool {
	for off := 0; off < len(p); {
		// This repeats at, whose result would be copied through memory for every slot.
		first := p[off]
		key, body, end := p.bounds(off)
		if f.takes(first) && !yield(Slot{p[key:body:body], p[body:end:end], first&liveBit != 0, first&deadBit != 0}) {
			return false
		}
		off = end
	}
	return true
}

func (p page) descend(f Filter, yield func(Slot) bool) bool {
	var buf [64]int32
	offsets := buf[:0]
	for off := 0; off < len(p); off = p.next(off) {
		if f.takes(p[off]) {
			offsets = append(offsets, int32(off))
		}
	}
	for _, off := range slices.Backward(offsets) {
		if s, _ := p.at(int(off)); !yield(s) {
			return false
		}
	}
	return true
}
