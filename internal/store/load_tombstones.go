package store

import (
	"math"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/slot"
)

// leastRound is the size of tombstones that is worth a visit to every partition.
const leastRound = 256 << 10

// loadGraves keeps the tombstones of a long log, such as a cache's, within their share of a Limit.
// As in a running store, those of evictions go first, so that they do not crowd out a DEL's.
type loadGraves struct {
	// left is the size of those that the last round left.
	left int64
	// closed has the generation that each partition's `seen` is to cover next.
	closed []generation
	// evicted is by partition.
	evicted []map[takenKey]eviction
}

type eviction struct {
	// made is its own stamp, and value that of the key's string, which a later DEL changes.
	made, value crdt.Stamp
}

// noteEvicted follows the merge of a key's ops.
func (g *loadGraves) noteEvicted(e *entry, ops []delta.Op, made crdt.Stamp) {
	s := e.tx.store
	if !isEviction(ops) || s.memory.limit.Load().Bytes == 0 {
		return
	}
	removes := func(op delta.Op) bool { return op.Code == delta.OpCell && op.Mark == e.value.Mark }
	if e.value.Removed && !slices.ContainsFunc(ops, removes) {
		return
	}
	if g.evicted == nil {
		g.evicted = make([]map[takenKey]eviction, len(s.partitions))
	}
	if g.evicted[e.p.index] == nil {
		g.evicted[e.p.index] = map[takenKey]eviction{}
	}
	g.evicted[e.p.index][takenKey{e.db, string(e.key)}] = eviction{made, e.value.Stamp}
}

// dropCovered lets tombstones go once the files' `seen` has passed all that was met when they were made.
func (g *loadGraves) dropCovered(s *Store, wall int64) {
	l := s.memory.limit.Load()
	if l.Bytes == 0 || s.graves.bytes.Load()-g.left < max(l.Bytes/graveShare/2, leastRound) {
		return
	}
	if g.closed == nil {
		g.closed = make([]generation, len(s.partitions))
	}
	number := s.graves.generation.Add(1) - 1
	covered := s.all.Where(func(i int) bool { return s.seen.of[i].Dominates(g.closed[i].met) })
	var waiting int64
	g.visit(s, wall, covered, func(t *Tx, p *partition) { waiting += g.dropEvicted(t, p) })
	all := s.graves.bytes.Load()
	if over := all - waiting - l.Bytes/graveShare; over > 0 {
		plan := collection{excess: float64(over) / float64(all)}
		g.visit(s, wall, covered, func(t *Tx, p *partition) { t.collect(p, plan, math.MaxInt) })
	}
	for i := range covered.All() {
		g.closed[i] = generation{number: number, met: s.seen.met(placement.SetOf(i))}
	}
	g.left = s.graves.bytes.Load()
}

// visit locks each of some partitions, and has its closed generation count as covered.
func (g *loadGraves) visit(s *Store, wall int64, partitions placement.Set, visit func(*Tx, *partition)) {
	t := s.merger.tx
	for i := range partitions.All() {
		p := &s.partitions[i]
		actual := p.cohort
		p.cohort = &cohort{covered: g.closed[i].number}
		t.beginOn(p, wall)
		visit(t, p)
		t.Commit()
		p.cohort = actual
	}
}

// dropEvicted drops the tombstones of evictions, and returns the size of those that must stay.
func (g *loadGraves) dropEvicted(t *Tx, p *partition) (waiting int64) {
	if g.evicted == nil || g.evicted[p.index] == nil {
		return 0
	}
	queue, evicted, still := p.graves, g.evicted[p.index], map[takenKey]eviction{}
	for p.graves.items = nil; !queue.empty(); queue.pop() {
		made, db, key := queue.peek()
		e := t.load(p, db, key)
		ev, shed := evicted[takenKey{db, string(key)}]
		if shed = shed && (ev.value == e.value.Stamp || !e.value.Removed); shed {
			e.dropTombstones(true)
			// The evictor knew of the reset of its own tally, and started afresh.
			e.rewrite(sharedSpan(), slot.Dead, func(d *edit, c *cell) {
				known := c.Stamp.Origin == ev.made.Origin && c.Stamp.Time <= ev.made.Time
				if c.Removed && known && c.generation <= p.cohort.covered {
					d.drop(c)
				}
			})
		}
		if n := e.countTombstones(); n == 0 {
			e.flags &^= queued
		} else if p.graves.push(made, db, key); shed {
			still[takenKey{db, string(key)}] = ev
			waiting += int64(e.graveBytes(n))
		}
		e.save()
	}
	g.evicted[p.index] = still
	return waiting
}
