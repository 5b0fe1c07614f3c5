package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"strconv"

	"github.com/godwitdb/godwit/internal/counting"
	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/slot"
)

// write opens a key for a local write to a collection. Call written afterwards.
func (t *Tx) write(key []byte, typ Type) *entry {
	e := t.open(key)
	if shown := e.shows(); shown != None && shown != typ {
		panic("store: a command wrote to a key of another type")
	}
	e.prepare(typ)
	return e
}

// written ends a local write to a collection. The TTL goes with the last element.
// Saving is put off, since one command often writes many.
func (e *entry) written() {
	if e.resolveType(); e.typ == None {
		e.removeTTL()
	}
	e.unsaved = true
}

// Clear is Delete for a key that is about to be filled again. If no other key is
// used in between, listeners and watchers see one change and no new key.
func (t *Tx) Clear(key []byte) (existed bool) {
	e := t.open(key)
	existed = e.shows() != None
	e.delete()
	e.unsaved = true
	return existed
}

// Remove takes an element out of a hash, set or sorted set, and reports whether
// it was there.
func (t *Tx) Remove(key, name []byte) bool {
	e := t.open(key)
	kind, ok := e.elements()
	if !ok || !e.lookup(kind, name).Live {
		return false
	}
	t.text = append(t.text[:0], name...)
	e.prepare(e.typ)
	e.edit(kind, t.text).remove().store()
	e.written()
	return true
}

// maxRemovedSingly is the size past which a collection that is emptied at once goes
// by one vector, as in a delete, and not by a tombstone for each element.
const maxRemovedSingly = 64

// RemoveRange takes out up to n elements from an index on.
func (t *Tx) RemoveRange(key []byte, index, n int) {
	e := t.open(key)
	kind, ok := e.ranked()
	if !ok || n <= 0 {
		return
	}
	e.prepare(e.typ)
	if index == 0 && n > maxRemovedSingly && n >= t.Len(key) {
		e.removeSeen()
		n = 0
	}
	for ; n > 0; n-- {
		s := e.nth(kind, index)
		if !s.Live {
			break
		}
		if kind == kindScoreIndex {
			e.edit(kindScore, indexedElement(s).Name).remove().store()
		} else {
			e.editFound(s).remove().store()
		}
	}
	e.written()
}

// AddMember adds to a set, and reports whether the member is new. Where there are peers
// it is a write even if not: it beats a removal elsewhere that has not seen it.
func (t *Tx) AddMember(key, member []byte) (added bool) {
	e := t.write(key, Set)
	d, touched := e.edit(kindMember, member), e.touched
	if d.was.Live && !t.store.cfg.Replicated {
		return false
	}
	added = !d.put(nil).store()
	e.touched = touched || added
	e.written()
	return added
}

// SortIntegers makes Each give the present members of a small set, which are all
// integers, in ascending order. The order is this replica's own, so it is no write.
func (t *Tx) SortIntegers(key []byte) {
	e := t.open(key)
	if e.shows() != Set || e.size(kindMember) > maxOrdered {
		return
	}
	type member struct {
		value      int64
		key, cells []byte
		dead       bool
	}
	var members []member
	var ordinals []uint64
	e.each(kindSpan(kindMember, kindMember), slot.Live, func(s slot.Slot) bool {
		_, name := splitSlotKey(s.Key)
		value, _ := number.ParseInt(name)
		cells, ordinal := cellsOf(s)
		members = append(members, member{value, bytes.Clone(s.Key), bytes.Clone(cells), s.Dead})
		ordinals = append(ordinals, ordinal)
		return true
	})
	slices.SortFunc(members, func(a, b member) int { return cmp.Compare(a.value, b.value) })
	slices.Sort(ordinals)
	for i, m := range members {
		t.text = append(binary.AppendUvarint(t.text[:0], ordinals[i]), m.cells...)
		e.slots.Put(&slot.Slot{Key: m.key, Body: t.text, Live: true, Dead: m.dead}, 0, e)
		e.unsaved = true
	}
}

// PutField sets a hash's field, and reports whether it is new.
func (t *Tx) PutField(key, field, value []byte) (added bool) {
	e := t.write(key, Hash)
	added = !e.edit(kindField, field).put(value).store()
	e.written()
	return added
}

// CountFieldTo is CountTo for a hash's field.
func (t *Tx) CountFieldTo(key, field []byte, n int64) {
	if !t.countField(key, field, counting.IntAmount(n), false) {
		t.PutField(key, field, strconv.AppendInt(nil, n, 10))
	}
}

// CountFieldToDecimal is CountToDecimal for a hash's field.
func (t *Tx) CountFieldToDecimal(key, field, text []byte) {
	if to, ok := parseAmount(text); !ok || !t.countField(key, field, to, true) {
		t.PutField(key, field, text)
	}
}

func (t *Tx) countField(key, field []byte, to counting.Amount, decimal bool) bool {
	e := t.write(key, Hash)
	d := e.edit(kindField, field)
	from, ok := e.read(d.was).amount()
	if ok {
		d.add(to.Sub(from), decimal).store()
	}
	e.written()
	return ok
}
