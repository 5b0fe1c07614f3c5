package store

import (
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"
)

func TestScanVisitsLastingKeysOnceWhileTheTableChanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := newDriver(1, false)
		d.cfg.Seed = rapid.Uint64Min(1).Draw(t, "seed")
		lasting, passing := rapid.IntRange(1, 300).Draw(t, "lasting"), 0
		resize := func(tx *Tx) {
			to := rapid.SampledFrom([]int{0, 100, 2000}).Draw(t, "passing")
			for ; passing < to; passing++ {
				tx.Set(numbered("passing", passing), nil, NoDeadline)
			}
			for ; passing > to; passing-- {
				tx.Delete(numbered("passing", passing-1))
			}
		}
		d.do(func(tx *Tx) {
			for i := range lasting {
				tx.Set(numbered("lasting", i), nil, NoDeadline)
			}
			resize(tx)
		})
		visits, count := map[string]int{}, rapid.IntRange(1, 100).Draw(t, "count")
		resizeAt := uint64(hashSpace / 3)
		for cursor, more := uint64(0), true; more; more = cursor != 0 {
			d.do(func(tx *Tx) { cursor = tx.Scan(cursor, count, func(key []byte, _ Type) { visits[string(key)]++ }) })
			if cursor >= resizeAt {
				resizeAt += hashSpace / 2
				d.do(resize)
			}
		}
		for i := range lasting {
			if n := visits[string(numbered("lasting", i))]; n != 1 {
				t.Fatalf("key %d was visited %d times", i, n)
			}
		}
	})
}

func TestRandomKeyFindsEveryKeyThatShows(t *testing.T) {
	const live, expired = 20, 2000
	d, rng := newDriver(1, false), rand.New(rand.NewPCG(1, 2))
	d.do(func(tx *Tx) {
		for i := range live {
			tx.Set(numbered("live", i), nil, NoDeadline)
		}
		for i := range expired {
			tx.Set(numbered("expired", i), nil, tx.Now()+1)
		}
	})
	d.wall += 2e6
	drawn := map[string]bool{}
	for range 50 * live {
		d.do(func(tx *Tx) {
			key, ok := tx.RandomKey(rng)
			if !ok || key[0] != 'l' {
				t.Fatalf("RandomKey = %q, %v", key, ok)
			}
			drawn[string(key)] = true
		})
	}
	if len(drawn) != live {
		t.Fatalf("%d of %d keys were drawn", len(drawn), live)
	}
}
