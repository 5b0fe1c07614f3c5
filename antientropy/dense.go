package antientropy

import (
	"math/bits"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/proto"
)

// After a long partition two caches may have hardly a key in common, and asking for each
// would take minutes. This file has the short cuts for that.

const (
	// So many keys that only one side has are dense, for each mebibyte of a reply.
	densePerMebibyte = 64
	// mergeBytes is about the most that is merged under one lock.
	mergeBytes = 32 << 10
	// Under a limit on memory a reply takes this part of what the backlog may.
	replyShare = 16
)

func (r *repairer) dense(keys int) bool { return keys > densePerMebibyte*r.replyBytes>>20 }

func (r *repairer) replyBudget() int {
	return r.store.BacklogLimit(replyShare*r.replyBytes) / replyShare
}

// weightOf grows with the leaves that are compared key by key, which bounds the keys under way.
func weightOf(list *proto.RepairList) int {
	weight := listWeight
	for _, b := range list.GetLeaves() {
		if !list.Cells {
			weight += bits.OnesCount8(b)
		}
	}
	return weight
}

// settleUnlisted deals with the keys of which the peer has listed no live cell. Many are
// not asked for: its vector decides, and its tombstones come by their own query.
func (pl *pull) settleUnlisted(wall int64, partition int, unlisted []store.Span) error {
	if !pl.dense(len(unlisted)) {
		for _, span := range unlisted {
			pl.fetch(partition, span, false)
		}
		return nil
	}
	var none delta.Builder
	for i, span := range unlisted {
		if none.Key(span.DB, span.Key); len(none.Ops()) < mergeBytes && i < len(unlisted)-1 {
			continue
		}
		if err := pl.reconcile(wall, partition, store.Span{}, none.Ops()); err != nil {
			return err
		}
		none.Reset()
	}
	return nil
}

// relists reports whether a list is the second of the differing leaves, which brings their cells.
func (w *work) relists(list *proto.RepairList) bool {
	return list.Cells && merkle.LeafSet(list.Leaves) == w.differing
}

// joinFetched returns the cells of the first answers, and their number, if each is a whole key of one partition.
func (pl *pull) joinFetched(queries []*proto.RepairQuery, answers []*proto.RepairAnswer) (cells []byte, n int) {
	for cells = pl.joined[:0]; n < len(answers) && len(cells)+len(answers[n].Cells) <= mergeBytes; n++ {
		f := queries[n].GetFetch()
		if f == nil || len(f.From)+len(f.Limit)+len(answers[n].Parts) > 0 || queries[n].Partition != queries[0].Partition {
			break
		}
		cells = append(cells, answers[n].Cells...)
	}
	pl.joined = cells
	return cells, n
}
