package store

import (
	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/slot"
)

// Flush removes all that the selected database holds in the partitions served. It needs AddAll.
func (t *Tx) Flush() { t.flush(1 << t.storedDB(t.selected)) }

// FlushAll is Flush for every database.
func (t *Tx) FlushAll() { t.flush(allDatabases) }

// flush sends one vector for all that `seen` covers. Only cells that arrived
// past a gap need removals of their own.
func (t *Tx) flush(databases uint64) {
	t.openAll()
	t.beginFlush()
	defer t.endFlush()
	s := t.store
	served := s.all.Where(t.ServesPartition)
	if !s.makesDeltas() {
		t.eachRecordIn(served, databases, func(e *entry) {
			e.removeSeen()
			e.save()
		})
		return
	}
	var some []byte
	if s.cfg.Selective {
		if served = served.And(placement.First(s.cfg.Partitions)); served.Empty() {
			return
		}
		some = served.Encode()
	}
	own := t.stamp()
	s.seen.mu.RLock()
	seen := s.seen.floor(served)
	s.seen.mu.RUnlock()
	seen.Raise(own)
	t.log().FlushIn(some, databases, seen)
	t.eachRecordIn(served, databases, func(e *entry) {
		e.flush(seen, true)
		e.removeSeen()
		e.save()
	})
	t.entry.named = false
}

// flush merges a peer's.
func (m *merger) flush(op *delta.Op) {
	s, in := m.tx.store, m.tx.store.all
	if len(op.Name) > 0 {
		in, _ = placement.ParseSet(op.Name, s.cfg.Partitions) // decode has checked it.
	}
	if s.cfg.Selective {
		// The journal is given the op as it took effect.
		in = in.And(placement.First(s.cfg.Partitions)).Where(m.admit)
		op.Name = in.Encode()
	}
	s.MeetIn(in, op.Vector)
	// One trace cannot tell of a flush of some partitions, as in the files of a
	// selective run. Repair removes what it would have refused.
	if s.cfg.Selective || len(op.Name) == 0 {
		s.seen.mu.Lock()
		s.seen.eachTrace(in, func(tr *trace) { tr.noteFlush(op.N, op.Vector) })
		s.seen.mu.Unlock()
	}
	m.tx.beginFlush()
	defer m.tx.endFlush()
	m.tx.eachRecordIn(in, op.N, func(e *entry) {
		e.flush(op.Vector, false)
		e.save()
	})
}

func (tr *trace) noteFlush(databases uint64, v crdt.Vector) {
	if tr.flushed == nil {
		tr.flushed = make([]crdt.Vector, Databases)
	}
	for db := range tr.flushed {
		if databases&(1<<db) != 0 {
			tr.flushed[db].Merge(v)
		}
	}
}

// eachRecordIn is the walk of a flush, which saves every record.
func (t *Tx) eachRecordIn(partitions placement.Set, databases uint64, visit func(*entry)) {
	t.reflectFlush(partitions, databases)
	defer t.endReflectFlush()
	for i := range partitions.All() {
		for db := range Databases {
			if databases&(1<<db) != 0 {
				t.eachRecord(&t.store.partitions[i], db, visit)
			}
		}
	}
}

// flush removes the cells that a vector covers. Tombstones are needed only
// where those may have replaced cells that `seen` does not cover.
func (e *entry) flush(v crdt.Vector, local bool) {
	keep := e.mayBeAhead() || e.tx.store.copies.Load() > 0
	gone := func(m crdt.Mark) crdt.Mark {
		if keep {
			return crdt.Mark{Stamp: m.Stamp, Removed: true}
		}
		return crdt.Mark{}
	}
	if e.value.Live() && v.Covers(e.value.Stamp) {
		e.setValue(gone(e.value.Mark), nil)
	}
	if e.ttl.Live() && v.Covers(e.ttl.Stamp) {
		e.setTTL(gone(e.ttl.Mark), NoDeadline)
	}
	e.rewrite(sharedSpan(), slot.Live, func(d *edit, c *cell) {
		if c.Live() && v.Covers(c.Stamp) {
			d.sweep(c, keep, local)
		}
	})
}
