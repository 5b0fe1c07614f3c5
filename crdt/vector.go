package crdt

import (
	"iter"
	"slices"
)

// Vector is a version vector: a time for each origin, zero where it has none.
// Copies share memory; use [Vector.Clone] before changing one.
type Vector struct {
	// entries is sorted by origin and holds no zero time.
	entries []Stamp
}

func (v Vector) find(o Origin) (int, bool) {
	lo, hi := 0, len(v.entries)
	for lo < hi {
		if mid := (lo + hi) / 2; v.entries[mid].Origin < o {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo, lo < len(v.entries) && v.entries[lo].Origin == o
}

// Get returns the time of origin o.
func (v Vector) Get(o Origin) uint64 {
	if i, ok := v.find(o); ok {
		return v.entries[i].Time
	}
	return 0
}

// Covers reports whether the time of s's origin has reached s.
func (v Vector) Covers(s Stamp) bool { return s.Time <= v.Get(s.Origin) }

// Dominates reports whether v covers every stamp that w covers.
func (v Vector) Dominates(w Vector) bool {
	for _, s := range w.entries {
		if !v.Covers(s) {
			return false
		}
	}
	return true
}

// Raise makes v cover s.
func (v *Vector) Raise(s Stamp) {
	if i, ok := v.find(s.Origin); ok {
		v.entries[i].Time = max(v.entries[i].Time, s.Time)
	} else if s.Time != 0 {
		v.entries = slices.Insert(v.entries, i, s)
	}
}

// Merge makes v cover all that w covers.
func (v *Vector) Merge(w Vector) {
	for _, s := range w.entries {
		v.Raise(s)
	}
}

// Intersect returns a new vector that covers what both v and w cover.
func (v Vector) Intersect(w Vector) Vector {
	both := make([]Stamp, 0, min(len(v.entries), len(w.entries)))
	for _, s := range v.entries {
		if s.Time = min(s.Time, w.Get(s.Origin)); s.Time != 0 {
			both = append(both, s)
		}
	}
	return Vector{both}
}

// Clone returns a copy that shares nothing with v.
func (v Vector) Clone() Vector { return Vector{slices.Clone(v.entries)} }

// Len returns the number of origins that have a time.
func (v Vector) Len() int { return len(v.entries) }

// All yields each origin's time, in order of origin.
func (v Vector) All() iter.Seq[Stamp] { return slices.Values(v.entries) }
