package consensus

import (
	"maps"
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"github.com/godwitdb/godwit/internal/wire"
)

// caughtUpEntries is how far behind a learner may be when it is made a voter.
const caughtUpEntries = 512

// leadership is what a leader keeps for the length of its term.
type leadership struct {
	// next is, by run, the number of the first proposal that it has not put in the log.
	// It only spares the log repeats: the ledger decides what is applied.
	next map[uint64]uint64
	// changing says that a change of members is in the log and not applied.
	changing bool
	// fetching holds when each node that needs the snapshot last asked for a piece.
	fetching map[uint64]time.Duration
	// timeEntered is the time of its latest entry.
	timeEntered int64
}

// accept puts what is new of a batch in the log, and reports whether any of it may be there.
func (e *Engine) accept(b *batch) bool {
	first := max(e.lead.next[b.run], b.oldest)
	if b.commands, b.first = b.from(first), first; len(b.commands) == 0 {
		return true
	}
	if !e.enter(b) {
		return false
	}
	if e.lead.next == nil || len(e.lead.next) > maxRuns {
		e.lead.next = map[uint64]uint64{}
	}
	e.lead.next[b.run] = first + uint64(len(b.commands))
	return true
}

func (e *Engine) enter(b *batch) bool {
	var w wire.Writer
	time := e.time()
	w.Word(uint64(time))
	w.Word(e.cfg.Random.Uint64())
	b.write(&w)
	if e.raft.Propose(w) != nil {
		return false
	}
	e.lead.timeEntered = time
	return true
}

func (e *Engine) tickLeader() {
	e.tickTransfers()
	if e.state.term != e.role.term || !e.Led() {
		return
	}
	if e.lead.timeEntered <= e.state.time && e.cfg.Machine.Due(e.time()) {
		e.enter(&batch{})
	}
	if !e.lead.changing {
		e.reconcile()
	}
}

func (e *Engine) active(m member) bool {
	c := e.peers[m.name]
	return m.id == e.id || c != nil && c.id == m.id && c.group == e.state.group && e.now.Mono-c.heard <= inTouch
}

// hasMajority reports whether most of the voters among some members are active.
func (e *Engine) hasMajority(members []member) bool {
	lead := 0
	for _, m := range members {
		switch {
		case !m.voter:
		case e.active(m):
			lead++
		default:
			lead--
		}
	}
	return lead > 0
}

// canSpare reports whether the group could go on without a member.
func (e *Engine) canSpare(m member) bool {
	return e.hasMajority(slices.DeleteFunc(e.state.voters(), func(other member) bool { return other.id == m.id }))
}

func (e *Engine) caughtUp(id uint64) (is bool) {
	e.raft.WithProgress(func(other uint64, _ raft.ProgressType, p tracker.Progress) {
		is = is || other == id && p.Match > 0 && p.Match+caughtUpEntries >= e.state.index
	})
	return is
}

// reconcile takes one step towards a group in which every node of the roster is a
// member, and those that are wanted vote.
func (e *Engine) reconcile() {
	for _, name := range slices.Sorted(maps.Keys(e.peers)) {
		c := e.peers[name]
		if !e.isFresh(c) || c.group.exists() && c.group != e.state.group || e.state.byID(c.id) != nil {
			continue
		}
		// A node that has lost its log returns as a stranger, once its old self has gone.
		if old := e.state.byName(name); old == nil {
			e.change(pb.ConfChangeAddLearnerNode, member{id: c.id, name: name})
			return
		} else if e.canSpare(*old) {
			e.change(pb.ConfChangeRemoveNode, *old)
			return
		}
	}
	for _, m := range e.state.members {
		switch wanted := e.state.wants(m.name); {
		case wanted && !m.voter && e.active(m) && e.caughtUp(m.id):
			e.change(pb.ConfChangeAddNode, m)
		case !wanted && m.voter && m.id == e.id:
			e.Resign()
			continue
		case !wanted && m.voter && e.canSpare(m):
			e.change(pb.ConfChangeAddLearnerNode, m)
		case !m.voter && e.rosterComplete && e.peers[m.name] == nil:
			e.change(pb.ConfChangeRemoveNode, m)
		default:
			continue
		}
		return
	}
}

func (e *Engine) change(kind pb.ConfChangeType, m member) {
	e.lead.changing = e.raft.ProposeConfChange(&pb.ConfChange{Type: &kind, NodeId: &m.id, Context: []byte(m.name)}) == nil
}

// Resign starts to hand the lead to another voter. It reports false if this node does
// not lead, or no other could.
func (e *Engine) Resign() bool {
	for _, m := range e.state.voters() {
		if e.role.leads && m.id != e.id && e.state.wants(m.name) && e.active(m) && e.caughtUp(m.id) {
			e.raft.TransferLeader(m.id)
			return true
		}
	}
	return false
}
