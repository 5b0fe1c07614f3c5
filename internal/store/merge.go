package store

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/slot"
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

func (m *merger) decode(f delta.Frame, author crdt.Origin) (err error) {
	clear(m.ops)
	if m.ops, err = f.Decode(m.ops[:0], author); err != nil {
		return err
	}
	for i := range m.ops {
		if op := &m.ops[i]; !validOp(op) || !m.validPartitions(op) {
			return fmt.Errorf("delta has an invalid op %d of kind %d", op.Code, op.Kind)
		}
	}
	return nil
}

// validPartitions checks the set of a flush or a drop. Only a file may drop any.
func (m *merger) validPartitions(op *delta.Op) bool {
	if op.Code != delta.OpFlush && op.Code != delta.OpDrop {
		return true
	}
	partitions, fromFile := defaultPartitions, true
	if m.tx != nil { // A Checker has no store.
		partitions, fromFile = m.tx.store.cfg.Partitions, m.tx.store.loading.Load()
	}
	_, err := placement.ParseSet(op.Name, partitions)
	return err == nil && (op.Code == delta.OpFlush || fromFile)
}

func validOp(op *delta.Op) bool {
	info := &kinds[op.Kind]
	switch op.Code {
	case delta.OpKey:
		return op.N <= systemDB
	case delta.OpSet:
		return op.N <= math.MaxInt64
	case delta.OpPatch:
		return op.N <= maxString && op.Base.Time < op.Stamp.Time
	case delta.OpClear:
		return info.typ > String && types[info.typ].first == op.Kind
	case delta.OpFlush:
		return op.N <= allDatabases
	case delta.OpEvent:
		return op.N < uint64(eventCount)
	case delta.OpCell:
		return validCell(op.Cell, info)
	}
	return true
}

func validCell(c delta.Cell, info *kindInfo) bool {
	if c.Value == nil {
		c.Value = []byte{}
	}
	if c.Tally {
		count, err := delta.ParseCount(c.Stamp.Time, c.Value)
		if err != nil || !info.counted || count.Spent() != c.Removed {
			return false
		}
		c.Value = nil
	} else if c.Removed {
		if len(c.Value) > 0 {
			return false
		}
		c.Value = nil
	}
	if c.Kind == kindTTL {
		return len(c.Name) == 0 && (c.Removed || len(c.Value) == 8 && c.Value[7] < 0x80)
	}
	return c.Kind < firstLocal && info.typ != None && (info.valid == nil || info.valid(c.Name, c.Value))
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
