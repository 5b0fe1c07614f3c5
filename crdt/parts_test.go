package crdt

import (
	"slices"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

var stamps = rapid.Custom(func(t *rapid.T) Stamp {
	return Stamp{Time: rapid.Uint64Range(0, 5).Draw(t, "time"), Origin: Origin(rapid.Uint64Range(0, 5).Draw(t, "origin"))}
})

var vectors = rapid.Map(rapid.SliceOf(stamps), func(all []Stamp) (v Vector) {
	for _, s := range all {
		v.Raise(s)
	}
	return v
})

func TestVectorIsALattice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v, w := vectors.Draw(t, "v"), vectors.Draw(t, "w")
		before := slices.Collect(v.All())
		either, both, dominates := v.Clone(), v.Intersect(w), true
		either.Merge(w)
		for o := range Origin(6) {
			if either.Get(o) != max(v.Get(o), w.Get(o)) || both.Get(o) != min(v.Get(o), w.Get(o)) {
				t.Fatalf("origin %v: merged %v, intersected %v", o, either, both)
			}
			if !v.Covers(Stamp{v.Get(o), o}) || v.Covers(Stamp{v.Get(o) + 1, o}) {
				t.Fatalf("origin %v is not covered up to its time exactly", o)
			}
			dominates = dominates && v.Get(o) >= w.Get(o)
		}
		if v.Dominates(w) != dominates {
			t.Fatalf("Dominates = %v", !dominates)
		}
		if !slices.Equal(before, slices.Collect(v.All())) {
			t.Fatal("a change to a clone reached the original")
		}
		entries := slices.Collect(both.All())
		for i, s := range entries {
			if s.Time == 0 || i > 0 && entries[i-1].Origin >= s.Origin || len(entries) != both.Len() {
				t.Fatalf("entries %v are not the non-zero ones in order", entries)
			}
		}
	})
}

func TestSupersedesIsATotalOrder(t *testing.T) {
	marks := rapid.Custom(func(t *rapid.T) Mark { return Mark{stamps.Draw(t, "stamp"), rapid.Bool().Draw(t, "removed")} })
	rapid.Check(t, func(t *rapid.T) {
		a, b, c := marks.Draw(t, "a"), marks.Draw(t, "b"), marks.Draw(t, "c")
		if a.Supersedes(a) || a != b && a.Supersedes(b) == b.Supersedes(a) {
			t.Fatal("of two different marks exactly one must win")
		}
		if a.Supersedes(b) && b.Supersedes(c) && !a.Supersedes(c) {
			t.Fatal("the order is not transitive")
		}
	})
}

func TestClockPassesAllThatItKnows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var c Clock
		var known uint64
		for _, time := range rapid.SliceOf(rapid.Int64()).Draw(t, "times") {
			if time%2 == 0 && time > 0 {
				c.Observe(uint64(time))
				known = max(known, uint64(time))
			} else if known = max(known+1, uint64(max(time, 0))); c.Next(time) != known {
				t.Fatalf("Next(%d) is not %d", time, known)
			}
			if c.Last() != known {
				t.Fatalf("Last = %d, want %d", c.Last(), known)
			}
		}
	})
}

func TestClockNeverRepeatsAcrossGoroutines(t *testing.T) {
	const writers, each = 4, 5000
	var c Clock
	var wg sync.WaitGroup
	times := make([]uint64, writers*each)
	for mine := range slices.Chunk(times, each) {
		wg.Go(func() {
			for i := range mine {
				c.Observe(uint64(3 * i))
				mine[i] = c.Next(int64(2 * i))
			}
		})
	}
	wg.Wait()
	slices.Sort(times)
	if distinct := len(slices.Compact(times)); distinct != writers*each {
		t.Fatalf("%d distinct times in %d", distinct, writers*each)
	}
}
