package gossip

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/delta"
)

// queued is one delta, with the times of its first and last stamp.
type queued struct {
	first, last uint64
	bytes       []byte
}

// fill adds a few cuts to a backlog. Their deltas overlap, as those of two lanes do.
func fill(t *rapid.T, b *backlog) (all []queued) {
	for range rapid.IntRange(1, 5).Draw(t, "cuts") {
		first, to := b.cut, b.cut
		var deltas []byte
		for range rapid.IntRange(0, 8).Draw(t, "deltas") {
			first += rapid.Uint64Range(1, 3).Draw(t, "wait")
			q := queued{first: first, last: first + rapid.Uint64Range(0, 4).Draw(t, "span")}
			var builder delta.Builder
			builder.Stamped(q.first)
			builder.Stamped(q.last)
			builder.Key(0, make([]byte, rapid.SampledFrom([]int{1, 10, 100, 300, maxBatch / 2}).Draw(t, "size")))
			q.bytes = builder.AppendDelta(nil)
			all, deltas, to = append(all, q), append(deltas, q.bytes...), max(to, q.last)
		}
		b.add(0, to+1, deltas)
	}
	return all
}

// This is rule 2 on the sender's side: a batch holds all writes in (from, to].
func TestBatchHoldsExactlyTheDeltasOfItsRange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var b backlog
		all := fill(t, &b)
		room := rapid.SampledFrom([]int{1 << 30, maxBatch, 500}).Draw(t, "room")
		if b.trim(0, room); b.size() > room {
			t.Fatalf("%d bytes are kept in room for %d", b.size(), room)
		}
		for from := b.lost; b.pending(from) > 0; {
			limit := rapid.SampledFrom([]int{0, 50, 400, maxBatch}).Draw(t, "limit")
			batch := b.gather(from, limit)
			var want []byte
			var count, parts int
			var reached uint64
			for _, q := range all {
				if q.first <= batch.to && batch.to < q.last {
					t.Fatalf("the batch ends at %d, inside the delta [%d, %d]", batch.to, q.first, q.last)
				}
				if from < q.first && q.last <= batch.to {
					if q.first > reached {
						parts++
					}
					want, count, reached = append(want, q.bytes...), count+1, max(reached, q.last)
				}
			}
			if !bytes.Equal(batch.deltas, want) || batch.count != count || count == 0 || batch.to > b.cut {
				t.Fatalf("(%d, %d] has %d deltas in %d bytes, want %d in %d", from, batch.to, batch.count, len(batch.deltas), count, len(want))
			}
			if len(want) > limit && parts > 1 {
				t.Fatalf("%d bytes could have been split to fit %d", len(want), limit)
			}
			if from = batch.to; rapid.Bool().Draw(t, "acknowledged") {
				b.trim(from, room)
			}
			if left := slices.ContainsFunc(all, func(q queued) bool { return q.last > from }); left != (b.pending(from) > 0) || b.lost > from {
				t.Fatalf("past %d, %d bytes are pending and all up to %d is lost", from, b.pending(from), b.lost)
			}
		}
		if b.trim(b.cut, room); b.size() != 0 {
			t.Fatalf("%d bytes are left once all is acknowledged", b.size())
		}
	})
}
