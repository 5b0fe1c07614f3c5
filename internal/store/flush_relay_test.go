package store

import (
	"math"
	"testing"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
)

// The writer has died with a batch lost, so no `seen` covers its cells. Of the two
// stores that are left, one has the cells and the other the flush.
func TestRepairPassesOnAFlushThatIsAheadOfSeen(t *testing.T) {
	writer, flusher, holder := openReplica(1), openReplica(2), openReplica(3)
	keys := [][]byte{[]byte("string"), []byte("set")}
	deliver := func(to *Store, wall int64) {
		end, deltas := writer.Cut(wall)
		if _, err := to.Merge(wall, Batch{Origin: 1, From: uint64(wall - 1), To: end, Deltas: deltas}); err != nil {
			t.Fatal(err)
		}
	}
	repair := func(to, from *Store) {
		for _, key := range keys {
			var cells delta.Builder
			from.Export(Span{Key: key}, true, math.MaxInt32, &cells)
			if _, err := to.Reconcile(300, 0, Span{}, cells.Ops(), crdt.Vector{}); err != nil {
				t.Fatal(err)
			}
		}
	}
	runAt(writer, 100, func(tx *Tx) {
		tx.Set(keys[0], []byte("v"), NoDeadline)
		tx.AddMember(keys[1], []byte("m"))
	})
	deliver(holder, 100)
	runAt(writer, 200, func(tx *Tx) { tx.FlushAll() })
	deliver(flusher, 200)

	repair(flusher, holder)
	repair(holder, flusher)
	if a, b := flusher.Roots()[0], holder.Roots()[0]; a != 0 || b != 0 {
		t.Errorf("the roots are %x and %x, and both stores should be empty", a, b)
	}
}
