package store

import (
	"encoding/binary"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

func (m *merger) mergeOp(e *entry, op *delta.Op) {
	switch op.Code {
	case delta.OpSet, delta.OpDelete:
		mark := crdt.Mark{Stamp: op.Stamp, Removed: op.Code == delta.OpDelete}
		covered := m.note(e, op.Stamp)
		value, deadline := op.Value, int64(op.N)
		if covered && m.onlyFlushed(e, op.Stamp) {
			mark.Removed, value, deadline = true, nil, NoDeadline
		}
		if m.winsValue(e, mark, covered) {
			e.setValue(mark, value)
		}
		if m.wins(e.ttl, mark, covered) {
			e.setTTL(mark, deadline)
		}
	case delta.OpPatch:
		m.mergePatch(e, op)
	case delta.OpClear:
		m.mergeClear(e, kinds[op.Kind].typ, op.Vector)
	case delta.OpCell:
		m.mergeCell(e, &op.Cell)
	case delta.OpEvent:
		m.mergeEvent(e, op)
	}
}

// note records that a key has met a stamp. It reports whether the stamp is
// covered: its cell is then held already, or was removed and must stay so.
func (m *merger) note(e *entry, s crdt.Stamp) (covered bool) {
	store := m.tx.store
	seen := store.seen.of[e.p.index].Get(s.Origin)
	if s.Origin == store.cfg.Origin && store.holdings.Sure.Has(e.p.index) {
		// Even a forged stamp must not be later than this node's next.
		store.clock.Observe(s.Time)
		return true
	}
	if s.Time <= seen {
		return true
	}
	inBatch := s.Origin == m.batch.Origin && s.Time <= m.batch.To
	if !inBatch {
		store.meet(e.p.index, s)
	}
	if (!inBatch || m.batch.From > seen) && e.flags&ahead == 0 && !store.loading.Load() {
		e.flags |= ahead
		m.changed = true
	}
	flushed := store.seen.trace(e.p.index).flushed
	return e.db < len(flushed) && flushed[e.db].Covers(s)
}

// onlyFlushed reports whether a covered stamp is so by a flush, and not yet by `seen`.
// Its cell then leaves a tombstone, since repair passes those on, and not the flush.
func (m *merger) onlyFlushed(e *entry, s crdt.Stamp) bool {
	store := m.tx.store
	return s.Origin != store.cfg.Origin && !store.seen.of[e.p.index].Covers(s)
}

func (m *merger) wins(held register, in crdt.Mark, covered bool) bool {
	later := in.Supersedes(held.Mark)
	wins := later && (in.Removed || !covered)
	m.changed, m.refused = m.changed || wins, m.refused || later && !wins
	return wins
}

func (m *merger) mergePatch(e *entry, op *delta.Op) {
	fits := e.value.Live() && e.value.Stamp == op.Base
	switch {
	case !m.wins(e.value, crdt.Mark{Stamp: op.Stamp}, m.note(e, op.Stamp)):
	case fits:
		e.patch(op.Stamp, int(op.N), op.Value)
	case !slices.Contains(m.missed, e.p.index):
		m.missed = append(m.missed, e.p.index)
	}
}

func (m *merger) mergeClear(e *entry, typ Type, cleared crdt.Vector) {
	fresh := false
	for s := range cleared.All() {
		m.note(e, s)
		fresh = fresh || !e.cleared(typ, s)
	}
	if !fresh {
		return
	}
	e.rewrite(typeSpan(typ), slot.Live, func(d *edit, c *cell) {
		if c.Live() && cleared.Covers(c.Stamp) {
			d.sweep(c, false, false)
		}
	})
	e.noteCleared(typ, cleared)
	m.changed = true
}

func (m *merger) mergeCell(e *entry, in *delta.Cell) {
	covered := m.note(e, in.Stamp)
	if covered && !in.Tally && m.onlyFlushed(e, in.Stamp) {
		in = &delta.Cell{Kind: in.Kind, Name: in.Name, Mark: crdt.Mark{Stamp: in.Stamp, Removed: true}}
	}
	switch {
	case in.Kind == kindString && !in.Tally:
		if m.winsValue(e, in.Mark, covered) {
			e.setValue(in.Mark, in.Value)
		}
	case in.Kind == kindTTL:
		if m.wins(e.ttl, in.Mark, covered) {
			var deadline [8]byte
			copy(deadline[:], in.Value)
			e.setTTL(in.Mark, int64(binary.LittleEndian.Uint64(deadline[:])))
		}
	default:
		covered = covered || !in.Removed && e.cleared(kinds[in.Kind].typ, in.Stamp)
		d := e.edit(in.Kind, in.Name)
		if held := d.cell(in.Stamp.Origin, in.Tally); in.Tally {
			m.refused = m.refused || covered
			d.mergeTally(held, cell{Mark: in.Mark, value: in.Value}.count(), covered)
		} else if m.wins(register{Mark: held.Mark}, in.Mark, covered) {
			d.set(held, in.Mark, in.Value)
		}
		m.changed = m.changed || d.changed
		d.store()
	}
}

func (d *edit) mergeTally(held *cell, in delta.Count, covered bool) {
	var was delta.Count
	if held.Stamp.Time != 0 {
		was = held.count()
	}
	now := was
	if in.Time > was.Time {
		now.Decimal = in.Decimal
		// Covered and not held means reset. An earlier total of the same run
		// that is still live shows that it was not.
		if covered && (was.Spent() || was.Run != in.Run) {
			in.Tally = in.Reset()
		}
	}
	if now.Tally = was.Merge(in.Tally); now.Time == was.Time && now.ResetTime == was.ResetTime {
		return
	}
	d.setCount(held, now)
	if held.untold && !now.Spent() && in.ResetTime < now.ResetTime {
		// The run went on past a reset that only this node knows the size of.
		d.tell(held)
	}
	held.untold = false
}
