package crdt

import (
	"cmp"
	"fmt"
	"sync/atomic"
)

// Origin names one writer. It must never be used by a second writer, or by the
// same one after it has lost its state: draw it at random at every start.
type Origin uint64

// String returns the origin as sixteen hexadecimal digits.
func (o Origin) String() string { return fmt.Sprintf("%016x", uint64(o)) }

// Stamp identifies one write. The zero Stamp precedes every write.
type Stamp struct {
	Time   uint64
	Origin Origin
}

// Compare orders stamps by time, then origin. It returns -1, 0 or +1.
func (s Stamp) Compare(t Stamp) int {
	if s.Time != t.Time {
		return cmp.Compare(s.Time, t.Time)
	}
	return cmp.Compare(s.Origin, t.Origin)
}

// Mark records that the write with a stamp is present, or has been removed.
type Mark struct {
	Stamp   Stamp
	Removed bool
}

// Supersedes reports whether m replaces old: it is later, or it removes the
// same write.
func (m Mark) Supersedes(old Mark) bool {
	if c := m.Stamp.Compare(old.Stamp); c != 0 {
		return c > 0
	}
	return m.Removed && !old.Removed
}

// Live reports whether m stands for a write that is present.
func (m Mark) Live() bool { return m.Stamp.Time != 0 && !m.Removed }

// Clock is a Lamport clock that never falls behind the wall clock. A bare
// counter would let a busy writer's earlier write beat a quiet one's later one.
type Clock struct {
	last atomic.Uint64
}

// Next returns a time that is later than every time returned or observed so
// far, and no earlier than wall, in Unix nanoseconds.
func (c *Clock) Next(wall int64) uint64 { return c.Reserve(wall, 1) }

// Reserve is Next for n times in a row, and returns the first. n must not be 0.
func (c *Clock) Reserve(wall int64, n uint64) uint64 {
	for {
		last := c.last.Load()
		next := max(last+1, uint64(max(wall, 0)))
		if c.last.CompareAndSwap(last, next+n-1) {
			return next
		}
	}
}

// Observe raises the clock to a time received from another writer.
func (c *Clock) Observe(time uint64) {
	for {
		last := c.last.Load()
		if time <= last || c.last.CompareAndSwap(last, time) {
			return
		}
	}
}

// Last returns the latest time returned or observed.
func (c *Clock) Last() uint64 { return c.last.Load() }
