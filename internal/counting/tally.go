// Package counting holds the merge rule of counters, and the exact numbers that it adds.
// The store and crdt.PNCounter are both built on it.
package counting

// Tally is one origin's share of a counter: its running total, and the total
// that a reset saw. Only that origin adds to it; any replica may reset it.
//
// Increments belong to a run. The origin starts a new run when it finds its
// last one wholly reset, so a spent tally can be forgotten.
type Tally struct {
	// Run is the time of the run's first increment.
	Run uint64
	// Time is the time of its latest increment, and Total the sum up to then.
	Time  uint64
	Total Amount
	// ResetTime is the latest increment that a reset saw, and ResetTotal the
	// sum up to then. ResetTime never exceeds Time.
	ResetTime  uint64
	ResetTotal Amount
}

// Spent reports whether every increment has been reset, or there were none.
func (t Tally) Spent() bool { return t.ResetTime >= t.Time }

// Value returns the sum of the increments that no reset saw.
func (t Tally) Value() Amount { return t.Total.Sub(t.ResetTotal) }

// Add returns t with an increment made at a time later than t.Time.
func (t Tally) Add(time uint64, by Amount) Tally {
	if t.Spent() {
		return Tally{Run: time, Time: time, Total: by}
	}
	t.Time, t.Total = time, t.Total.Add(by)
	return t
}

// Reset returns t with all of its increments cancelled.
func (t Tally) Reset() Tally {
	t.ResetTime, t.ResetTotal = t.Time, t.Total
	return t
}

// Merge returns the join of two tallies of one origin.
func (t Tally) Merge(u Tally) Tally {
	switch {
	case u.Run > t.Run:
		return u
	case u.Run < t.Run:
		return t
	}
	if u.Time > t.Time {
		t.Time, t.Total = u.Time, u.Total
	}
	if u.ResetTime > t.ResetTime {
		t.ResetTime, t.ResetTotal = u.ResetTime, u.ResetTotal
	}
	return t
}
