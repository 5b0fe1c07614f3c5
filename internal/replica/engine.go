// Package replica is a node's replication as one state machine: the router, the
// repairer, and the heartbeats that tell both what peers have. Messages and ticks
// go in and messages come out. Sockets, the simulator and Maelstrom all drive it.
package replica

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/godwitdb/godwit/antientropy"
	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/gossip"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wiring"
	"github.com/godwitdb/godwit/proto"
)

const (
	// TickInterval is how often Tick must be called.
	TickInterval = 50 * time.Millisecond
	// MaxDatagram is the largest message that is sent as a datagram.
	MaxDatagram = peer.MaxDatagram

	defaultBacklog = 64 << 20
	// complaintInterval is the least time between two log lines on bad messages.
	complaintInterval = 10 * time.Second
)

type (
	// Network carries messages to members by name.
	Network = peer.Network
	// Now is a reading of the wall clock and a monotonic one.
	Now = peer.Now
)

// Path is the way that a message came.
type Path uint8

// The paths.
const (
	Datagram Path = iota
	Stream
)

// Config describes an Engine.
type Config struct {
	Name string
	// Store must be replicated. The engine maintains it.
	Store   *store.Store
	Network Network
	// Factor is replication-factor. The store must be selective unless it is 0.
	Factor int
	// Sync, if set, begins to put all that the store has on disk. It must not wait;
	// the channel tells whether it worked.
	Sync func() <-chan bool
	// Hub, if set, has its messages relayed to and from the peers.
	Hub *pubsub.Hub
	// Origins gives the node of the origins that earlier runs knew.
	Origins map[crdt.Origin]string
	// BacklogBytes bounds the deltas kept for slow peers; 0 means 64 MiB.
	BacklogBytes int
	// RepairReplyBytes is about the size of one repair reply; 0 means 1 MiB.
	RepairReplyBytes int
	// ReturnPatience is how long the resets of a former member's counters are kept
	// for its return; 0 means a day.
	ReturnPatience time.Duration
	// Log may be nil.
	Log *slog.Logger
}

// Engine never blocks on the network, and is not safe for concurrent use.
type Engine struct {
	self      peer.Self
	store     *store.Store
	log       *slog.Logger
	router    wiring.Router
	repairer  wiring.Repairer
	relay     *pubsub.Relay
	directory peer.Directory

	// members is the roster without this node, by name.
	members  []*member
	complete bool
	now      Now

	// began is the time of the first tick.
	began  time.Duration
	ticked bool

	factor int
	region string
	table  table
	// cohorts is nil if it is out of date.
	cohorts []*cohort
	// roots are the store's as of the last heartbeat.
	roots    []uint64
	schedule schedule
	former   former
	sealer   sealer
	steward  steward
	receipts receipts
	sync     func() <-chan bool
	// handover, once set, is what peers must have before this node stops.
	handover []store.SeenGroup

	lastHeartbeat, nextHeartbeat, nextReview, nextRegroup, nextComplaint time.Duration
	rejected                                                             uint64
}

// New returns an engine with no peers, and a roster that is not complete.
func New(cfg Config) *Engine {
	e := &Engine{
		self:   peer.Self{Name: cfg.Name, Origin: cfg.Store.Origin(), Network: cfg.Network},
		store:  cfg.Store,
		log:    cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)),
		router: gossip.NewRouter(wiring.RouterConfig{Store: cfg.Store, Limit: cmp.Or(cfg.BacklogBytes, defaultBacklog)}),
		factor: cfg.Factor, sync: cfg.Sync, roots: make([]uint64, cfg.Store.Partitions()),
	}
	e.former.patience = cmp.Or(cfg.ReturnPatience, defaultReturnPatience)
	if e.sync == nil {
		e.sync = syncNothing
	}
	if cfg.Hub == nil {
		cfg.Hub = pubsub.NewHub(nil)
	}
	e.relay = pubsub.NewRelay(cfg.Hub)
	e.repairer = antientropy.NewRepairer(wiring.RepairerConfig{Store: cfg.Store, Directory: &e.directory, ReplyBytes: cfg.RepairReplyBytes, Finished: e.pulled})
	e.directory.Learn(e.self.Origin, cfg.Name)
	for o, name := range cfg.Origins {
		e.directory.Learn(o, name)
	}
	e.SetMembers(nil, false)
	return e
}

// SetBacklogBytes changes Config.BacklogBytes.
func (e *Engine) SetBacklogBytes(limit int) { e.router.SetLimit(limit) }

// Flush sends the store's new deltas and the hub's new messages. Call it when
// either wakes its driver. It returns the size of the deltas.
func (e *Engine) Flush(now Now) (bytes int) {
	e.now = now
	// In this order, a message leaves after the writes that came before it.
	e.relay.Gather()
	bytes = e.router.Flush(now)
	e.relay.Send(now.Mono)
	return bytes
}

// Tick does all that is due. It reports whether the store has more upkeep to do,
// in which case it should be called again soon.
func (e *Engine) Tick(now Now) (more bool) {
	e.now = now
	if !e.ticked {
		e.ticked, e.began = true, now.Mono
	}
	for _, m := range e.members {
		e.checkReach(m)
	}
	if e.selective() {
		e.rebalance()
	}
	e.Flush(now)
	e.repairer.Tick(now)
	e.review()
	if now.Mono >= e.nextHeartbeat {
		e.sendHeartbeats()
	}
	more = e.store.Maintain(now.Wall)
	e.sendReceipts()
	return more
}

// review draws conclusions from what peers have reported, and acts on them.
func (e *Engine) review() {
	for _, m := range e.members {
		m.gap = e.router.Gap(&m.Peer)
	}
	e.awaitFormerMembers()
	e.seal()
	if e.selective() && e.now.Mono >= e.nextRegroup {
		e.cohorts, e.nextRegroup = nil, e.now.Mono+e.silence()/2
	}
	cohorts := e.regroup()
	// In a large cluster this is costly, and reports come slowly.
	if e.now.Mono >= e.nextReview {
		e.nextReview = e.now.Mono + e.heartbeatInterval()/8 - TickInterval
		for _, m := range e.members {
			for _, s := range m.shares {
				e.weighReports(m, s)
			}
		}
		for _, c := range cohorts {
			e.advanceHorizon(c)
		}
		e.store.SetExposed(e.exposed(), slices.ContainsFunc(e.members, func(m *member) bool { return m.Reachable }))
	}
	e.scheduleRepair()
}

// Receive takes a message from the network. It does not keep msg.
func (e *Engine) Receive(now Now, path Path, msg []byte) {
	e.now = now
	env, err := peer.Decode(msg)
	if err == nil {
		if err = e.receive(path, env, len(msg)); err != nil {
			err = fmt.Errorf("from %q: %w", env.From, err)
		}
	}
	if err == nil {
		return
	}
	e.rejected++
	if now.Mono >= e.nextComplaint {
		e.nextComplaint = now.Mono + complaintInterval
		e.log.Warn("refused a peer's message", "error", err, "refused", e.rejected)
	}
}

func (e *Engine) receive(path Path, env *proto.Envelope, size int) error {
	m := e.member(env.From)
	if m == nil || env.To != e.self.Name || env.FromOrigin == 0 {
		return nil
	}
	if env.Heartbeat != nil {
		if err := e.receiveHeartbeat(m, path, env); err != nil {
			return err
		}
	}
	if crdt.Origin(env.FromOrigin) != m.Origin || crdt.Origin(env.ToOrigin) != e.self.Origin {
		return nil
	}
	if env.Request != nil || env.Reply != nil {
		m.RepairBytes += uint64(size)
	}
	switch {
	case env.Publications != nil:
		e.relay.Receive(e.now.Mono, &m.Peer, env.Publications, path == Datagram)
		return nil
	case env.Request != nil:
		return e.repairer.Answer(&m.Peer, env.Request)
	case env.Receipt != nil:
		return e.takeReceipt(m, env.Receipt)
	case env.Reply != nil:
		if !e.schedule.fills.Empty() {
			e.steward.progressAt = e.now.Mono
		}
		return e.repairer.Receive(e.now, &m.Peer, env.Reply)
	}
	return e.router.Receive(e.now, &m.Peer, env, path == Datagram)
}
