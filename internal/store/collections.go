package store

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// Operations on collections expect the caller to have checked the key's type. An
// absent key is an empty collection, and one that is emptied is gone. The bytes of
// an Element last until the next write or the next operation on another key, and a
// function that is passed elements must not use the Tx.

// Element is a hash's field (Name, Value), a set's member (Name), a sorted set's
// member (Name, Score) or a list's item (Value).
type Element struct {
	Name, Value []byte
	Score       float64
}

// elements returns the kind of the slots that hold the shown type's elements.
func (e *entry) elements() (delta.Kind, bool) {
	typ := e.shows()
	return types[typ].first, typ > String
}

func (e *entry) element(s slot.Slot) Element {
	kind, name := splitSlotKey(s.Key)
	switch kind {
	case kindField:
		return Element{Name: name, Value: e.valueOf(s)}
	case kindScore:
		return Element{Name: name, Score: e.read(s).score()}
	case kindScoreIndex:
		return indexedElement(s)
	case kindItem:
		return Element{Value: e.valueOf(s)}
	}
	return Element{Name: name}
}

// valueOf returns what a client sees of a live field or item.
func (e *entry) valueOf(s slot.Slot) []byte {
	cells, _ := cellsOf(s)
	if value, ok := soleValue(cells); ok {
		return value
	}
	return e.tx.render(e.read(s))
}

// soleValue is a short cut for the commonest cells by far: one live dot, whose
// stamp need not be read.
func soleValue(cells []byte) (value []byte, ok bool) {
	flags, cells := uvarint(cells)
	if flags%(1<<cellFlagBits) == 0 {
		cells = cells[8:]
	} else if flags != cellStampInKey {
		return nil, false
	}
	size, value := uvarint(cells)
	return value, uint64(len(value)) == size
}

// uniform reports whether every live slot is an element of a kind that shows,
// which spares counting those of other kinds.
func (e *entry) uniform(kind delta.Kind) bool {
	return e.flags&mixed == 0 && (kind == kindField || kind == kindMember || kind == kindItem)
}

func (e *entry) size(kind delta.Kind) int {
	if e.uniform(kind) {
		return e.slots.Count(slot.Live)
	}
	return e.length(kind)
}

// Len returns the number of elements of a collection.
func (t *Tx) Len(key []byte) int {
	e := t.open(key)
	if kind, ok := e.elements(); ok {
		return e.size(kind)
	}
	return 0
}

// Lookup finds an element of a hash, set or sorted set by name.
func (t *Tx) Lookup(key, name []byte) (Element, bool) {
	e := t.open(key)
	if kind, ok := e.elements(); ok {
		if s := e.lookup(kind, name); s.Live {
			return e.element(s), true
		}
	}
	return Element{}, false
}

// Contains reports whether a hash, set or sorted set has an element of a name.
func (t *Tx) Contains(key, name []byte) bool {
	e := t.open(key)
	kind, ok := e.elements()
	return ok && e.lookup(kind, name).Live
}

// Each yields the elements of a collection until yield returns false: those of a
// list or sorted set in order, and those of a small hash or set as they were added.
func (t *Tx) Each(key []byte, yield func(Element) bool) {
	e := t.open(key)
	kind, ok := e.elements()
	switch {
	case !ok:
	case !kinds[kind].ordered:
		t.Range(key, 0, false, yield)
	case e.size(kind) > maxOrdered:
		e.each(kindSpan(kind, kind), slot.Live, func(s slot.Slot) bool { return yield(e.element(s)) })
	default:
		slots := make([]slot.Slot, 0, 16)
		e.each(kindSpan(kind, kind), slot.Live, func(s slot.Slot) bool {
			slots = append(slots, s)
			return true
		})
		slices.SortFunc(slots, func(a, b slot.Slot) int {
			_, first := cellsOf(a)
			_, second := cellsOf(b)
			return cmp.Compare(first, second)
		})
		for _, s := range slots {
			if !yield(e.element(s)) {
				return
			}
		}
	}
}

// ScanElements visits about count elements of a hash, set or sorted set from a
// cursor on, and returns the next cursor, or 0 at the end. A scan from 0 to 0
// visits exactly once every element that is present throughout.
func (t *Tx) ScanElements(key []byte, cursor uint64, count int, visit func(Element)) (next uint64) {
	e := t.open(key)
	kind, ok := e.elements()
	if !ok || cursor >= 1<<(8*nameHashSize) {
		return 0
	}
	sp, last := kindSpan(kind, kind), cursor
	sp.from = binary.BigEndian.AppendUint32(sp.from, uint32(cursor))
	e.each(sp, slot.Live, func(s slot.Slot) bool {
		hash := uint64(binary.BigEndian.Uint32(s.Key[1:]))
		if count <= 0 && hash != last {
			next = hash
			return false
		}
		visit(e.element(s))
		last, count = hash, count-1
		return true
	})
	return next
}

// ranked returns the kind of the slots that give the elements their indexes.
func (e *entry) ranked() (delta.Kind, bool) {
	kind, ok := e.elements()
	if kind == kindScore {
		kind = kindScoreIndex
	}
	return kind, ok
}

// nth returns the live slot of a kind at an index, or the zero Slot.
func (e *entry) nth(kind delta.Kind, index int) slot.Slot {
	if index < 0 {
		return slot.Slot{}
	}
	if !e.uniform(kind) {
		index += e.slots.Range(nil, kindKey(kind), nil).Count(slot.Live)
	}
	if s := e.slots.Nth(slot.Live, index); s.Live && s.Key[0] == byte(kind) {
		return s
	}
	return slot.Slot{}
}

// At returns the element at an index, in O(log n). For a hash or set the order is
// arbitrary, but fixed while the key is unchanged.
func (t *Tx) At(key []byte, index int) (Element, bool) {
	e := t.open(key)
	if kind, ok := e.ranked(); ok {
		if s := e.nth(kind, index); s.Live {
			return e.element(s), true
		}
	}
	return Element{}, false
}

// Range yields the elements from an index on, upwards or in reverse, until yield
// returns false.
func (t *Tx) Range(key []byte, index int, reverse bool, yield func(Element) bool) {
	e := t.open(key)
	kind, ok := e.ranked()
	if !ok {
		return
	}
	first := e.nth(kind, index)
	visit := func(s slot.Slot) bool { return s.Key[0] == byte(kind) && yield(e.element(s)) }
	if kind == kindItem {
		// LRANGE spends its time here.
		visit = func(s slot.Slot) bool {
			if s.Key[0] != byte(kindItem) {
				return false
			}
			value, ok := soleValue(s.Body)
			if !ok {
				value = e.valueOf(s)
			}
			return yield(Element{Value: value})
		}
	}
	switch {
	case !first.Live || !visit(first):
	case reverse:
		e.slots.Descend(first.Key, slot.Live, visit)
	default:
		t.slotKey = append(append(t.slotKey[:0], first.Key...), 0)
		e.slots.Ascend(t.slotKey, slot.Live, visit)
	}
}
