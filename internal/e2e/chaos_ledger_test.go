//go:build linux

package e2e

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"
)

// counter is the command that adds %d to a number, and the one that reads it.
type counter struct{ add, read string }

func counters(prefix string) (all []counter) {
	for i := range 8 {
		all = append(all,
			counter{fmt.Sprintf("INCRBY %scount:%d %%d", prefix, i), fmt.Sprintf("GET %scount:%d", prefix, i)},
			counter{fmt.Sprintf("HINCRBY %scounts %d %%d", prefix, i), fmt.Sprintf("HGET %scounts %d", prefix, i)},
			counter{fmt.Sprintf("ZINCRBY %sscores %%d %d", prefix, i), fmt.Sprintf("ZSCORE %sscores %d", prefix, i)},
		)
	}
	return all
}

// ledger knows what each counter must be: the sum of its acknowledged increments and of
// some of those whose reply was lost, each once. Amounts are drawn from 2³³ values, so
// a lost or doubled increment does not pass for some of the latter.
type ledger struct {
	mu      sync.Mutex
	sums    map[counter]int64
	doubted map[counter][]int64

	commands, increments, doubts, doubtsApplied int
}

func newLedger() *ledger {
	return &ledger{sums: map[counter]int64{}, doubted: map[counter][]int64{}}
}

func (l *ledger) String() string {
	return fmt.Sprintf("%d requests, %d increments acknowledged, %d in doubt, of which %d took effect",
		l.commands, l.increments, l.doubts, l.doubtsApplied)
}

// record takes the outcome of a request, which may have no counter.
func (l *ledger) record(c counter, amount int64, result outcome) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch l.commands++; {
	case c == counter{}:
	case result == done:
		l.sums[c] += amount
		l.increments++
	case result == inDoubt:
		l.doubted[c] = append(l.doubted[c], amount)
		l.doubts++
	}
}

// audit checks the counters of a cluster that is at rest and agrees. If all are right, it settles the doubts.
func (l *ledger) audit(node *redis.Client) error {
	values, applied := map[counter]int64{}, 0
	for _, c := range slices.Concat(counters(""), counters(strongPrefix)) {
		// Scores are floats, and every sum here is exact in one.
		value, err := node.Do(context.Background(), wordsOf(c.read, 0)...).Float64()
		if err != nil && !errors.Is(err, redis.Nil) {
			return fmt.Errorf("%s: %w", c.read, err)
		}
		values[c] = int64(value)
		n, ok := explain(values[c]-l.sums[c], l.doubted[c])
		if !ok {
			return fmt.Errorf("%s is %d: %+d from what was acknowledged, with %v in doubt", c.read, values[c], values[c]-l.sums[c], l.doubted[c])
		}
		applied += n
	}
	l.sums, l.doubtsApplied = values, l.doubtsApplied+applied
	clear(l.doubted)
	return nil
}

// explain finds some of the amounts that add up to sum, and returns how many they are.
func explain(sum int64, amounts []int64) (n int, ok bool) {
	if len(amounts) == 0 {
		return 0, sum == 0
	}
	if n, ok := explain(sum, amounts[1:]); ok {
		return n, true
	}
	n, ok = explain(sum-amounts[0], amounts[1:])
	return n + 1, ok
}

func TestAnIncrementInDoubtCountsOnceOrNotAtAll(t *testing.T) {
	for sum, want := range map[int64]bool{0: true, 1000: true, -30: true, 970: true, 2000: false, -1000: false, 1: false} {
		if _, ok := explain(sum, []int64{1000, -30}); ok != want {
			t.Errorf("a difference of %d passes: %t", sum, ok)
		}
	}
}
