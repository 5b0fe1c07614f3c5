package store

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
)

// seenTable holds `seen` for every partition: seen[o] = t means that every cell
// that origin o made in it up to time t is held here or was removed.
type seenTable struct {
	// mu is for commands, which only read. The replicating goroutine is the one
	// writer, and reads without it.
	mu sync.RWMutex
	// of gives each partition its vector, and vectors lists each once.
	of, vectors []*sharedSeen
	// split says that two of them may be equal.
	split bool

	// traces has one item for each partition of a selective store, and otherwise one for all.
	traces []trace
	// holed says that a batch was left unvouched for some partition, so keys may
	// hold cells ahead of `seen` without being marked so.
	holed atomic.Bool
}

// sharedSeen is the vector of some partitions.
type sharedSeen struct {
	crdt.Vector
	partitions placement.Set
}

// trace is what has come ahead of `seen`.
type trace struct {
	// met, together with `seen`, covers every stamp of another origin that has come.
	met crdt.Vector
	// flushed holds the tombstones of flushes, by database, until `seen` covers them.
	flushed []crdt.Vector
}

func (t *seenTable) init(partitions int, selective bool) {
	t.vectors = []*sharedSeen{{partitions: placement.First(partitions)}}
	t.of = slices.Repeat(t.vectors, partitions)
	if t.traces = make([]trace, 1); selective {
		t.traces = make([]trace, partitions)
	}
}

func (t *seenTable) trace(partition int) *trace { return &t.traces[min(partition, len(t.traces)-1)] }

func (t *seenTable) eachTrace(in placement.Set, visit func(*trace)) {
	if len(t.traces) == 1 {
		visit(&t.traces[0])
		return
	}
	for p := range in.All() {
		visit(&t.traces[p])
	}
}

// floor returns a new vector of what each of the partitions has seen.
func (t *seenTable) floor(in placement.Set) (floor crdt.Vector) {
	first := true
	for _, v := range t.vectors {
		switch {
		case !v.partitions.Meets(in):
		case first:
			floor, first = v.Clone(), false
		default:
			floor = floor.Intersect(v.Vector)
		}
	}
	return floor
}

// change alters the vectors of some partitions, and of no others, where needed says so.
func (t *seenTable) change(in placement.Set, needed func(crdt.Vector) bool, alter func(*crdt.Vector)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, v := range t.vectors {
		some := v.partitions.And(in)
		if some.Empty() || !needed(v.Vector) {
			continue
		}
		if some != v.partitions {
			v.partitions = v.partitions.Without(some)
			v = &sharedSeen{v.Clone(), some}
			t.vectors = append(t.vectors, v)
			t.point(some, v)
		}
		alter(&v.Vector)
		t.split = len(t.vectors) > 1
	}
}

func (t *seenTable) point(partitions placement.Set, at *sharedSeen) {
	for p := range partitions.All() {
		t.of[p] = at
	}
}

// raise makes the partitions cover a stamp, where they have reached from.
func (t *seenTable) raise(in placement.Set, from uint64, s crdt.Stamp) {
	t.change(in, func(v crdt.Vector) bool { return from <= v.Get(s.Origin) && !v.Covers(s) }, func(v *crdt.Vector) { v.Raise(s) })
}

// share lets partitions with equal vectors share one.
func (t *seenTable) share() {
	if !t.split {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	var kept []*sharedSeen
	for _, v := range t.vectors {
		i := slices.IndexFunc(kept, func(w *sharedSeen) bool { return w.Len() == v.Len() && w.Dominates(v.Vector) && v.Dominates(w.Vector) })
		if i < 0 {
			kept = append(kept, v)
			continue
		}
		kept[i].partitions = kept[i].partitions.Or(v.partitions)
		t.point(v.partitions, kept[i])
	}
	t.vectors, t.split = kept, false
}

// met returns a new vector of all that the partitions have seen or come across.
func (t *seenTable) met(in placement.Set) (met crdt.Vector) {
	for _, v := range t.vectors {
		switch {
		case !v.partitions.Meets(in):
		case met.Len() == 0:
			met = v.Clone()
		default:
			met.Merge(v.Vector)
		}
	}
	t.eachTrace(in, func(tr *trace) { met.Merge(tr.met) })
	return met
}

// forgetTraces lets go of all that `seen` has caught up with.
func (t *seenTable) forgetTraces(all placement.Set) {
	t.mu.Lock()
	defer t.mu.Unlock()
	ahead := false
	for p := range t.traces {
		tr, seen := &t.traces[p], t.of[p].Vector
		if len(t.traces) == 1 {
			seen, tr.met = t.floor(all), t.met(all)
		}
		if seen.Dominates(tr.met) {
			*tr = trace{}
		} else {
			ahead = true
		}
	}
	if !ahead {
		t.holed.Store(false)
	}
}
