package store

import (
	"fmt"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/placement"
)

const (
	// keptOps is the most decoded ops that the merger keeps room for.
	keptOps = 4096
	// manyOps is the number of ops past which a delta may well have several keys.
	manyOps = 5
)

// merger applies what peers send. It is the only way in for their cells.
type merger struct {
	tx  *Tx
	ops []delta.Op
	// batch is the one being merged; the zero Batch during a repair.
	batch Batch
	// changed says that the open key needs saving.
	changed bool
	// told says that the delta carries its own events.
	told bool
	// altered counts the keys that the delta has given or taken a live cell.
	altered int
	missed  []int

	// For the journal: encoded is what ops came from, lacked holds the removals that
	// a repair has inferred, and marked says that it has been told of `seen`.
	encoded []byte
	lacked  delta.Builder
	marked  bool
	// refused says that `seen` has kept a cell of the delta out.
	refused bool
	// partial says that some of it was for partitions that are not open.
	partial bool

	// peerSeen is the vector of the peer that a repair is from.
	repairing bool
	peerSeen  crdt.Vector
	conflicts atomic.Int64
}

// Batch is all of one origin's deltas in (From, To].
type Batch struct {
	Origin   crdt.Origin
	From, To uint64
	Deltas   []byte
	// Routed, for a selective store, is the partitions that it is sure to hold all of them for.
	Routed placement.Set
}

// Merged is the outcome of a Merge.
type Merged struct {
	Deltas int
	// Missed lists the partitions where a patch did not fit what is held. The
	// batch cannot vouch for them.
	Missed []int
}

// Merge applies a batch, each delta atomically. Call Vouch next. After an error
// the deltas before the bad one stay applied, and the batch vouches for nothing.
func (s *Store) Merge(wall int64, b Batch) (merged Merged, err error) {
	if b.To > delta.MaxTime || b.From > b.To || b.Origin == s.cfg.Origin {
		return merged, fmt.Errorf("batch of %v has the range (%d, %d]", b.Origin, b.From, b.To)
	}
	m := &s.merger
	m.batch, m.missed = b, nil
	s.meetBatch(crdt.Stamp{Time: b.To, Origin: b.Origin})
	large, fetched := s.WorthPrefetching(), 0
	for rest := b.Deltas; len(rest) > 0 && err == nil; {
		if large && merged.Deltas == fetched {
			fetched += m.prefetchDeltas(rest)
		}
		var f delta.Frame
		m.encoded = rest
		if f, rest, err = delta.Next(rest); err == nil {
			m.encoded = m.encoded[:len(m.encoded)-len(rest)]
			err = m.decode(f, b.Origin)
		}
		if err == nil {
			if large && len(m.ops) > manyOps {
				m.prefetchOps()
			}
			m.apply(wall, nil)
			merged.Deltas++
		}
	}
	if merged.Missed = m.missed; len(m.missed) > 0 || err != nil {
		s.seen.holed.Store(true)
	}
	m.release()
	return merged, err
}

func (m *merger) release() {
	m.batch, m.encoded, m.marked = Batch{}, nil, false
	m.repairing, m.peerSeen = false, crdt.Vector{}
	m.lacked.Reset()
	if clear(m.ops); cap(m.ops) > keptOps {
		m.ops = nil
	}
}

// apply merges the decoded ops in one Tx. after, if set, is called with each key
// and its ops once they are merged.
func (m *merger) apply(wall int64, after func(*entry, []delta.Op)) {
	t := m.tx
	m.told, m.altered, m.refused, m.partial = false, 0, false, false
	for i := range m.ops {
		switch op := &m.ops[i]; op.Code {
		case delta.OpKey:
			t.wanted = append(t.wanted, t.store.partitionIn(int(op.N), op.Name).index)
			t.all = t.all || op.N == systemDB && string(op.Name) == layoutKey
		case delta.OpFlush, delta.OpDrop:
			t.AddAll()
		case delta.OpEvent:
			m.told = true
		}
	}
	t.Begin(wall)
	defer t.Commit()
	for ops := m.ops; len(ops) > 0; {
		head := &ops[0]
		n := 1
		for n < len(ops) && !ops[n].Heads() {
			n++
		}
		switch head.Code {
		case delta.OpFlush:
			m.flush(head)
		case delta.OpDrop:
			m.replayDrop(head)
		default:
			m.mergeKey(head, ops[1:n], after)
		}
		ops = ops[n:]
	}
	m.journalMerged()
	if m.told && m.altered > 0 && t.store.listener.Load() != nil {
		m.announceMerged()
	}
}

func (m *merger) mergeKey(key *delta.Op, ops []delta.Op, after func(*entry, []delta.Op)) {
	t := m.tx
	var p *partition
	if len(t.wanted) == 1 && !t.all {
		p = &t.store.partitions[t.wanted[0]]
	} else {
		p = t.store.partitionIn(int(key.N), key.Name)
	}
	if t.store.cfg.Selective && !m.admit(p.index) {
		return
	}
	e := t.load(p, int(key.N), key.Name)
	e.lapseIfDue()
	m.changed = false
	was, root := e.shows(), p.tree.Root()
	for i := range ops {
		m.mergeOp(e, &ops[i])
	}
	if after != nil {
		after(e, ops)
	}
	if m.changed {
		m.noteMerged(e, ops)
		e.save()
	}
	if p.tree.Root() != root {
		if m.altered++; !m.told {
			m.announceUntold(e, was, e.shows())
		}
	}
	t.followLayout()
}

// admit reports whether a selective store takes a write to a partition.
func (m *merger) admit(partition int) bool {
	s, h := m.tx.store, &m.tx.store.holdings
	if m.batch.Origin == 0 {
		return true
	}
	if !h.Filling.Has(partition) && !h.Serving.Has(partition) {
		m.partial = true
		return false
	}
	s.meet(partition, crdt.Stamp{Time: m.batch.To, Origin: m.batch.Origin})
	if !m.batch.Routed.Has(partition) || !h.Whole.Has(partition) {
		s.seen.holed.Store(true)
	}
	return true
}
