package crdt

import (
	"math"

	"github.com/godwitdb/godwit/internal/counting"
)

// GCounter is a counter that only grows. Sums clamp at the largest uint64.
type GCounter struct {
	// totals holds each origin's total in place of a time: both only rise.
	totals Vector
}

// Add adds n on behalf of origin o, which must be this replica's own.
func (c *GCounter) Add(o Origin, n uint64) {
	c.totals.Raise(Stamp{Time: addClamped(c.totals.Get(o), n), Origin: o})
}

// Value returns the sum of all increments.
func (c GCounter) Value() uint64 {
	var sum uint64
	for total := range c.totals.All() {
		sum = addClamped(sum, total.Time)
	}
	return sum
}

// Merge adds the increments that only other has.
func (c *GCounter) Merge(other GCounter) { c.totals.Merge(other.totals) }

func addClamped(a, b uint64) uint64 { return a + min(b, math.MaxUint64-a) }

// PNCounter is a counter that goes up and down and can be reset. A reset
// cancels only the increments that it saw.
type PNCounter struct {
	tallies map[Origin]counting.Tally
}

// Add adds n. The stamp must be this replica's own, and later than its last.
func (c *PNCounter) Add(s Stamp, n int64) {
	c.join(s.Origin, c.tallies[s.Origin].Add(s.Time, counting.IntAmount(n)))
}

// Reset cancels every increment that c holds.
func (c *PNCounter) Reset() {
	for o, t := range c.tallies {
		c.tallies[o] = t.Reset()
	}
}

// Value returns the sum, clamped to the range of int64.
func (c PNCounter) Value() int64 {
	var sum counting.Amount
	for _, t := range c.tallies {
		sum = sum.Add(t.Value())
	}
	n, _ := sum.Int64()
	return n
}

// Merge adds the increments and resets that only other has.
func (c *PNCounter) Merge(other PNCounter) {
	for o, t := range other.tallies {
		c.join(o, t)
	}
}

func (c *PNCounter) join(o Origin, t counting.Tally) {
	if c.tallies == nil {
		c.tallies = map[Origin]counting.Tally{}
	}
	c.tallies[o] = c.tallies[o].Merge(t)
}
