package store

import (
	"encoding/binary"
	"math"
	"slices"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/fault"
	"github.com/godwitdb/godwit/internal/slot"
)

// maxGenerations bounds the closed generations that wait to become stable. Past
// it the youngest keeps growing.
const maxGenerations = 64

// graveyard decides when tombstones may go. Each is marked with the generation
// in which it was made, and closing a generation notes all that the store had
// met by then: a bound on every cell that its tombstones removed.
type graveyard struct {
	generation atomic.Uint64
	count      atomic.Int64

	closed []generation
	// Tombstones up to generation stable are no longer needed. Those up to
	// covered may go early, since `seen` refuses what they removed.
	stable, covered uint64
}

type generation struct {
	number uint64
	met    crdt.Vector
	own    crdt.Stamp
}

func (s *Store) keepsTombstones() bool {
	return (s.cfg.Replicated || s.loading.Load()) && !fault.Broken(fault.TombstonesWait)
}

func (e *entry) mayBeAhead() bool { return e.flags&ahead != 0 || e.tx.store.seen.holed.Load() }

func (s *Store) forgetFlushes() {
	s.seen.mu.Lock()
	defer s.seen.mu.Unlock()
	s.merger.flushed = [Databases + 1]crdt.Vector{}
}

// collection is the plan for one round of Maintain.
type collection struct {
	// excess is the share of tombstones that are over budget.
	excess float64
}

func (s *Store) planCollection() collection {
	if !s.cfg.Replicated {
		return collection{}
	}
	g, floor := &s.graves, s.seen.floor()
	if floor.Dominates(s.seen.met) {
		s.seen.holed.Store(false)
		s.forgetFlushes()
	}
	count := g.count.Load()
	// A writer reads the generation after it draws its stamp, and this reads
	// the clock after it ends the generation, so the clock covers the writer.
	number := g.generation.Add(1) - 1
	closing := generation{number, s.seen.met.Clone(), crdt.Stamp{Time: s.clock.Last(), Origin: s.cfg.Origin}}
	g.closed = append(g.closed[:min(len(g.closed), maxGenerations-1)], closing)
	for i := len(g.closed) - 1; i >= 0 && g.closed[i].number > g.covered; i-- {
		if floor.Dominates(g.closed[i].met) {
			g.covered = g.closed[i].number
		}
	}
	for len(g.closed) > 0 {
		oldest := g.closed[0]
		if oldest.number > g.covered || !s.horizon.Stable.Covers(oldest.own) || !s.horizon.Stable.Dominates(oldest.met) {
			break
		}
		g.stable, g.closed = oldest.number, slices.Delete(g.closed, 0, 1)
	}
	return collection{excess: max(1-float64(s.cfg.TombstoneBudget)/float64(max(count, 1)), 0)}
}

// collect visits up to limit keys with tombstones, oldest first, and returns how
// many of them it was time for.
func (t *Tx) collect(p *partition, plan collection, limit int) (done int) {
	if t.store.copies.Load() > 0 {
		return 0
	}
	g := &t.store.graves
	target := p.tombstones - int(math.Ceil(plan.excess*float64(p.tombstones)))
	for tries := 0; tries < limit && !p.graves.empty(); tries++ {
		made, db, key := p.graves.peek()
		early := p.tombstones > target
		if made > g.stable && (!early || made == g.generation.Load()) {
			break
		}
		e := t.load(p, db, key)
		p.graves.pop()
		before := p.tombstones
		e.flags &^= queued
		e.dropTombstones(early)
		e.save()
		if made <= g.stable || p.tombstones < before {
			done++
		}
	}
	return done
}

func (e *entry) dropTombstones(early bool) {
	s := e.tx.store
	upTo := s.graves.stable
	if early && e.mayBeAhead() {
		upTo = s.graves.covered
	} else if early {
		upTo = math.MaxUint64
	}
	for _, r := range [...]*register{&e.value, &e.ttl} {
		if r.Removed && r.generation <= upTo {
			*r = register{}
		}
	}
	e.rewrite(sharedSpan(), slot.Dead, func(d *edit, c *cell) {
		// Without the reset of another origin's tally, its next increment would
		// bring back the whole total. That one never goes early.
		pinned := c.tally && c.Stamp.Origin != s.cfg.Origin
		if c.Removed && (c.generation <= s.graves.stable || c.generation <= upTo && !pinned) {
			d.drop(c)
		}
	})
}

// graveQueue lists the keys that have tombstones, each once, by generation.
// An item is: generation | db:1 | len(key) | key.
type graveQueue struct {
	items []byte
	// latest is the last generation in which a key with tombstones was saved.
	latest uint64
}

func (q *graveQueue) empty() bool { return len(q.items) == 0 }

func (q *graveQueue) push(generation uint64, db int, key []byte) {
	q.items = append(binary.AppendUvarint(q.items, generation), byte(db))
	q.items = append(binary.AppendUvarint(q.items, uint64(len(key))), key...)
}

func (q *graveQueue) split() (generation uint64, db int, key, rest []byte) {
	generation, b := uvarint(q.items)
	size, rest := uvarint(b[1:])
	return generation, int(b[0]), rest[:size], rest[size:]
}

func (q *graveQueue) peek() (generation uint64, db int, key []byte) {
	generation, db, key, _ = q.split()
	return generation, db, key
}

func (q *graveQueue) pop() {
	if _, _, _, q.items = q.split(); q.empty() {
		q.items = nil
	}
}
