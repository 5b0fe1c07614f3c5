package store

import (
	"bytes"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// Trees leave tombstones out, so comparing them finds no removal of what the puller
// does not hold. It needs those too before its `seen` covers them: it may be the
// last to know when an earlier SET arrives, or a counter's next total.

// Generations is the tombstones made here from generation First to Last.
type Generations struct{ First, Last uint64 }

func (g Generations) has(m crdt.Mark, generation uint64) bool {
	return m.Removed && g.First <= generation && generation <= g.Last
}

// Buried returns the present generation, and the partitions that may hold
// tombstones from the generation first on.
func (s *Store) Buried(first uint64) (present uint64, partitions []int) {
	present = s.graves.generation.Load()
	for i := range s.partitions {
		p := &s.partitions[i]
		p.mu.Lock()
		if p.tombstones > 0 && p.graves.latest >= first {
			partitions = append(partitions, i)
		}
		p.mu.Unlock()
	}
	return present, partitions
}

// ListTombstones is List for tombstones. It writes those of small keys to cells, and
// passes the large keys that have some to visit.
func (s *Store) ListTombstones(partition int, which Generations, cursor uint64, cells *delta.Builder,
	visit func(db int, key []byte),
) (next uint64, read int) {
	return s.walk(partition, cursor, func(record []byte) bool {
		return recordFlagsOf(record)&hasTombstones != 0
	}, func(e *entry) {
		if e.object == nil {
			e.tellTombstones(cells, which, nil, maxString)
		} else {
			visit(e.db, bytes.Clone(e.key))
		}
	})
}

// ExportTombstones writes the tombstones of one key to cells, from the start of a
// span on. It returns where it stopped for the budget, or nil.
func (s *Store) ExportTombstones(sp Span, which Generations, budget int, cells *delta.Builder) (stopped []byte) {
	t, p := s.merger.tx, s.partitionIn(sp.DB, sp.Key)
	t.beginOn(p, 0)
	defer t.Commit()
	return t.load(p, sp.DB, sp.Key).tellTombstones(cells, which, sp.From, budget)
}

func (e *entry) tellTombstones(b *delta.Builder, which Generations, from []byte, budget int) (stopped []byte) {
	start, named := len(b.Ops()), false
	name := func() *delta.Builder {
		if !named {
			named = true
			b.Key(e.db, e.key)
		}
		return b
	}
	if len(from) == 0 && which.has(e.value.Mark, e.value.generation) {
		e.tellValue(name())
	}
	if len(from) == 0 && which.has(e.ttl.Mark, e.ttl.generation) {
		e.tellTTL(name())
	}
	e.each(span{from, sharedSpan().limit}, slot.Dead, func(s slot.Slot) bool {
		if len(b.Ops())-start > budget {
			stopped = bytes.Clone(s.Key)
		} else if !e.eachCell(s, func(c cell) bool { return !which.has(c.Mark, c.generation) }) {
			e.tellSlot(name(), s)
		}
		return stopped == nil
	})
	return stopped
}
