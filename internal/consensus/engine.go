// Package consensus keeps one state machine the same on every node, with Raft.
//
// Every node is a member of the group: those named as voters vote, and the rest are
// learners. An Engine has no goroutine, socket or clock of its own. Its driver hands it
// messages, ticks and requests, and then calls Flush, which syncs them all at once.
package consensus

import (
	"fmt"
	"iter"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/peer"
)

const (
	// Folder is where a node keeps these files, inside its directory.
	Folder = "strong"
	// TickInterval is how often the driver calls Tick.
	TickInterval = 50 * time.Millisecond
	// Patience is how long a request waits before it fails.
	Patience = 2500 * time.Millisecond
	// MaxCommand is the size of the largest command that can be proposed.
	MaxCommand = 32 << 20

	heartbeatTicks = 2
	// A voter that has heard its leader within electionTicks votes for no other.
	electionTicks = 18
	// When the leader falls silent the voters stand in turn, staggerTicks apart, since two
	// that stand together split the vote.
	staggerTicks = 4
	// inTouch is how lately a node must have been heard for work to be sent its way.
	inTouch = 500 * time.Millisecond
	// mendInterval is the time between attempts to write to a disk that has failed.
	mendInterval = time.Second

	defaultCompactBytes = 8 << 20
)

// Machine is the state that the group keeps. Given the same calls of Advance and
// Apply it must reach the same state, whatever is read, saved or loaded in between.
type Machine interface {
	// Advance sets the time, in Unix nanoseconds. It never goes back.
	Advance(time int64)
	// Due reports whether advancing to a time may change the state.
	Due(time int64) bool
	// Apply runs a command, whose bytes it may keep but not change. An error says that it
	// cannot, though other nodes may, and takes this node out of the group for good.
	Apply(command []byte, seed uint64) error
	// Save returns a function that gives the state a piece a call, and then nil. A piece
	// lasts until the next call. The state does not change meanwhile.
	Save() (next func() []byte)
	// Load replaces the state with that of the pieces, unless it returns an error.
	Load(pieces iter.Seq2[[]byte, error]) error
}

// Config describes an Engine. Every field but Sought and CompactBytes is required.
type Config struct {
	Name string
	// Voters names the voters of a new group. A group that exists keeps its own list.
	Voters []string
	// Sought says that nodes which this one does not know may be looking for it.
	Sought  bool
	Dir     disk.Dir
	Machine Machine
	// Send takes ownership of a message, and must not block. It may lose, repeat or
	// reorder messages. It reports false only if this one surely will not arrive.
	Send   func(to string, msg []byte) bool
	Random *rand.Rand
	Log    *slog.Logger
	// CompactBytes is the least size of log that is worth a snapshot; 0 means 8 MiB.
	CompactBytes int64
}

// Engine is one node's part in the group. One goroutine at a time may use it.
type Engine struct {
	cfg     Config
	now     peer.Now
	started time.Duration
	// id is the node's name in Raft. It is drawn with the log and lost with it, so
	// that a node which has forgotten its votes is a stranger.
	id uint64
	// state is as of the last applied entry.
	state state
	clock clock

	// raft is nil while the node has no group, or failure is set.
	raft    *raft.RawNode
	storage *storage
	// unapplied holds committed entries, while a snapshot is being saved.
	unapplied []*pb.Message
	// role is as of the last Ready.
	role role
	// leaderAlone says that the leader, when it last spoke, had no majority in touch.
	leaderAlone bool
	// untilElection counts down ticks. Raft's own timer draws on a source that
	// cannot be seeded, so it is not used.
	untilElection int

	files
	peers          map[string]*contact
	rosterComplete bool
	greeted        time.Duration
	requests
	lead     leadership
	incoming *incoming
}

// role is the node's place in the present term.
type role struct {
	term, leader uint64
	leads        bool
	// heard is when the leader last spoke.
	heard time.Duration
}

// Open reads the directory and applies what is known to be committed. A directory
// that can be read and not written is no error: requests fail until it mends.
func Open(cfg Config, now peer.Now) (*Engine, error) {
	if cfg.CompactBytes == 0 {
		cfg.CompactBytes = defaultCompactBytes
	}
	cfg.Voters = slices.Compact(slices.Sorted(slices.Values(cfg.Voters)))
	e := &Engine{cfg: cfg, now: now, started: now.Mono, greeted: now.Mono - time.Hour, peers: map[string]*contact{}}
	e.run = e.drawID()
	l, err := e.load(nil)
	if err == nil && l.name != cfg.Name {
		// The node has been renamed, and Raft will not decide on the rest, which may have been acknowledged.
		err = e.applyAll(e.entries(e.state.index+1, e.lastIndex()))
	}
	if err != nil {
		e.closeFiles()
		return nil, err
	}
	e.resume(l)
	return e, nil
}

// Close fails the requests that wait, and closes the files.
func (e *Engine) Close() {
	e.failRequests("the node is stopping")
	e.noteCommit()
	e.closeFiles()
}

// SetRoster names the nodes of the cluster. complete says that no other is being looked for.
func (e *Engine) SetRoster(names []string, complete bool) {
	maps.DeleteFunc(e.peers, func(name string, _ *contact) bool { return !slices.Contains(names, name) })
	for _, name := range names {
		if name != e.cfg.Name && e.peers[name] == nil {
			e.peers[name] = &contact{name: name}
		}
	}
	e.rosterComplete = complete
}

// Tick moves the timers on. Elections count ticks, not time, so a pause of this
// process is not held against the leader.
func (e *Engine) Tick(now peer.Now) {
	e.now = now
	defer e.surviveRaft()
	e.expireRequests()
	if e.failure != nil {
		if !e.halted && now.Mono-e.failedAt >= mendInterval {
			e.mend()
		}
		return
	}
	e.greet()
	switch {
	case e.raft == nil:
		e.considerFounding()
		return
	case e.role.leads:
		e.raft.Tick()
		e.tickLeader()
	default:
		e.raft.TickQuiesced() // It alone ages the leader's lease without starting an election.
		if e.untilElection--; e.untilElection <= 0 {
			e.untilElection = electionTicks/2 + e.cfg.Random.IntN(electionTicks)
			if e.state.votes(e.id) {
				_ = e.raft.Campaign() // It has no error of its own.
			}
		}
		e.tickIncoming()
	}
	e.noteCommit()
}

func (e *Engine) resetElectionTimer() {
	e.untilElection = electionTicks + 2 + e.cfg.Random.IntN(2)
	for _, m := range e.state.members {
		if m.voter && m.name < e.cfg.Name && m.id != e.role.leader {
			e.untilElection += staggerTicks
		}
	}
}

// Flush sends, syncs and applies what the calls since the last have brought, and
// completes requests. It reports whether it should be called again at once.
func (e *Engine) Flush(now peer.Now) (more bool) {
	e.now = now
	defer e.surviveRaft()
	for e.raft != nil {
		e.sendRequests()
		if !e.raft.HasReady() {
			break
		}
		e.handleReady()
		e.applyCommitted()
		e.serveReads()
	}
	if e.raft == nil {
		return false
	}
	return e.compact()
}

func (e *Engine) handleReady() {
	ready := e.raft.Ready()
	e.followRole()
	for _, confirmed := range ready.ReadStates {
		e.confirmReads(confirmed)
	}
	// The leader's entries go out before its own disk has them, so the two waits overlap.
	var write *pb.Message
	for _, m := range ready.Messages {
		switch m.GetTo() {
		case raft.LocalAppendThread:
			write = m
		case raft.LocalApplyThread:
			e.unapplied = append(e.unapplied, m)
		default:
			e.deliver(m)
		}
	}
	if write == nil {
		return
	}
	if err := e.persist(write, ready.MustSync); err != nil {
		e.fail(err)
		return
	}
	for _, m := range write.GetResponses() {
		e.deliver(m)
	}
}

func (e *Engine) followRole() {
	status := e.raft.BasicStatus()
	now := role{status.GetTerm(), status.Lead, status.RaftState == raft.StateLeader, e.role.heard}
	if now == e.role {
		return
	}
	if now.leader != e.role.leader && now.leader != raft.None {
		e.cfg.Log.Info("strong keys have a new leader", "leader", e.nameOf(now.leader), "term", now.term)
	}
	if now.term != e.role.term || e.role.leads {
		e.resetElectionTimer()
	}
	e.role, e.lead = now, leadership{}
}

// fail takes the node out of the group until its files have been written anew.
func (e *Engine) fail(err error) {
	if e.failure == nil {
		e.cfg.Log.Error("this node cannot keep its log of strong keys, and serves none until it can", "error", err)
	}
	e.stopRaft()
	e.failure, e.failedAt = err, e.now.Mono
}

func (e *Engine) stopRaft() {
	e.abandonSave()
	e.dropIncoming()
	e.raft, e.unapplied, e.role, e.lead = nil, nil, role{}, leadership{}
}

func (e *Engine) startRaft() {
	node, err := raft.NewRawNode(&raft.Config{
		ID: e.id, Storage: e.storage, Applied: e.state.index, AsyncStorageWrites: true,
		ElectionTick: electionTicks, HeartbeatTick: heartbeatTicks, PreVote: true, CheckQuorum: true,
		DisableProposalForwarding: true, StepDownOnRemoval: true,
		MaxSizePerMsg: batchBytes, MaxInflightMsgs: 1024, MaxInflightBytes: 8 * batchBytes,
		MaxCommittedSizePerReady: 4 * batchBytes, MaxUncommittedEntriesSize: 2 * maxWaitingBytes,
		Logger: raftLogger{e.cfg.Log},
	})
	if err != nil {
		panic("consensus: " + err.Error())
	}
	e.raft, e.role = node, role{term: node.BasicStatus().GetTerm()}
	// PreVote makes an early election harmless, and it spares a cold start the wait.
	e.untilElection = 2*heartbeatTicks + e.cfg.Random.IntN(electionTicks/4)
	if voters := e.state.voters(); len(voters) == 1 && voters[0].id == e.id {
		e.untilElection = 0
	}
}

// surviveRaft, deferred, restarts Raft from the log if it finds a message impossible.
func (e *Engine) surviveRaft() {
	switch cause := recover().(type) {
	case nil:
	case raftPanic:
		e.fail(fmt.Errorf("raft stopped: %s", string(cause)))
	default:
		panic(cause)
	}
}

func (e *Engine) drawID() uint64 { return e.cfg.Random.Uint64N(1<<63) + 1 }
