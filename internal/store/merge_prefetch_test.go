package store

import (
	"fmt"
	"testing"
)

// A store this large looks ahead in a batch, across databases, long deltas and bad bytes.
func TestLookingAheadChangesNoOutcome(t *testing.T) {
	writer, peer := newDriver(1, true), newDriver(2, true)
	write := func(commands int) Batch {
		for i := range commands {
			writer.do(func(tx *Tx) {
				tx.Select(i / 7 % 3)
				for n := range 1 + i%5/4*40 {
					tx.Set(fmt.Append(nil, i, n), fmt.Appendf(nil, "%600d", commands), NoDeadline)
				}
				if i%50 == 49 {
					tx.Swap(0, 2)
				}
			})
		}
		return writer.batch()
	}
	if _, err := peer.Merge(peer.wall, write(300)); err != nil || !peer.WorthPrefetching() {
		t.Fatalf("the store is too small, or: %v", err)
	}
	b := write(100)
	b.Deltas = append(b.Deltas, 200)
	if merged, err := peer.Merge(peer.wall, b); err == nil || merged.Deltas != 100 {
		t.Fatalf("%d deltas were merged before a broken one, with the error %v", merged.Deltas, err)
	}
	if peer.contents() != writer.contents() {
		t.Error("the peer differs from the writer")
	}
}
