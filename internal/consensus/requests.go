package consensus

import (
	"bytes"
	"fmt"
	"time"

	"go.etcd.io/raft/v3"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/wire"
)

const (
	// Past maxWaiting requests, or maxWaitingBytes of commands, more are refused.
	maxWaiting      = 1 << 17
	maxWaitingBytes = 2 * MaxCommand
	// batchBytes is the size past which commands go to another entry.
	batchBytes = 1 << 20
	// Up to repeatedBytes of proposals that wait go out again with each new one, so
	// that a message which is lost or overtaken holds nothing up.
	repeatedBytes = 1 << 10
	// resendAfter is how long a node waits for the leader before it asks again.
	resendAfter = 400 * time.Millisecond
)

// Failure is the error of a request that the group did not answer.
type Failure struct {
	// Uncertain says that it may have taken effect, or may yet. If not, it never will.
	Uncertain bool
	Reason    string
}

func (f *Failure) Error() string { return f.Reason }

type proposal struct {
	number   uint64
	command  []byte
	deadline time.Duration
	done     func(error)
	// sent says that it may have reached a leader, first after the index since was applied.
	sent  bool
	since uint64
}

type read struct {
	try      func(time int64) bool
	fail     func(error)
	deadline time.Duration
	// before is the number of the first proposal that came after it.
	before uint64
	// round is that of the first question to the leader that counts for it. The answer
	// gives index, which must be applied, and the time to read at.
	round, index uint64
	time         int64
}

// asking is when, and whom, the node last asked for something that has yet to come.
type asking struct {
	term, leader uint64
	at           time.Duration
}

// requests holds this node's proposals and reads, oldest first.
type requests struct {
	// run sets this node's numbers apart from those of others, and of its own past.
	run, lastNumber uint64
	proposals       []*proposal
	waitingBytes    int
	// offered counts the proposals that the leader of proposing has been sent.
	offered   int
	proposing asking

	reads     []*read
	lastRound uint64
	reading   asking

	changes []voterChange
}

// Propose puts a command in the log, once at most and after this node's earlier ones. With
// a nil error, done is called right after the Machine has applied it here. A nil command
// applies nothing, and so makes a read that follows earlier proposals.
func (e *Engine) Propose(now peer.Now, command []byte, done func(error)) {
	kind := commandMachine
	if command == nil {
		kind = commandMark
	}
	e.now = now
	e.propose(kind, command, done)
}

func (e *Engine) propose(kind byte, command []byte, done func(error)) {
	switch {
	case len(command) > MaxCommand:
		done(fmt.Errorf("a command on strong keys may take at most %d bytes", MaxCommand))
	case len(e.proposals) >= maxWaiting || e.waitingBytes+len(command) > maxWaitingBytes:
		done(&Failure{Reason: tooMany})
	default:
		e.lastNumber++
		p := &proposal{number: e.lastNumber, command: append([]byte{kind}, command...), deadline: e.now.Mono + Patience, done: done}
		e.proposals, e.waitingBytes = append(e.proposals, p), e.waitingBytes+len(p.command)
	}
}

const tooMany = "too many commands are waiting"

// Read calls try once the Machine has all that was committed before now, and none of this
// node's later proposals. try is given the group's time, which may be ahead of the Machine's.
// If that matters it returns false, and is called again with the Machine's own.
func (e *Engine) Read(now peer.Now, try func(time int64) (done bool), fail func(error)) {
	if e.now = now; len(e.reads) >= maxWaiting {
		fail(&Failure{Reason: tooMany})
		return
	}
	e.reads = append(e.reads, &read{try: try, fail: fail, deadline: now.Mono + Patience, before: e.lastNumber + 1, round: e.lastRound + 1})
}

// Led reports whether the node is in touch with a leader that seems to have a majority.
func (e *Engine) Led() bool {
	if e.rival() != nil {
		return false
	}
	return e.hasLeader()
}

func (e *Engine) hasLeader() bool {
	if e.role.leads {
		return e.hasMajority(e.state.members)
	}
	return e.role.leader != raft.None && e.state.index > 0 && !e.leaderAlone && e.now.Mono-e.role.heard <= inTouch
}

// sendRequests holds requests back while they could only be lost, so that their failure is certain.
func (e *Engine) sendRequests() {
	if len(e.proposals)+len(e.reads) == 0 || !e.Led() {
		return
	}
	// A large command is given longer, so that its copies do not fill a thin link.
	if e.stale(e.proposing, resendAfter*time.Duration(1+e.waitingBytes/batchBytes)) {
		e.offered = 0
	}
	for e.offered < len(e.proposals) && e.offer() {
	}
	if n := len(e.reads); n > 0 && e.reads[n-1].index == 0 && e.mayRead() && (e.reads[n-1].round > e.lastRound || e.stale(e.reading, resendAfter)) {
		e.lastRound++
		e.reading = e.askingNow()
		e.raft.ReadIndex(e.readContext(e.lastRound))
	}
}

func (e *Engine) askingNow() asking { return asking{e.role.term, e.role.leader, e.now.Mono} }

func (e *Engine) stale(a asking, after time.Duration) bool {
	return a.term != e.role.term || a.leader != e.role.leader || e.now.Mono-a.at >= after
}

// mayRead is false on a leader that has yet to commit in its term. Raft checks that
// too, but not for a lone voter, whose commit index may have gone back in a crash.
func (e *Engine) mayRead() bool { return !e.role.leads || e.state.term == e.role.term }

// offer sends the leader one batch, and reports whether it may have arrived.
func (e *Engine) offer() bool {
	from, oldest := e.offered, e.proposals[0]
	if e.waitingBytes <= repeatedBytes {
		from = 0
	}
	b := &batch{run: e.run, since: e.state.index, oldest: oldest.number, first: e.proposals[from].number}
	if oldest.sent {
		b.since = oldest.since
	}
	to := from
	for size := 0; to < len(e.proposals) && (to == from || size+len(e.proposals[to].command) <= batchBytes); to++ {
		b.commands = append(b.commands, e.proposals[to].command)
		size += len(e.proposals[to].command)
	}
	if e.role.leads && !e.accept(b) || !e.role.leads && !e.send(e.nameOf(e.role.leader), kindBatch, b.write) {
		return false
	}
	for _, p := range e.proposals[from:to] {
		if !p.sent {
			p.sent, p.since = true, e.state.index
		}
	}
	if e.offered == 0 {
		e.proposing = e.askingNow()
	}
	e.offered = to
	return true
}

// takeProposal returns the proposal that is about to be applied, unless it was given up.
func (e *Engine) takeProposal(number uint64) *proposal {
	// It was sent after these reads came, so all that they must see precedes it.
	for len(e.reads) > 0 && e.reads[0].before <= number {
		e.popRead().try(e.state.time)
	}
	if len(e.proposals) == 0 || e.proposals[0].number != number {
		return nil
	}
	e.proposing.at = e.now.Mono
	return e.popProposal()
}

func (e *Engine) popProposal() *proposal {
	p := e.proposals[0]
	e.proposals[0], e.proposals = nil, e.proposals[1:]
	e.offered, e.waitingBytes = max(e.offered-1, 0), e.waitingBytes-len(p.command)
	return p
}

func (e *Engine) popRead() *read {
	r := e.reads[0]
	e.reads[0], e.reads = nil, e.reads[1:]
	return r
}

func (e *Engine) readContext(round uint64) (w wire.Writer) {
	w.Word(e.run)
	w.Word(round)
	return w
}

func (e *Engine) confirmReads(confirmed raft.ReadState) {
	r := wire.Read(confirmed.RequestCtx)
	if run, round := r.Word(), r.Word(); run == e.run {
		for _, waiting := range e.reads {
			if waiting.round <= round && waiting.index == 0 {
				waiting.index, waiting.time = confirmed.Index, e.time()
			}
		}
	}
}

func (e *Engine) serveReads() {
	// A halted Machine lacks the entry at the state's index.
	for len(e.reads) > 0 && !e.halted {
		r := e.reads[0]
		if r.index == 0 || r.index > e.state.index {
			break
		}
		if !r.try(max(r.time, e.state.time)) {
			// A key has expired, which only the log may decide. Any proposal moves the time on.
			if r.before > e.lastNumber || len(e.proposals) == 0 {
				e.propose(commandMark, nil, func(error) {})
			}
			break
		}
		e.popRead()
	}
	e.finishChanges()
}

func (e *Engine) expireRequests() {
	e.failUntil(e.now.Mono, e.obstacle)
	e.finishChanges()
}

func (e *Engine) failRequests(reason string) {
	e.failUntil(e.now.Mono+Patience, func() string { return reason })
	for _, c := range e.changes {
		c.done(&Failure{Uncertain: true, Reason: reason})
	}
	e.changes = nil
}

// leaveGroup gives up what has been sent. The other requests wait for the next group.
func (e *Engine) leaveGroup(reason string) {
	for len(e.proposals) > 0 && e.proposals[0].sent {
		e.popProposal().done(&Failure{Uncertain: true, Reason: reason})
	}
	for _, r := range e.reads {
		r.index, r.round = 0, e.lastRound+1
	}
	e.run, e.offered = e.drawID(), 0
}

func (e *Engine) failUntil(deadline time.Duration, why func() string) {
	var failures [2]*Failure
	failure := func(uncertain bool) error {
		if failures[0] == nil {
			reason := why()
			failures = [2]*Failure{{Reason: reason}, {Uncertain: true, Reason: reason}}
		}
		if uncertain {
			return failures[1]
		}
		return failures[0]
	}
	for len(e.reads) > 0 && e.reads[0].deadline <= deadline {
		e.popRead().fail(failure(false))
	}
	for len(e.proposals) > 0 && e.proposals[0].deadline <= deadline {
		p := e.popProposal()
		// The leader may be waiting for it before it takes the next.
		e.offered = 0
		p.done(failure(p.sent && !bytes.Equal(p.command, []byte{commandMark})))
	}
}

// skipProposals ends those that a snapshot has applied, whose results are lost.
func (e *Engine) skipProposals() {
	last := e.state.runs[e.run].last
	for len(e.reads) > 0 && e.reads[0].before <= last {
		e.popRead().fail(&Failure{Reason: fellBehind})
	}
	for len(e.proposals) > 0 && e.proposals[0].number <= last {
		e.popProposal().done(&Failure{Uncertain: true, Reason: fellBehind})
	}
}

const fellBehind = "this node fell behind the leader"
