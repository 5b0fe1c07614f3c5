package store

import (
	"bytes"
	"testing"
	"time"
)

func (d *driver) take(t *testing.T, b Batch) {
	t.Helper()
	if _, err := d.Merge(d.wall, b); err != nil {
		t.Fatal(err)
	}
	d.Vouch(b.Origin, b.From, b.To, d.all)
}

func (d *driver) has(key []byte) (has bool) {
	d.do(func(tx *Tx) { has = tx.Type(key) != None })
	return has
}

// A cache's log is mostly evictions, whose tombstones must not crowd out those of deletes.
func TestDeleteBeatsAStaleFillAfterACacheRestarts(t *testing.T) {
	limit := Limit{Bytes: 2 << 20, Order: LeastRecent, Samples: 5}
	d, again, far := newDriver(1, true), newDriver(2, true), newDriver(3, true)
	d.SetLimit(limit)
	again.SetLimit(limit)
	loader := again.Load(again.wall)
	d.SetJournal(replayer{t, loader})
	absent, evicted := []byte("absent"), numbered("a long name for key ", 0)
	far.do(func(tx *Tx) {
		tx.Set(absent, []byte("stale"), NoDeadline)
		tx.Set(evicted, []byte("stale"), NoDeadline)
	})
	d.wall += int64(time.Second)
	d.do(func(tx *Tx) { tx.Delete(absent) })
	for i, deleted := 0, false; i < 30_000; i++ {
		d.MakeRoom(d.wall, 100)
		d.do(func(tx *Tx) {
			tx.Set(numbered("a long name for key ", i), bytes.Repeat([]byte("v"), 200), NoDeadline)
			if !deleted && tx.Type(evicted) == None {
				deleted = !tx.Delete(evicted)
			}
		})
		if i%500 == 0 {
			d.wall += 1e8
			d.batch()
			d.maintainAll()
		}
	}
	loader.Done()
	d.SetJournal(nil)
	fill := far.batch()
	for name, node := range map[string]*driver{"ran on": d, "restarted": again} {
		if node.take(t, fill); node.has(absent) || node.has(evicted) {
			t.Errorf("the node that %s took a SET from before its DEL", name)
		}
		if err := node.audit(); err != nil {
			t.Error(err)
		}
	}
}

func TestDeletesInALongLogStayWithinTheirShare(t *testing.T) {
	limit := Limit{Bytes: 2 << 20}
	d, again := newDriver(1, true), newDriver(2, true)
	again.SetLimit(limit)
	loader := again.Load(again.wall)
	d.SetJournal(replayer{t, loader})
	for i := range 30_000 {
		if d.do(func(tx *Tx) { tx.Delete(numbered("a long name for key ", i)) }); i%500 == 0 {
			d.batch()
			d.maintainAll()
		}
		if kept := again.graves.bytes.Load(); kept > limit.Bytes/graveShare+3*leastRound {
			t.Fatalf("the load keeps %d bytes of tombstones", kept)
		}
	}
}

// Its removal would take the TTL from an increment that is still on its way.
func TestKeyThatHasJustExpiredIsNotEvictedFirst(t *testing.T) {
	d, far, hits := newDriver(1, true), newDriver(2, true), []byte("hits")
	d.do(func(tx *Tx) {
		for i := range 100 {
			tx.Set(numbered("cold", i), hits, NoDeadline)
		}
	})
	d.wall += int64(time.Minute)
	d.do(func(tx *Tx) {
		tx.Increment(hits, 1)
		tx.SetDeadline(hits, tx.Now()+50)
	})
	far.wall = d.wall
	far.take(t, d.batch())
	far.do(func(tx *Tx) { tx.Increment(hits, 1) })

	d.wall += int64(100 * time.Millisecond)
	d.maintainAll()
	d.SetLimit(Limit{Bytes: d.Usage().Counted - 1, Order: LeastRecent, Samples: 5})
	d.MakeRoom(d.wall, 1)
	if d.Crowded() || d.Full() {
		t.Error("no room was made")
	}
	if d.take(t, far.batch()); d.has(hits) {
		t.Error("the expired key is back, with no TTL")
	}
}

func TestLogOfEvictedCountersLoadsWithinTheLimit(t *testing.T) {
	limit := Limit{Bytes: 1 << 20, Order: LeastRecent, Samples: 5}
	d, again := newDriver(1, false), newDriver(2, false)
	d.SetLimit(limit)
	again.SetLimit(limit)
	loader, peak := again.Load(again.wall), int64(0)
	d.SetJournal(replayer{t, loader})
	for i := range 40_000 {
		d.MakeRoom(d.wall, 100)
		d.do(func(tx *Tx) { tx.Increment(numbered("a long name for key ", i), 1) })
		if peak = max(peak, again.Stats().Bytes); i%500 == 0 {
			d.wall += 1e8
			d.maintainAll()
		}
	}
	if loader.Done(); peak > 2*limit.Bytes || again.contents() != d.contents() {
		t.Errorf("the load took %d bytes at its peak, and gave %d keys of %d", peak, again.size().Keys, d.size().Keys)
	}
}
