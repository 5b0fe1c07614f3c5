package antientropy

import (
	"errors"

	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/proto"
)

// maxRead bounds the records that one reply reads.
const maxRead = 64 << 10

var errQuery = errors.New("repair request is malformed")

// budget is what a reply may still take. The last answer may overdraw it.
type budget struct{ bytes, read int }

func (b budget) left() bool { return b.bytes > 0 && b.read > 0 }

// Answer replies to a peer's request.
func (r *repairer) Answer(p *peer.Peer, req *proto.RepairRequest) (err error) {
	reply := &proto.RepairReply{Id: req.Id}
	if req.Open != nil {
		if reply.Opened, err = r.answerOpen(req.Open); err != nil {
			return err
		}
	}
	b, held := budget{bytes: r.replyBudget(), read: maxRead}, r.store.Holdings().HeldSince(req.Holdings)
	var told placement.Set
	for _, q := range req.Queries {
		if !b.left() {
			break
		}
		answer, err := r.answerQuery(q, &b)
		if err != nil {
			return err
		}
		// What a dropped partition lacks would pass for deleted, by the vector in the opening.
		if !held.Has(int(q.Partition)) {
			send(p, &proto.Envelope{Reply: &proto.RepairReply{Id: req.Id, Gone: true}})
			return nil
		}
		// A listing tells of removals too, by the keys that it leaves out.
		if len(answer.Cells) > 0 || q.GetList() != nil {
			told.Add(int(q.Partition))
		}
		b.bytes -= protobuf.Size(answer)
		reply.Answers = append(reply.Answers, answer)
	}
	if len(reply.Answers) > 0 {
		p.Exposed = r.store.Clock()
	}
	r.tellMet(reply, told)
	if !r.store.Abandoned() {
		send(p, &proto.Envelope{Reply: reply})
	}
	return nil
}

// tellMet goes with the cells or keys of some partitions. A tombstone has the stamp of what
// it removed, and must stay until every holder has seen the removal itself. Those
// of long-dead origins are in `seen`.
func (r *repairer) tellMet(reply *proto.RepairReply, told placement.Set) {
	metIn := func(partitions placement.Set) *proto.Vector {
		met := r.store.GapsIn(partitions)
		met.Merge(r.directory.Summarize(r.store.MetIn(partitions)).Listed)
		return peer.Whole(met).Proto()
	}
	if r.store.Selective() {
		for _, g := range r.store.SeenGroupsIn(told) {
			reply.MetIn = append(reply.MetIn, &proto.RepairSeen{Seen: metIn(placement.SetOf(g.Partitions...)), Partitions: toWire(g.Partitions)})
		}
	} else if !told.Empty() {
		reply.Met = metIn(r.store.Holdings().Held())
	}
}

func (r *repairer) answerOpen(open *proto.RepairOpen) (*proto.RepairOpened, error) {
	theirs, err := peer.ParseSummary(open.Seen)
	if err != nil {
		return nil, err
	}
	partitions, ok := r.partitions(open.Partitions)
	if !ok {
		return nil, errQuery
	}
	h := r.store.Holdings()
	opened := &proto.RepairOpened{Members: r.directory.Members, Holdings: h.Version}
	held := h.Held()
	if r.store.Selective() {
		asked := placement.SetOf(partitions...)
		held, opened.Quiet = held.And(asked), r.quiet(asked.Without(h.Sure))
	}
	// The vectors are read first: a cell that they cover and the roots lack is
	// then surely removed, not merely late.
	groups := r.store.SeenGroupsIn(held)
	var listed crdt.Vector
	for _, g := range groups {
		summary := theirs.Like(g.Seen)
		if !summary.SameRest(theirs) || summary.Listed.Len() != theirs.Listed.Len() {
			summary = peer.Whole(g.Seen)
		}
		listed.Merge(summary.Listed)
		seen := &proto.RepairSeen{Seen: summary.Proto()}
		if len(groups) > 1 || r.store.Selective() {
			seen.Partitions = toWire(g.Partitions)
		}
		opened.Seen = append(opened.Seen, seen)
	}
	generation, buried := r.store.Buried(open.Generation)
	opened.Generation, opened.Buried = generation, toWire(buried)
	names := r.directory.Names()
	for s := range listed.All() {
		if name, ok := names[s.Origin]; ok {
			opened.Names = append(opened.Names, &proto.OriginName{Origin: uint64(s.Origin), Name: name})
		}
	}
	if roots, digest := r.roots(partitions); digest != open.Digest {
		opened.Roots = roots
	}
	return opened, nil
}

// quiet tells how long this origin has left some partitions alone. That closes a gap
// in its batches where it has no vector of its own to offer.
func (r *repairer) quiet(partitions placement.Set) (quiet []*proto.RepairQuiet) {
	h := r.store.Holdings()
	cut := r.store.SeenOf(r.store.Origin(), placement.SetOf(r.store.Partitions()-1))
	for !partitions.Empty() {
		wrote := h.LastWrite(partitions.List()[0])
		alike := partitions.Where(func(p int) bool { return h.LastWrite(p) == wrote })
		quiet = append(quiet, &proto.RepairQuiet{Partitions: alike.Encode(), From: wrote, To: cut})
		partitions = partitions.Without(alike)
	}
	return quiet
}

func (r *repairer) answerQuery(q *proto.RepairQuery, b *budget) (*proto.RepairAnswer, error) {
	partition := int(q.Partition)
	if partition >= r.store.Partitions() {
		return nil, errQuery
	}
	switch question := q.Question.(type) {
	case *proto.RepairQuery_Node:
		if question.Node <= merkle.Fanout {
			return &proto.RepairAnswer{Hashes: r.hashesBelow(partition, question.Node)}, nil
		}
	case *proto.RepairQuery_List:
		if len(question.List.GetLeaves()) == len(merkle.LeafSet{}) {
			return r.answerList(partition, question.List, b), nil
		}
	case *proto.RepairQuery_Tombstones:
		if spanOf(question.Tombstones.GetLarge()).Valid() {
			return r.answerTombstones(partition, question.Tombstones, b), nil
		}
	case *proto.RepairQuery_Fetch:
		if span := spanOf(question.Fetch); span.Valid() {
			return r.answerFetch(span, question.Fetch.GetWhole(), b), nil
		}
	}
	return nil, errQuery
}

func (r *repairer) answerList(partition int, list *proto.RepairList, b *budget) *proto.RepairAnswer {
	answer, leaves := &proto.RepairAnswer{Cursor: list.Cursor}, merkle.LeafSet(list.Leaves)
	var cells *delta.Builder
	if list.Cells {
		cells = &delta.Builder{}
	}
	return fillList(answer, cells, b, func(visit func(db int, key []byte, hash uint64)) (uint64, int) {
		return r.store.List(partition, &leaves, answer.Cursor, cells, visit)
	})
}

// fillList goes on from the answer's cursor, a step at a time, while the budget lasts.
func fillList(answer *proto.RepairAnswer, cells *delta.Builder, b *budget,
	step func(visit func(db int, key []byte, hash uint64)) (next uint64, read int),
) *proto.RepairAnswer {
	for keyBytes := 0; ; {
		var read int
		answer.Cursor, read = step(func(db int, key []byte, hash uint64) {
			answer.Keys = append(answer.Keys, &proto.RepairKey{Db: uint32(db), Key: key, Hash: hash})
			keyBytes += len(key) + 16
		})
		if cells != nil {
			answer.Cells = cells.Ops()
		}
		if b.read -= read; answer.Cursor == 0 || b.read <= 0 || keyBytes+len(answer.Cells) >= b.bytes {
			return answer
		}
	}
}

func (r *repairer) answerFetch(span store.Span, whole bool, b *budget) *proto.RepairAnswer {
	var cells delta.Builder
	stopped, rest := r.store.Export(span, whole, b.bytes, &cells)
	answer := &proto.RepairAnswer{Cells: cells.Ops(), Stopped: stopped}
	for _, part := range rest {
		answer.Parts = append(answer.Parts, &proto.RepairPart{Limit: part.Limit, Hash: part.Hash})
	}
	return answer
}

func spanOf(f *proto.RepairFetch) store.Span {
	return store.Span{DB: int(f.GetDb()), Key: f.GetKey(), From: f.GetFrom(), Limit: f.GetLimit()}
}
