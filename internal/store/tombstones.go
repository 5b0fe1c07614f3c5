package store

import (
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
	// count is of the tombstones, and bytes about what they take.
	count, bytes atomic.Int64
	// resets says that another origin's tally has been reset since tombstones were last few.
	resets atomic.Bool
	// awaited lists the origins whose resets stay however stable they are.
	awaited []crdt.Origin
}

// KeepResets keeps the resets of some origins' tallies, and no longer any others. It
// is for nodes that are not waited for, and may yet return with a later total.
func (s *Store) KeepResets(origins []crdt.Origin) {
	if slices.Equal(origins, s.graves.awaited) {
		return
	}
	s.graves.awaited = origins
	// A node that has returned must see those resets before they go.
	for _, c := range s.cohorts {
		c.closed, c.stable = nil, 0
	}
	for i := range s.partitions {
		s.partitions[i].requeue = s.partitions[i].parked
	}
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

// outrunsSeen reports whether the key's tombstones may keep out a cell that `seen` would not.
func (e *entry) outrunsSeen() bool {
	return e.flags&foreign != 0 && e.mayBeAhead() && !e.seenStandsIn()
}

// seenStandsIn reports whether `seen` covers all that the partition has met, up to the time of the
// key's latest tombstone. What comes later does not matter: a cell replaces only earlier ones.
func (e *entry) seenStandsIn() bool {
	var latest uint64
	note := func(c cell) bool {
		if c.Removed {
			latest = max(latest, c.Stamp.Time)
		}
		return true
	}
	note(cell{Mark: e.value.Mark})
	note(cell{Mark: e.ttl.Mark})
	e.each(sharedSpan(), slot.Dead, func(s slot.Slot) bool { return e.eachCell(s, note) })

	seen := &e.tx.store.seen
	seen.mu.RLock()
	defer seen.mu.RUnlock()
	for met := range seen.trace(e.p.index).met.All() {
		if !seen.of[e.p.index].Covers(crdt.Stamp{Time: min(met.Time, latest), Origin: met.Origin}) {
			return false
		}
	}
	return true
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
	s.seen.forgetTraces(s.all)
	count := s.graves.count.Load()
	if s.graves.bytes.Load() <= s.memory.limit.Load().Bytes/graveShare/2 {
		s.graves.resets.Store(false)
	}
	// A writer reads the generation after it draws its stamp, and this reads
	// the clock after it ends the generation, so the clock covers the writer.
	number := s.graves.generation.Add(1) - 1
	own := crdt.Stamp{Time: s.clock.Last(), Origin: s.cfg.Origin}
	for _, c := range s.cohorts {
		if count == 0 {
			c.closed = nil
		} else {
			c.close(generation{number, s.seen.met(c.partitions), own}, s.seen.floor(c.partitions))
		}
	}
	return collection{excess: max(1-float64(s.cfg.TombstoneBudget)/float64(max(count, 1)), s.excessGraves())}
}

// close ends a generation, and sees how far those before it have come.
func (c *cohort) close(closing generation, seen crdt.Vector) {
	c.closed = append(c.closed[:min(len(c.closed), maxGenerations-1)], closing)
	for i := len(c.closed) - 1; i >= 0 && c.closed[i].number > c.covered; i-- {
		if seen.Dominates(c.closed[i].met) {
			c.covered = c.closed[i].number
		}
	}
	for len(c.closed) > 0 {
		oldest := c.closed[0]
		if oldest.number > c.covered || !c.horizon.Stable.Covers(oldest.own) || !c.horizon.Stable.Dominates(oldest.met) {
			break
		}
		c.stable, c.closed = oldest.number, slices.Delete(c.closed, 0, 1)
	}
}

// collect visits up to limit keys with tombstones, oldest first, and returns how
// many of them it was time for.
func (t *Tx) collect(p *partition, plan collection, limit int) (done int) {
	if t.store.copies.Load() > 0 {
		return 0
	}
	if p.requeue {
		p.requeue, p.parked = false, false
		for db := range Databases {
			t.eachRecord(p, db, func(e *entry) {
				if done++; e.stored.tombstones > 0 {
					e.save()
				}
			})
		}
		return done
	}
	g := p.cohort
	target := p.tombstones - int(math.Ceil(plan.excess*float64(p.tombstones)))
	for tries := 0; tries < limit && !p.graves.empty(); tries++ {
		made, db, key := p.graves.peek()
		early := p.tombstones > target
		if made > g.stable && (!early || made == t.store.graves.generation.Load()) {
			break
		}
		e := t.load(p, db, key)
		p.graves.pop()
		before := p.tombstones
		e.flags &^= queued
		p.parking = e.dropTombstones(early)
		e.save()
		p.parked, p.parking = p.parked || p.parking, false
		if made <= g.stable || p.tombstones < before {
			done++
		}
	}
	return done
}

// dropTombstones reports whether all that are left, and some, are kept by KeepResets.
func (e *entry) dropTombstones(early bool) (park bool) {
	s, g := e.tx.store, e.p.cohort
	upTo := g.stable
	if early && e.outrunsSeen() {
		upTo = g.covered
	} else if early {
		upTo = math.MaxUint64
	}
	for _, r := range [...]*register{&e.value, &e.ttl} {
		if r.Removed && r.generation <= upTo {
			*r = register{}
		}
	}
	waiting := e.value.Removed || e.ttl.Removed
	e.rewrite(sharedSpan(), slot.Dead, func(d *edit, c *cell) {
		// Without the reset of another origin's tally, its next increment would
		// bring back the whole total. That one never goes early.
		pinned := c.tally && c.Stamp.Origin != s.cfg.Origin
		switch {
		case !c.Removed:
		case pinned && slices.Contains(s.graves.awaited, c.Stamp.Origin):
			park = true
		case c.generation <= g.stable || c.generation <= upTo && !pinned:
			d.drop(c)
		default:
			waiting = true
		}
	})
	return park && !waiting
}
