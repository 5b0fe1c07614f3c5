package antientropy

import (
	"bytes"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/proto"
)

func (pl *pull) askTombstones(partition int, q *proto.RepairTombstones) {
	pl.push(&proto.RepairQuery{Partition: uint32(partition), Question: &proto.RepairQuery_Tombstones{Tombstones: q}})
}

func (r *repairer) answerTombstones(partition int, q *proto.RepairTombstones, b *budget) *proto.RepairAnswer {
	answer, which := &proto.RepairAnswer{}, store.Generations{First: q.GetFirst(), Last: q.GetLast()}
	var cells delta.Builder
	if q.GetLarge() != nil {
		answer.Stopped = r.store.ExportTombstones(spanOf(q.Large), which, b.bytes, &cells)
		answer.Cells = cells.Ops()
		return answer
	}
	answer.Cursor = q.GetCursor()
	return fillList(answer, &cells, b, func(visit func(db int, key []byte, hash uint64)) (uint64, int) {
		return r.store.ListTombstones(partition, which, answer.Cursor, &cells, func(db int, key []byte) { visit(db, key, 0) })
	})
}

func (pl *pull) takeTombstones(wall int64, partition int, q *proto.RepairTombstones, answer *proto.RepairAnswer) error {
	askLarge := func(db uint32, key, from []byte) {
		pl.askTombstones(partition, &proto.RepairTombstones{First: q.First, Last: q.Last, Large: &proto.RepairFetch{Db: db, Key: key, From: from}})
	}
	switch {
	case q.Large == nil && (answer.Cursor == 0 || answer.Cursor > q.Cursor):
		if answer.Cursor != 0 {
			pl.askTombstones(partition, &proto.RepairTombstones{First: q.First, Last: q.Last, Cursor: answer.Cursor})
		}
		for _, k := range answer.Keys {
			askLarge(k.Db, k.Key, nil)
		}
	case q.Large != nil && bytes.Compare(answer.Stopped, q.Large.From) > 0:
		askLarge(q.Large.Db, q.Large.Key, answer.Stopped)
	case q.Large == nil || len(answer.Stopped) > 0:
		return errReply
	}
	// These are not all of a key's cells, so no vector may remove what they lack.
	return pl.merge(wall, partition, store.Span{}, answer.Cells, crdt.Vector{})
}
