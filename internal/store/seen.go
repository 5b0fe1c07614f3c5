package store

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/fault"
)

// seenTable holds `seen` for every partition: seen[o] = t means that every cell
// that origin o made up to time t is held here or was removed.
type seenTable struct {
	// mu is for commands, which only read. The replicating goroutine is the one
	// writer, and reads without it.
	mu sync.RWMutex
	// of gives each partition its vector. Those with equal vectors share one,
	// and vectors lists each once.
	of      []*crdt.Vector
	vectors []*crdt.Vector

	// met covers every stamp of another origin that this store has come across.
	met crdt.Vector
	// holed says that a batch was left unvouched for some partition, so keys may
	// hold cells ahead of `seen` without being marked so.
	holed atomic.Bool
}

func (t *seenTable) init(partitions int) {
	t.vectors = []*crdt.Vector{{}}
	t.of = slices.Repeat(t.vectors, partitions)
}

func (t *seenTable) raiseAll(s crdt.Stamp) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, v := range t.vectors {
		v.Raise(s)
	}
}

// floor returns a new vector of what every partition has seen.
func (t *seenTable) floor() crdt.Vector {
	floor := t.vectors[0].Clone()
	for _, v := range t.vectors[1:] {
		floor = floor.Intersect(*v)
	}
	return floor
}

// update gives the listed partitions changed copies of their vectors.
func (t *seenTable) update(partitions []int, change func(*crdt.Vector)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	changed := map[*crdt.Vector]*crdt.Vector{}
	for _, p := range partitions {
		old := t.of[p]
		if changed[old] == nil {
			v := old.Clone()
			change(&v)
			changed[old] = &v
		}
		t.of[p] = changed[old]
	}
	shared := map[*crdt.Vector]*crdt.Vector{}
	t.vectors = t.vectors[:0]
	for p, v := range t.of {
		if shared[v] == nil {
			i := slices.IndexFunc(t.vectors, func(w *crdt.Vector) bool { return w.Dominates(*v) && v.Dominates(*w) })
			if i < 0 {
				i, t.vectors = len(t.vectors), append(t.vectors, v)
			}
			shared[v] = t.vectors[i]
		}
		t.of[p] = shared[v]
	}
}

// Seen returns what every partition has seen.
func (s *Store) Seen() crdt.Vector { return s.seen.floor() }

// SeenGroup is the vector that some partitions share.
type SeenGroup struct {
	Seen       crdt.Vector
	Partitions []int
}

// SeenGroups returns a copy of every partition's vector.
func (s *Store) SeenGroups() []SeenGroup {
	groups := make([]SeenGroup, len(s.seen.vectors))
	for i, v := range s.seen.vectors {
		groups[i].Seen = v.Clone()
	}
	for p, v := range s.seen.of {
		g := &groups[slices.Index(s.seen.vectors, v)]
		g.Partitions = append(g.Partitions, p)
	}
	return groups
}

// Gaps returns, for each origin that this store has met beyond Seen, how far.
func (s *Store) Gaps() (gaps crdt.Vector) {
	floor := s.seen.floor()
	for met := range s.seen.met.All() {
		if !floor.Covers(met) {
			gaps.Raise(met)
		}
	}
	return gaps
}

// Met returns a new vector of all stamps that this store has drawn or come across.
func (s *Store) Met() crdt.Vector {
	met := s.seen.met.Clone()
	met.Raise(crdt.Stamp{Time: s.clock.Last(), Origin: s.cfg.Origin})
	return met
}

// Meet notes that the stamps that v covers exist.
func (s *Store) Meet(v crdt.Vector) {
	for stamp := range v.All() {
		s.meet(stamp)
	}
}

func (s *Store) meet(stamp crdt.Stamp) {
	s.clock.Observe(stamp.Time)
	if stamp.Origin != s.cfg.Origin && !s.seen.met.Covers(stamp) {
		s.seen.mu.Lock()
		defer s.seen.mu.Unlock()
		s.seen.met.Raise(stamp)
	}
}

// Clock returns the latest time that this store has drawn or met.
func (s *Store) Clock() uint64 { return s.clock.Last() }

// Vouch declares that all of an origin's writes in (from, to] have been merged,
// but for those to the partitions in except. It raises `seen` wherever that
// leaves no gap.
func (s *Store) Vouch(o crdt.Origin, from, to uint64, except []int) {
	raise := func(v *crdt.Vector) {
		if from <= v.Get(o) || fault.Broken(fault.UnbrokenBatches) {
			v.Raise(crdt.Stamp{Time: to, Origin: o})
		}
	}
	s.meet(crdt.Stamp{Time: to, Origin: o})
	if len(except) > 0 {
		s.seen.update(s.allPartitions(except), raise)
		return
	}
	s.seen.mu.Lock()
	defer s.seen.mu.Unlock()
	for _, v := range s.seen.vectors {
		raise(v)
	}
}

// Adopt raises `seen` of the partitions to a peer's vector. The caller read that
// vector before the peer's cells, and has reconciled the partitions whole.
func (s *Store) Adopt(partitions []int, seen crdt.Vector) {
	s.Meet(seen)
	s.seen.update(partitions, func(v *crdt.Vector) { v.Merge(seen) })
	s.marks.due = true
}

// Seal raises `seen` everywhere for origins of which nothing more can arrive.
func (s *Store) Seal(dead crdt.Vector) { s.Adopt(s.allPartitions(nil), dead) }

func (s *Store) allPartitions(except []int) (all []int) {
	for p := range s.partitions {
		if !slices.Contains(except, p) {
			all = append(all, p)
		}
	}
	return all
}

// SeenOf returns one origin's entry in Seen.
func (s *Store) SeenOf(o crdt.Origin) uint64 {
	seen := s.seen.vectors[0].Get(o)
	for _, v := range s.seen.vectors[1:] {
		seen = min(seen, v.Get(o))
	}
	return seen
}
