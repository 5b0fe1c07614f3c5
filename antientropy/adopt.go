package antientropy

import (
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/proto"
)

// adoptFinished raises `seen` for the partitions that are done.
func (pl *pull) adoptFinished() {
	finished := pl.finished
	if pl.finished = nil; len(finished) == 0 || pl.audit != nil {
		return
	}
	for i, seen := range pl.seen {
		if done := slices.DeleteFunc(slices.Clone(finished), func(p int) bool { return pl.work[p].vector != i }); len(done) > 0 {
			pl.store.Adopt(done, seen)
		}
	}
	for _, p := range finished {
		pl.generations[pl.peer][p] = pl.generation
	}
	pl.repairer.finished(peer.Pulled{Peer: pl.peer, Partitions: placement.SetOf(finished...), Members: pl.members, Holdings: pl.theirHoldings})
}

// takeQuiet raises `seen` over the stretches in which the peer wrote nothing.
func (pl *pull) takeQuiet(stretches []*proto.RepairQuiet) error {
	if len(stretches) > len(pl.asked) {
		return errReply
	}
	for _, q := range stretches {
		partitions, err := placement.ParseSet(q.Partitions, pl.store.Partitions())
		if err != nil || q.To > delta.MaxTime {
			return errReply
		}
		partitions = partitions.And(pl.set).And(pl.store.Holdings().Whole)
		pl.store.Vouch(pl.peer.Origin, q.From, q.To, partitions)
		// The peer has handed on its earlier writes. If no holder has them, sealing ends the wait.
		var end crdt.Vector
		stamp := crdt.Stamp{Time: q.To, Origin: pl.peer.Origin}
		end.Raise(stamp)
		pl.store.MeetIn(partitions.And(pl.store.Lacking(stamp)), end)
	}
	return nil
}
