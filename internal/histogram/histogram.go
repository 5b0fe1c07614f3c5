// Package histogram counts durations in buckets that widen as they rise, so that a
// fixed 4 KiB gives any percentile to within a sixteenth, or 64 ns.
package histogram

import (
	"math"
	"math/bits"
	"time"
)

const (
	// The narrowest buckets are 2^unitBits ns wide, and each doubling has 2^stepBits.
	unitBits, stepBits = 6, 4
	steps              = 1 << stepBits
	// longest, about 18 minutes, stands for anything longer.
	longest = 1<<40 - 1
	buckets = (40 - unitBits - stepBits + 1) * steps
)

// Histogram is empty when zero. It is not safe for concurrent use.
type Histogram struct{ counts [buckets]int64 }

func bucketOf(d time.Duration) int {
	units := uint64(min(max(d, 0), longest)) >> unitBits
	shift := max(bits.Len64(units)-stepBits-1, 0)
	return shift*steps + int(units>>shift)
}

// end returns the least duration that is past a bucket.
func end(bucket int) time.Duration {
	shift := max(bucket/steps-1, 0)
	return time.Duration(bucket-shift*steps+1) << (shift + unitBits)
}

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) { h.counts[bucketOf(d)]++ }

// Merge counts all that another has counted.
func (h *Histogram) Merge(other *Histogram) {
	for i := range h.counts {
		h.counts[i] += other.counts[i]
	}
}

// Count returns the number of durations.
func (h *Histogram) Count() int64 { return h.Below(math.MaxInt64) }

// Below counts the durations in the buckets that end by a bound. That is all those
// below it, if it is a power of two nanoseconds from 64 on.
func (h *Histogram) Below(bound time.Duration) (n int64) {
	for i := 0; i < buckets && end(i) <= bound; i++ {
		n += h.counts[i]
	}
	return n
}

// Percentile returns a duration that p percent of them do not pass; 0 if there are none.
func (h *Histogram) Percentile(p float64) time.Duration {
	rank := max(int64(math.Round(p/100*float64(h.Count()))), 1)
	for i := range h.counts {
		if rank -= h.counts[i]; rank <= 0 {
			return end(i) - 1
		}
	}
	return 0
}
