package store

import "github.com/godwitdb/godwit/internal/delta"

// journalMerged logs what apply has just merged. `seen` goes first, so that the
// replay refuses the cells that the merge refused.
func (m *merger) journalMerged() {
	s := m.tx.store
	if len(m.ops) == 0 || s.journal == nil {
		return
	}
	// A selective store's marks are long, so it makes one only if a cell was refused.
	if s.marks.due = true; !m.marked && (m.refused || !s.cfg.Selective) {
		s.markSeen()
		m.marked = true
	}
	if (m.partial || len(m.missed) > 0) && m.batch.Origin != 0 {
		if ops := m.withoutMissed(); len(ops) > 0 {
			s.journal.Cells(ops)
		}
		return
	}
	if m.batch.Origin != 0 {
		s.journal.Delta(m.batch.Origin, m.encoded)
		return
	}
	s.journal.Cells(m.encoded)
	if len(m.lacked.Ops()) > 0 {
		s.journal.Cells(m.lacked.Ops())
	}
}

// withoutMissed returns the ops but for the keys of partitions that are not open, and
// the patches that did not fit. Replayed over a Copy that has gained their base since,
// those would, and keep out a later patch.
func (m *merger) withoutMissed() []byte {
	var b delta.Builder
	var key *delta.Op
	var p *partition
	t, open := m.tx, m.tx.store.holdings.Open()
	for i := range m.ops {
		op := &m.ops[i]
		if op.Code == delta.OpKey {
			key, p = op, t.store.partitionIn(int(op.N), op.Name)
		}
		switch {
		case op.Code == delta.OpFlush:
			if len(op.Name) > 0 || !t.store.cfg.Selective {
				b.Op(op)
			}
		case !open.Has(p.index):
		case op.Code != delta.OpPatch || !op.Supersedes(t.load(p, int(key.N), key.Name).value.Mark):
			b.Op(op)
		}
	}
	return b.Ops()
}

// journalLacked notes a removal that a repair has inferred, which no op tells of.
func (m *merger) journalLacked(e *entry, c delta.Cell) {
	if m.tx.store.journal == nil {
		return
	}
	if c.Removed = true; c.Tally {
		count := cell{Mark: c.Mark, value: c.Value}.count()
		count.Tally = count.Reset()
		c.Value = count.Append(nil)
	} else {
		c.Value = nil
	}
	m.lacked.Key(e.db, e.key)
	m.lacked.Cell(c)
}
