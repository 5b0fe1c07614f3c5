package store

import (
	"bytes"
	"testing"
)

func TestLogOfACacheLoadsWithinTheLimit(t *testing.T) {
	limit := Limit{Bytes: 4 << 20, Order: LeastRecent, Samples: 5}
	for _, replicated := range []bool{false, true} {
		d, again := newDriver(1, replicated), newDriver(2, replicated)
		d.SetLimit(limit)
		again.SetLimit(limit)
		loader, peak := again.Load(again.wall), int64(0)
		d.SetJournal(replayer{t, loader})
		for i := range 80_000 {
			d.MakeRoom(d.wall, 100)
			d.do(func(tx *Tx) { tx.Set(numbered("a long name for key ", i), bytes.Repeat([]byte("v"), 200), NoDeadline) })
			if peak = max(peak, again.Stats().Bytes); i%500 == 0 {
				d.wall += 1e8
				d.batch()
				d.maintainAll()
			}
		}
		loader.Done()
		if peak > limit.Bytes*5/4 || again.contents() != d.contents() {
			t.Errorf("the load took %d bytes at its peak, and gave %d keys of %d", peak, again.size().Keys, d.size().Keys)
		}
		if err := d.audit(); err != nil {
			t.Error(err)
		}
	}
}
