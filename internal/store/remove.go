package store

import (
	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// prepare readies a key for a local write to the given type, which is the one
// that shows unless the key is absent: whatever is hidden goes.
func (e *entry) prepare(typ Type) {
	switch {
	case e.shows() == None:
		e.removeSeen()
		// A peer that has this write and not yet the key's last delete would let
		// the old TTL expire the new data, so the delete travels along.
		if e.ttl.Removed {
			e.tellHead(e.log())
		}
	case e.flags&mixed != 0:
		for hidden := String; hidden < typeCount; hidden++ {
			if hidden != typ {
				e.removeType(hidden)
			}
		}
		// The write itself may turn out to change nothing.
		e.unsaved = true
	}
}

// removeSeen is a local write that removes every cell that the key holds, and
// no other.
func (e *entry) removeSeen() {
	e.removeSlots()
	e.removeType(String)
	e.removeTTL()
	e.resolveType()
}

func (e *entry) removeTTL() {
	if e.ttl.Live() {
		e.setTTL(e.tellRemoval(kindTTL, e.ttl), NoDeadline)
	}
}

// tellRemoval adds the removal of a register to the delta, and returns its mark.
func (e *entry) tellRemoval(kind delta.Kind, r register) crdt.Mark {
	m := crdt.Mark{Stamp: r.Stamp, Removed: true}
	if b := e.log(); b != nil {
		b.Cell(delta.Cell{Kind: kind, Mark: m})
	}
	return m
}

// removeSlots is removeSeen for all but the registers.
func (e *entry) removeSlots() {
	switch {
	case e.slots.Empty():
	case !e.tx.store.makesDeltas():
		e.noteWhole()
		e.toggle(e.slots.Total(e).Hash)
		e.dropSlots()
		e.thinned = true
	default:
		e.editNameless(kindString).remove().store()
		for typ := String + 1; typ < typeCount; typ++ {
			if typ == e.typ || e.flags&mixed != 0 || e.grown&typ.bit() != 0 {
				e.removeType(typ)
			}
		}
	}
}

// removeType is a local write that removes the key's cells of one type. A
// collection of any size goes by one vector, which may cover only what `seen`
// does: past a gap it would take cells that this node never had.
func (e *entry) removeType(typ Type) {
	if typ == String {
		if e.value.Live() {
			e.setValue(e.tellRemoval(kindString, e.value), nil)
		}
		if !e.slots.Empty() {
			e.editNameless(kindString).remove().store()
		}
		return
	}
	s := e.tx.store
	if e.slots.Range(typeSpan(typ).from, typeSpan(typ).limit, nil).Count(slot.Live) == 0 {
		return
	}
	if typ == e.typ {
		e.noteWhole()
	}
	// The lane comes before the lock on `seen`, as it does in Cut.
	b := e.log()
	s.seen.mu.RLock()
	seen := s.seen.of[e.p.index].Clone()
	s.seen.mu.RUnlock()
	var cleared crdt.Vector
	e.rewrite(typeSpan(typ), slot.Live, func(d *edit, c *cell) {
		switch {
		case !c.Live():
		case c.Stamp.Origin == s.cfg.Origin || seen.Covers(c.Stamp):
			cleared.Raise(c.Stamp)
			d.sweep(c, false, true)
		default:
			d.removeCell(c)
		}
	})
	if b != nil && cleared.Len() > 0 {
		b.Clear(types[typ].first, cleared)
		e.noteCleared(typ, cleared)
	}
}

// sweep removes a live cell that a vector covers. The vector stands in for its
// tombstone, unless keep asks for one or the cell is another origin's tally,
// whose total must be remembered. local says that the vector is this node's.
func (d *edit) sweep(c *cell, keep, local bool) {
	foreignTally := c.tally && c.Stamp.Origin != d.e.tx.store.cfg.Origin
	if !keep && !foreignTally {
		d.drop(c)
		return
	}
	d.bury(c)
	c.untold = foreignTally && local
}

// noteCleared leaves the tombstone of a collection.
func (e *entry) noteCleared(typ Type, cleared crdt.Vector) {
	d := e.edit(kindClear, kindKey(types[typ].first))
	for s := range cleared.All() {
		if c, m := d.cell(s.Origin, false), (crdt.Mark{Stamp: s, Removed: true}); m.Supersedes(c.Mark) {
			d.set(c, m, nil)
		}
	}
	d.store()
}

// cleared reports whether a collection's tombstone covers a stamp.
func (e *entry) cleared(typ Type, s crdt.Stamp) bool {
	if typ == String || e.slots.Count(slot.Dead) == 0 {
		return false
	}
	return !e.eachCell(e.lookup(kindClear, kindKey(types[typ].first)), func(c cell) bool {
		return c.Stamp.Origin != s.Origin || c.Stamp.Time < s.Time
	})
}
