package store

import (
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
)

// Horizon is what replication has learnt of the other members that hold some partitions.
type Horizon struct {
	// All holds for every one of them, and Near for those in reach.
	All, Near Reach
	// Stable covers what each has seen, as known directly or through a peer.
	Stable crdt.Vector
	// Present lists this store's origin and those of the holders in reach.
	Present []crdt.Origin
}

// Reach says that some members have each reported a wall clock of Wall or more,
// in Unix milliseconds, and a `seen` that covers Seen; and that this store has
// all that they had then.
type Reach struct {
	Seen crdt.Vector
	Wall int64
}

// cohort is some partitions that the same members hold. Its tombstones and expired
// keys wait for those members alone.
type cohort struct {
	partitions placement.Set
	horizon    Horizon
	closed     []generation
	// Tombstones up to generation stable are no longer needed. Those up to
	// covered may go early, since `seen` refuses what they removed.
	stable, covered uint64
}

// SetCohorts divides the live partitions, and returns the horizon of each part for
// the caller to keep up. A part that was there before keeps all that it had.
func (s *Store) SetCohorts(parts []placement.Set) (horizons []*Horizon) {
	old, none := s.cohorts, &cohort{}
	s.cohorts = nil
	for i := range s.partitions {
		s.partitions[i].cohort = none
	}
	for _, part := range parts {
		c := &cohort{partitions: part}
		if i := slices.IndexFunc(old, func(c *cohort) bool { return c.partitions == part }); i >= 0 {
			c = old[i]
		}
		for p := range part.All() {
			s.partitions[p].cohort = c
		}
		s.cohorts, horizons = append(s.cohorts, c), append(horizons, &c.horizon)
	}
	return horizons
}

// SetExposed gives a time after which the members in reach have stamped nothing that
// an absent member was sent, and says whether any is in reach.
func (s *Store) SetExposed(time uint64, anyInReach bool) {
	if s.exposed.Store(time); anyInReach {
		s.hasPeers.Store(true)
	}
}
