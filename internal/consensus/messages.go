package consensus

import (
	"fmt"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/wire"
)

// version is that of messages and files alike. Fields are those of package wire.
//
//	message = version:1 | kind:1 | sender's group | sender's id:8 | sender's name:bytes | body
//	body    = time:8 | raftpb.Message     1; the time is 0 but from a leader that has a majority
//	        | batch                       2
//	        | hello                       3
//	        | index | offset              4; asks for a piece of the snapshot's file
//	        | index | offset | piece      5
//
// A later release may add kinds, and fields at the end of 2, 3 and 4. They are passed over.
const version = 1

const (
	kindRaft byte = iota + 1
	kindBatch
	kindHello
	kindFetch
	kindPiece
)

// contact is what another node of the roster last said.
type contact struct {
	name  string
	id    uint64
	group group
	heard time.Duration
	// hello came at greeted, under the present id and group.
	hello   hello
	greeted time.Duration
	// reported is when its being in another group was last logged.
	reported time.Duration
}

func (e *Engine) send(to string, kind byte, body func(*wire.Writer)) bool {
	if e.peers[to] == nil {
		return false
	}
	w := append(make(wire.Writer, 0, 128), version, kind)
	e.state.group.write(&w)
	w.Word(e.id)
	w.Text(e.cfg.Name)
	body(&w)
	return e.cfg.Send(to, w)
}

// nameOf returns "" for a stranger.
func (e *Engine) nameOf(id uint64) (name string) {
	if m := e.state.byID(id); m != nil {
		return m.name
	}
	for _, c := range e.peers {
		if c.id == id {
			name = max(name, c.name)
		}
	}
	return name
}

// deliver takes a message of Raft's to this node or another.
func (e *Engine) deliver(m *pb.Message) {
	if m.GetTo() == e.id {
		_ = e.raft.Step(m) // It refuses only an answer from a node that has been removed.
		return
	}
	if m.GetType() == pb.MsgSnap && !e.offerSnapshot(m.GetTo()) {
		return
	}
	sent := e.send(e.nameOf(m.GetTo()), kindRaft, func(w *wire.Writer) {
		var time int64
		if e.role.leads && e.hasLeader() {
			time = e.time()
		}
		w.Word(uint64(time))
		*w, _ = protobuf.MarshalOptions{}.MarshalAppend(*w, m) // No field is required.
	})
	if !sent && m.GetType() == pb.MsgApp {
		e.raft.ReportUnreachable(m.GetTo())
	}
}

// Receive takes a message from another node, and keeps it. The error is for one that is malformed.
func (e *Engine) Receive(now peer.Now, msg []byte) error {
	e.now = now
	defer e.surviveRaft()
	r := wire.Read(msg)
	if v := r.Byte(); v != version {
		return fmt.Errorf("a message about strong keys has version %d; this node speaks %d", v, version)
	}
	kind, theirs, id, name := r.Byte(), readGroup(r), r.Word(), r.Text()
	r.Require(validID(id) && id != e.id)
	handle := e.readBody(r, kind, id)
	r.Rest()
	if err := r.End(); err != nil {
		return fmt.Errorf("a message about strong keys from %.128q: %w", name, err)
	}
	c := e.peers[name]
	if c == nil || handle == nil || e.failure != nil {
		return nil
	}
	if c.id != id || c.group != theirs {
		c.id, c.group, c.hello = id, theirs, hello{}
	}
	c.heard = now.Mono
	switch {
	case theirs.replaces(e.state.group):
		e.startOver("the strong keys were recovered without this node")
	case kind == kindHello, theirs == e.state.group && e.raft != nil, kind == kindRaft && !e.state.group.exists() && theirs.exists():
		handle(c)
	case kind == kindRaft:
		e.sayHello(c, false)
	}
	return nil
}

// readBody returns nil for a kind that this release does not know.
func (e *Engine) readBody(r *wire.Reader, kind byte, id uint64) (handle func(*contact)) {
	switch kind {
	case kindRaft:
		time, m := int64(r.Word()), &pb.Message{}
		r.Require(protobuf.Unmarshal(r.Rest(), m) == nil && m.GetFrom() == id && wellFormed(m))
		return func(c *contact) { e.receiveRaft(c, time, m) }
	case kindBatch:
		b := readBatch(r)
		return func(*contact) {
			if e.role.leads {
				e.accept(b)
			}
		}
	case kindHello:
		h := readHello(r)
		return func(c *contact) { e.receiveHello(c, h) }
	case kindFetch:
		index, offset := r.Number(), r.Number()
		return func(c *contact) { e.sendPiece(c, index, offset) }
	case kindPiece:
		index, offset, piece := r.Number(), r.Number(), r.Rest()
		return func(c *contact) { e.receivePiece(c, index, offset, piece) }
	}
	return nil
}

// wellFormed checks what Raft takes on trust.
func wellFormed(m *pb.Message) bool {
	switch m.GetType() {
	case pb.MsgApp:
		for i, entry := range m.GetEntries() {
			if entry.GetIndex() != m.GetIndex()+1+uint64(i) || checkEntry(entry) != nil {
				return false
			}
		}
	case pb.MsgReadIndex:
		return len(m.GetEntries()) == 1 && m.GetTerm() == 0
	case pb.MsgHeartbeat, pb.MsgHeartbeatResp:
		if n := len(m.GetContext()); n != 0 && n != 8 {
			return false
		}
	case pb.MsgAppResp, pb.MsgVote, pb.MsgVoteResp, pb.MsgPreVote, pb.MsgPreVoteResp, pb.MsgSnap, pb.MsgTimeoutNow, pb.MsgReadIndexResp:
	default:
		return false
	}
	return m.GetTerm() != 0
}

func (e *Engine) receiveRaft(c *contact, time int64, m *pb.Message) {
	if m.GetTo() != e.id {
		return
	}
	if !e.state.group.exists() {
		if e.adopt(c.group); e.raft == nil {
			return
		}
	}
	current := m.GetTerm() >= e.raft.BasicStatus().GetTerm()
	switch m.GetType() {
	case pb.MsgHeartbeat:
		// The leader sends no commit index beyond what this node has acknowledged.
		if current && m.GetCommit() > e.lastIndex() {
			e.startOver("this node's log of strong keys lacks entries that it once had, as an old copy would")
			return
		}
		fallthrough
	case pb.MsgApp, pb.MsgSnap:
		if current {
			e.role.heard, e.leaderAlone = e.now.Mono, time == 0
			e.resetElectionTimer()
		}
	case pb.MsgReadIndex:
		if !e.role.leads || !e.mayRead() {
			return
		}
	}
	if current && time != 0 {
		e.clock.observe(time, e.now.Mono)
	}
	if m.GetType() == pb.MsgSnap && current && m.GetSnapshot().GetMetadata().GetIndex() > e.raft.BasicStatus().GetCommit() {
		e.beginIncoming(c, m)
		return
	}
	_ = e.raft.Step(m) // As in deliver.
	if status := e.raft.BasicStatus(); e.role.leads && status.RaftState != raft.StateLeader || status.Lead != e.role.leader {
		e.followRole()
	}
}
