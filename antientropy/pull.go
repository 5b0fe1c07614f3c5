package antientropy

import (
	"bytes"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/fault"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/proto"
)

var errReply = errors.New("repair reply does not fit its request")

// pull is one repair, or one audit, from one run of a peer.
type pull struct {
	*repairer
	peer  *peer.Peer
	asked []int
	set   placement.Set
	// audit, if set, takes the leaves that differ; nothing is fetched or adopted.
	audit *audit
	// mine is this node's `seen` at the start.
	mine crdt.Vector

	// seen holds the peer's vectors, read before any of its cells.
	seen []crdt.Vector
	// members and theirHoldings are as in the opening.
	members, theirHoldings uint64
	// generation is that of the peer's tombstones at the start.
	generation uint64
	work       map[int]*work
	// finished lists the partitions that are done and not yet adopted.
	finished []int

	// queries is a stack, so that partitions are finished before others are begun.
	queries  []*proto.RepairQuery
	requests []*request
	// joined is the memory of joinFetched.
	joined []byte
}

// work is the state of one partition.
type work struct {
	// vector indexes pull.seen.
	vector int
	// open counts its queries that are queued or unanswered, and descending those
	// of them that ask for hashes.
	open, descending int
	// differing holds the leaves to compare key by key, and empty those in which
	// this node has nothing.
	differing, empty merkle.LeafSet
	// theirs gathers the peer's listing of the differing leaves. During a relisting it has the keys that this node lacks.
	theirs map[keyID]uint64
}

// keyID is a database number as one byte, and then the key.
type keyID string

func idOf(db int, key []byte) keyID { return keyID(append([]byte{byte(db)}, key...)) }

func (pl *pull) push(q *proto.RepairQuery) {
	pl.work[int(q.Partition)].open++
	pl.queries = append(pl.queries, q)
}

func (pl *pull) nextQueries() []*proto.RepairQuery {
	i := len(pl.queries)
	for weight := 0; i > 0 && weight < requestWeight; i-- {
		if q := pl.queries[i-1]; q.GetList() != nil || q.GetTombstones() != nil {
			weight += weightOf(q.GetList())
		} else {
			weight += 1 + len(q.GetFetch().GetKey())/keyWeight
		}
	}
	next := slices.Clone(pl.queries[i:])
	slices.Reverse(next)
	pl.queries = slices.Delete(pl.queries, i, len(pl.queries))
	return next
}

func (pl *pull) take(wall int64, asked *proto.RepairRequest, reply *proto.RepairReply) error {
	if asked.Open != nil {
		return pl.takeOpened(asked.Open, reply.Opened)
	}
	answered := len(reply.Answers)
	met, err := peer.ParseSummary(reply.Met)
	if err != nil || answered == 0 || answered > len(asked.Queries) {
		return errReply
	}
	pl.store.MeetIn(pl.set, met.Listed)
	for _, group := range reply.MetIn {
		met, err := peer.ParseSummary(group.Seen)
		partitions, ok := pl.partitions(group.Partitions)
		if err != nil || !ok || len(reply.MetIn) > answered {
			return errReply
		}
		pl.store.MeetIn(placement.SetOf(partitions...).And(pl.set), met.Listed)
	}
	for _, q := range slices.Backward(asked.Queries[answered:]) {
		pl.queries = append(pl.queries, q)
	}
	// The answers before this one have been merged together.
	joined := 0
	for i, answer := range reply.Answers {
		q := asked.Queries[i]
		partition := int(q.Partition)
		switch question := q.Question.(type) {
		case *proto.RepairQuery_Node:
			err = pl.takeHashes(partition, question.Node, answer.Hashes)
		case *proto.RepairQuery_List:
			err = pl.takeList(wall, partition, question.List, answer)
		case *proto.RepairQuery_Tombstones:
			err = pl.takeTombstones(wall, partition, question.Tombstones, answer)
		case *proto.RepairQuery_Fetch:
			if i < joined {
				break
			}
			if cells, n := pl.joinFetched(asked.Queries[i:], reply.Answers[i:]); n > 0 {
				joined, err = i+n, pl.reconcile(wall, partition, store.Span{}, cells)
			} else {
				err = pl.takeFetch(wall, partition, spanOf(question.Fetch), answer)
			}
		}
		if err != nil {
			return err
		}
		if w := pl.work[partition]; w.open == 1 {
			pl.finished = append(pl.finished, partition)
		} else {
			w.open--
		}
	}
	return nil
}

func (pl *pull) takeOpened(open *proto.RepairOpen, opened *proto.RepairOpened) error {
	if opened == nil || len(opened.Roots) != 0 && len(opened.Roots) != len(pl.asked) {
		return errReply
	}
	pl.members, pl.theirHoldings, pl.generation = opened.Members, opened.Holdings, opened.Generation
	for _, n := range opened.Names {
		pl.directory.Learn(crdt.Origin(n.Origin), n.Name)
	}
	for i, group := range opened.Seen {
		summary, err := peer.ParseSummary(group.Seen)
		seen, expanded := summary.Expand(pl.mine)
		partitions, ok := pl.partitions(group.Partitions)
		if err != nil || !expanded || !ok {
			return errReply
		}
		pl.seen = append(pl.seen, seen)
		for _, p := range partitions {
			if pl.work[p] != nil {
				return errReply
			}
			pl.work[p] = &work{vector: i}
		}
	}
	if len(pl.work) != pl.store.Partitions() && !pl.store.Selective() {
		return errReply
	}
	if err := pl.takeQuiet(opened.Quiet); err != nil {
		return err
	}
	mine, _ := pl.roots(pl.asked)
	for i, p := range slices.Backward(pl.asked) {
		if pl.work[p] == nil {
			continue
		}
		switch {
		case len(opened.Roots) == 0 || opened.Roots[i] == mine[i]:
		case mine[i] == 0 && pl.audit == nil:
			pl.list(p, merkle.LeafSet(bytes.Repeat([]byte{0xff}, len(merkle.LeafSet{}))), true)
		default:
			pl.descend(p, 0)
		}
		if _, buried := slices.BinarySearch(opened.Buried, uint32(p)); buried && pl.audit == nil {
			// A later removal may have taken the place of one that the vector covers.
			pl.askTombstones(p, &proto.RepairTombstones{First: open.Generation, Last: math.MaxUint64})
		}
		if pl.work[p].open == 0 || fault.Broken(fault.SeenBeforeCells) {
			pl.finished = append(pl.finished, p)
		}
	}
	return nil
}

func (pl *pull) descend(partition int, node uint32) {
	pl.work[partition].descending++
	pl.push(&proto.RepairQuery{Partition: uint32(partition), Question: &proto.RepairQuery_Node{Node: node}})
}

func (pl *pull) takeHashes(partition int, node uint32, theirs []uint64) error {
	if len(theirs) != merkle.Fanout {
		return errReply
	}
	w := pl.work[partition]
	for i, mine := range pl.hashesBelow(partition, node) {
		leaf := (int(node)-1)*merkle.Fanout + i
		switch {
		case mine == theirs[i]:
		case node == 0:
			pl.descend(partition, uint32(i+1))
		case pl.audit != nil:
			pl.audit.found = append(pl.audit.found, difference{partition, leaf, mine, theirs[i]})
		case mine == 0:
			w.empty.Add(leaf)
		default:
			w.differing.Add(leaf)
		}
	}
	if w.descending--; w.descending == 0 {
		pl.list(partition, w.empty, true)
		pl.list(partition, w.differing, false)
	}
	return nil
}

func (pl *pull) list(partition int, leaves merkle.LeafSet, cells bool) {
	if leaves != (merkle.LeafSet{}) {
		pl.listFrom(partition, &proto.RepairList{Leaves: leaves[:], Cells: cells})
	}
}

func (pl *pull) listFrom(partition int, list *proto.RepairList) {
	pl.push(&proto.RepairQuery{Partition: uint32(partition), Question: &proto.RepairQuery_List{List: list}})
}

func (pl *pull) takeList(wall int64, partition int, list *proto.RepairList, answer *proto.RepairAnswer) error {
	if answer.Cursor != 0 && answer.Cursor <= list.Cursor {
		return errReply
	}
	if err := pl.reconcile(wall, partition, store.Span{}, answer.Cells); err != nil {
		return err
	}
	w := pl.work[partition]
	if w.theirs == nil && !list.Cells {
		w.theirs = map[keyID]uint64{}
	}
	if answer.Cursor != 0 {
		pl.listFrom(partition, &proto.RepairList{Leaves: list.Leaves, Cells: list.Cells, Cursor: answer.Cursor})
	}
	for _, k := range answer.Keys {
		span := store.Span{DB: int(k.Db), Key: k.Key}
		if !span.Valid() {
			return errReply
		}
		if id := idOf(span.DB, span.Key); !list.Cells {
			w.theirs[id] = k.Hash
		} else if _, lacked := w.theirs[id]; lacked || !w.relists(list) {
			pl.fetch(partition, span, true)
		}
	}
	if answer.Cursor == 0 && !list.Cells {
		return pl.compareKeys(wall, partition, w)
	}
	if answer.Cursor == 0 && w.relists(list) {
		w.theirs = nil
	}
	return nil
}

// compareKeys fetches each key that differs. One that the peer did not list is
// asked for too: its tombstones, or the lack of them, decide what stays.
func (pl *pull) compareKeys(wall int64, partition int, w *work) error {
	var unlisted []store.Span
	listed := len(w.theirs)
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		cursor, _ = pl.store.List(partition, &w.differing, cursor, nil, func(db int, key []byte, mine uint64) {
			id := idOf(db, key)
			if theirs, has := w.theirs[id]; !has {
				unlisted = append(unlisted, store.Span{DB: db, Key: key})
			} else if theirs != mine {
				pl.fetch(partition, store.Span{DB: db, Key: key}, false)
			}
			delete(w.theirs, id)
		})
	}
	if pl.dense(len(w.theirs)) && 2*len(w.theirs) > listed {
		pl.list(partition, w.differing, true)
		return pl.settleUnlisted(wall, partition, unlisted)
	}
	for _, id := range slices.Sorted(maps.Keys(w.theirs)) {
		pl.fetch(partition, store.Span{DB: int(id[0]), Key: []byte(id[1:])}, true)
	}
	w.theirs = nil
	return pl.settleUnlisted(wall, partition, unlisted)
}

func (pl *pull) fetch(partition int, span store.Span, whole bool) {
	pl.push(&proto.RepairQuery{Partition: uint32(partition), Question: &proto.RepairQuery_Fetch{
		Fetch: &proto.RepairFetch{Db: uint32(span.DB), Key: span.Key, From: span.From, Limit: span.Limit, Whole: whole},
	}})
}

func (pl *pull) takeFetch(wall int64, partition int, span store.Span, answer *proto.RepairAnswer) error {
	sent, rest := span, span
	if n := len(answer.Parts); n > 0 {
		if len(answer.Stopped) == 0 || !bytes.Equal(answer.Parts[n-1].Limit, span.Limit) {
			return errReply
		}
		sent.Limit, rest.From = answer.Stopped, answer.Stopped
	}
	if err := pl.reconcile(wall, partition, sent, answer.Cells); err != nil {
		return err
	}
	for _, part := range answer.Parts {
		rest.Limit = part.Limit
		if mine := pl.store.SpanHash(rest); mine != part.Hash {
			pl.fetch(partition, rest, mine == 0)
		}
		rest.From = part.Limit
	}
	return nil
}

func (pl *pull) reconcile(wall int64, partition int, span store.Span, cells []byte) error {
	return pl.merge(wall, partition, span, cells, pl.seen[pl.work[partition].vector])
}

func (pl *pull) merge(wall int64, partition int, span store.Span, cells []byte, seen crdt.Vector) error {
	if len(cells) == 0 {
		return nil
	}
	repaired, err := pl.store.Reconcile(wall, partition, span, cells, seen)
	pl.peer.RepairedKeys += uint64(repaired)
	return err
}
