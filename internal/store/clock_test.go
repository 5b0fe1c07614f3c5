package store

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/delta"
)

// Pipelines interleave, and the wall clock seldom moves, so most stamps come from reservations.
func TestReservedStampsKeepEveryOrderThatMatters(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := New(Config{Origin: 1, Replicated: rapid.Bool().Draw(t, "replicated"), Partitions: 4, Lanes: 2})
		txs := []*Tx{s.NewTx(), s.NewTx(), s.NewTx()}
		keys := rapid.SampledFrom([]string{"a", "b", "c", "d", "e"})
		wall, walls := int64(1), map[*Tx]int64{}
		var floor, cut, latest uint64
		ofKey, used := map[string]uint64{}, map[uint64]bool{}
		for range 100 {
			switch rapid.IntRange(0, 19).Draw(t, "step") {
			case 0:
				wall++
			case 1:
				floor = latest + rapid.Uint64Range(1, 100).Draw(t, "ahead")
				s.clock.Observe(floor)
			case 2:
				if floor = s.Clock(); floor < latest {
					t.Fatalf("the clock reads %d after a stamp of %d", floor, latest)
				}
			case 3:
				to, deltas := s.Cut(wall)
				for len(deltas) > 0 {
					f, rest, err := delta.Next(deltas)
					if err != nil || f.First <= cut || f.Last > to {
						t.Fatalf("a delta at [%d, %d] follows %d in a cut to %d: %v", f.First, f.Last, cut, to, err)
					}
					cut, deltas = f.First, rest
				}
				floor, cut = to, to
			}
			tx, written := rapid.SampledFrom(txs).Draw(t, "tx"), rapid.SliceOfN(keys, 1, 2).Draw(t, "keys")
			after := max(floor, tx.LastStamp())
			if walls[tx] != wall {
				after, walls[tx] = max(after, latest), wall
			}
			if rapid.IntRange(0, 9).Draw(t, "roams") == 0 {
				tx.Roam()
			}
			for _, key := range written {
				tx.Add([]byte(key))
			}
			tx.Begin(wall)
			for _, key := range written {
				tx.Set([]byte(key), nil, NoDeadline)
				time := tx.LastStamp()
				if used[time] || time <= max(after, ofKey[key]) {
					t.Fatalf("%s is stamped %d, after %d and %d; used before: %v", key, time, ofKey[key], after, used[time])
				}
				used[time], ofKey[key], after, latest = true, time, time, max(latest, time)
			}
			tx.Commit()
		}
	})
}
