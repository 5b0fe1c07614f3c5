package sim

import (
	"math/rand/v2"
	"time"
)

func (c *Cluster) chance(p float64) bool { return p > 0 && c.rng.Float64() < p }

// upTo returns a random duration in [0, limit].
func (c *Cluster) upTo(limit time.Duration) time.Duration {
	if limit <= 0 {
		return 0
	}
	return time.Duration(c.rng.Int64N(int64(limit) + 1))
}

func pick[T any](rng *rand.Rand, from []T) T { return from[rng.IntN(len(from))] }
