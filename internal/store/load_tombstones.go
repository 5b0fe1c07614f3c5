package store

import (
	"math"

	"github.com/godwitdb/godwit/internal/placement"
)

// leastRound is the size of tombstones that is worth a visit to every partition.
const leastRound = 256 << 10

// loadGraves keeps the tombstones of a long log, such as a cache's, within their share of a Limit.
type loadGraves struct {
	// left is the size of those that the last round left.
	left int64
	// closed has the generation that each partition's `seen` is to cover next.
	closed []generation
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
	t, number := s.merger.tx, s.graves.generation.Add(1)-1
	for i := range s.partitions {
		if !s.seen.of[i].Dominates(g.closed[i].met) {
			continue
		}
		p := &s.partitions[i]
		actual := p.cohort
		p.cohort = &cohort{covered: g.closed[i].number}
		t.beginOn(p, wall)
		t.collect(p, collection{excess: 1}, math.MaxInt)
		t.Commit()
		p.cohort, g.closed[i] = actual, generation{number: number, met: s.seen.met(placement.SetOf(i))}
	}
	g.left = s.graves.bytes.Load()
}
