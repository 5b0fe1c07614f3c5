package store

import (
	"math"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/fault"
	"github.com/godwitdb/godwit/internal/placement"
)

// Seen returns what every live partition has seen.
func (s *Store) Seen() crdt.Vector { return s.seen.floor(s.holdings.Live()) }

// SeenIn returns what each of some partitions has seen.
func (s *Store) SeenIn(partitions placement.Set) crdt.Vector { return s.seen.floor(partitions) }

// SeenOf returns one origin's entry in SeenIn.
func (s *Store) SeenOf(o crdt.Origin, partitions placement.Set) uint64 {
	seen := uint64(math.MaxUint64)
	for _, v := range s.seen.vectors {
		if v.partitions.Meets(partitions) {
			seen = min(seen, v.Get(o))
		}
	}
	return seen
}

// Lacking returns the partitions whose `seen` does not cover a stamp.
func (s *Store) Lacking(stamp crdt.Stamp) (partitions placement.Set) {
	for _, v := range s.seen.vectors {
		if !v.Covers(stamp) {
			partitions = partitions.Or(v.partitions)
		}
	}
	return partitions
}

// Sees reports whether a partition has all that an origin wrote to it up to a stamp.
// Any goroutine may call it.
func (s *Store) Sees(partition int, stamp crdt.Stamp) bool {
	if stamp.Origin == s.cfg.Origin {
		return true
	}
	s.seen.mu.RLock()
	defer s.seen.mu.RUnlock()
	return s.seen.of[partition].Covers(stamp)
}

// SeenGroup is the vector that some partitions share.
type SeenGroup struct {
	Seen       crdt.Vector
	Partitions []int
}

// SeenGroups returns a copy of every partition's vector.
func (s *Store) SeenGroups() []SeenGroup { return s.SeenGroupsIn(s.all) }

// SeenGroupsIn is SeenGroups for some partitions.
func (s *Store) SeenGroupsIn(partitions placement.Set) (groups []SeenGroup) {
	for _, v := range s.seen.vectors {
		if some := v.partitions.And(partitions); !some.Empty() {
			groups = append(groups, SeenGroup{v.Clone(), some.List()})
		}
	}
	return groups
}

// SeenAlike divides the partitions into those that have equal vectors.
func (s *Store) SeenAlike() (alike []placement.Set) {
	s.seen.share()
	for _, v := range s.seen.vectors {
		alike = append(alike, v.partitions)
	}
	return alike
}

// Gaps returns, for each origin that this store has met beyond Seen, how far.
func (s *Store) Gaps() crdt.Vector { return s.GapsIn(s.holdings.Live()) }

// GapsIn is Gaps for some partitions.
func (s *Store) GapsIn(partitions placement.Set) (gaps crdt.Vector) {
	if i := slices.IndexFunc(s.seen.vectors, func(v *sharedSeen) bool { return v.partitions.Contains(partitions) }); i >= 0 {
		s.seen.eachTrace(partitions, func(tr *trace) { gaps.Merge(beyond(tr.met, s.seen.vectors[i].Vector)) })
		return gaps
	}
	return beyond(s.seen.met(partitions), s.seen.floor(partitions))
}

// MetIn returns a new vector of all stamps that this store has drawn, or has come
// across in some partitions.
func (s *Store) MetIn(partitions placement.Set) crdt.Vector {
	met := s.seen.met(partitions)
	met.Raise(crdt.Stamp{Time: s.clock.Last(), Origin: s.cfg.Origin})
	return met
}

// Meet notes that the stamps that v covers exist.
func (s *Store) Meet(v crdt.Vector) { s.MeetIn(s.all, v) }

// MeetIn notes that some partitions may have cells with the stamps that v covers.
func (s *Store) MeetIn(partitions placement.Set, v crdt.Vector) {
	if !s.cfg.Selective {
		partitions = placement.SetOf(0)
	}
	for p := range partitions.All() {
		for stamp := range v.All() {
			s.meet(p, stamp)
		}
	}
}

func (s *Store) meet(partition int, stamp crdt.Stamp) {
	s.clock.Observe(stamp.Time)
	tr := s.seen.trace(partition)
	if stamp.Origin != s.cfg.Origin && !tr.met.Covers(stamp) && !s.seen.of[partition].Covers(stamp) {
		s.seen.mu.Lock()
		defer s.seen.mu.Unlock()
		tr.met.Raise(stamp)
	}
}

// Clock returns the latest time that this store has drawn or met.
func (s *Store) Clock() uint64 { return s.clock.Last() }

// Vouch declares that all of an origin's writes to some partitions in (from, to]
// have been merged. It raises `seen` wherever that leaves no gap.
func (s *Store) Vouch(o crdt.Origin, from, to uint64, partitions placement.Set) {
	if fault.Broken(fault.UnbrokenBatches) {
		from = 0
	}
	stamp := crdt.Stamp{Time: to, Origin: o}
	s.meetBatch(stamp)
	s.seen.raise(partitions.And(s.holdings.Whole).And(s.holdings.Open()), from, stamp)
}

// meetBatch notes the end of a batch. A selective store does so in each partition
// that the batch writes to.
func (s *Store) meetBatch(end crdt.Stamp) {
	if s.clock.Observe(end.Time); !s.cfg.Selective {
		s.meet(0, end)
	}
}

// Adopt raises `seen` of the partitions to a peer's vector. The caller read that
// vector before the peer's cells, and has reconciled the partitions whole.
func (s *Store) Adopt(partitions []int, seen crdt.Vector) {
	s.adopt(placement.SetOf(partitions...), seen)
	s.seen.share()
}

// Seal raises `seen` of the partitions for origins of which nothing more can arrive.
func (s *Store) Seal(partitions placement.Set, dead crdt.Vector) { s.adopt(partitions, dead) }

func (s *Store) adopt(partitions placement.Set, seen crdt.Vector) {
	if seen.Len() == 0 {
		return
	}
	for stamp := range seen.All() {
		s.clock.Observe(stamp.Time)
	}
	s.seen.change(partitions, func(v crdt.Vector) bool { return !v.Dominates(seen) }, func(v *crdt.Vector) { v.Merge(seen) })
	s.marks.due = true
	s.becomeWhole(partitions)
}
