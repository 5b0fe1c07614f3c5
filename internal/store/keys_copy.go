package store

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// Copy writes the value and TTL of the existing key src over dst in database db.
func (t *Tx) Copy(src []byte, db int, dst []byte) {
	e := t.open(src)
	deadline := e.deadline
	if e.typ == String {
		value := bytes.Clone(e.text())
		e = t.openIn(db, dst)
		e.set(value, deadline)
		e.save()
		return
	}
	if e.typ == hyperLogLog {
		e = e.copySketch(db, dst)
	} else {
		e = e.copyCollection(db, dst)
	}
	if deadline != NoDeadline {
		e.writeTTL(deadline)
	}
	e.save()
}

// copyCollection is Copy for a collection, up to the TTL. It returns the destination.
func (e *entry) copyCollection(db int, dst []byte) *entry {
	elements := e.copyElements()
	e = e.tx.openIn(db, dst)
	e.delete()
	for _, el := range elements {
		d := e.edit(el.kind, el.name)
		if el.dot.Time != 0 {
			d.put(el.value)
		}
		if el.counted {
			d.add(el.sum, el.decimal)
		}
		d.store()
	}
	return e
}

// copied is a copy of one live slot.
type copied struct {
	kind    delta.Kind
	name    []byte
	ordinal uint64
	reading
}

func (e *entry) copyElements() (elements []copied) {
	e.each(typeSpan(e.typ), slot.Live, func(s slot.Slot) bool {
		el := copied{reading: e.read(s)}
		el.kind, el.name = splitSlotKey(bytes.Clone(s.Key))
		el.value = bytes.Clone(el.value)
		_, el.ordinal = cellsOf(s)
		elements = append(elements, el)
		return true
	})
	if len(elements) <= maxOrdered {
		slices.SortStableFunc(elements, func(a, b copied) int { return cmp.Compare(a.ordinal, b.ordinal) })
	}
	return elements
}
