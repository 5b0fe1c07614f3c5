package sim

import (
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/fault"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/replica"
	"github.com/godwitdb/godwit/internal/store"
)

const (
	// flushRest is the least time between two flushes, as on a real node.
	flushRest = time.Millisecond
	// handoverLimit is how long Stop waits for the peers.
	handoverLimit = 10 * time.Second
	// returnPatience outlasts the faults of a run.
	returnPatience = 12 * time.Second
	// maxHeld bounds the messages that wait for a paused node; later ones are lost.
	maxHeld = 4096
)

// Node is one member. It keeps its name and its clock through restarts.
type Node struct {
	Name string

	cluster   *Cluster
	index     int
	links     []*Link
	forgotten bool
	// unlisted says that it runs on, though the others have forgotten it.
	leaving, unlisted bool
	origin            crdt.Origin
	// origins is what its last run knew, as a real node's directory keeps it.
	origins map[crdt.Origin]string
	// listedAt is when it is sure to be on every roster.
	listedAt time.Duration

	// The wall clock was offset ahead at driftSince, and gains drift seconds a second.
	offset, driftSince time.Duration
	drift              float64

	// drive and bucket are nil in a cluster without disks or archives.
	drive  *drive
	bucket *bucket
	// process is nil while the node is down.
	*process
}

// process is one run of a node.
type process struct {
	store    *store.Store
	engine   *replica.Engine
	executor *command.Executor
	settings *config.Live
	keeper   *persist.Keeper
	archiver *archive.Archiver
	client   *Client
	started  time.Duration

	flushDue  bool
	nextFlush time.Duration
	paused    bool
	stopping  bool
	held      []func()
}

// Running reports whether the node is up, though it may be paused.
func (n *Node) Running() bool { return n.process != nil }

// Store returns the store of a running node.
func (n *Node) Store() *store.Store { return n.store }

// Engine returns the engine of a running node.
func (n *Node) Engine() *replica.Engine { return n.engine }

// Status returns the engine's status.
func (n *Node) Status() replica.Status { return n.engine.Status() }

// Peer returns the status of the link to another member.
func (n *Node) Peer(name string) replica.PeerStatus {
	for _, p := range n.Status().Peers {
		if p.Name == name {
			return p
		}
	}
	panic("sim: " + n.Name + " has no peer named " + name)
}

// Now reads the clocks of a running node.
func (n *Node) Now() replica.Now {
	return replica.Now{Wall: n.Wall(), Mono: n.cluster.now - n.started}
}

// Wall reads the node's wall clock, in Unix nanoseconds.
func (n *Node) Wall() int64 {
	now := n.cluster.now
	return Epoch + int64(now+n.offset) + int64(n.drift*float64(now-n.driftSince))
}

func (n *Node) time() time.Time { return time.Unix(0, n.Wall()) }

// SetClock puts the wall clock offset ahead of true time. From then on it gains
// drift seconds a second.
func (n *Node) SetClock(offset time.Duration, drift float64) {
	n.offset, n.drift, n.driftSince = offset, drift, n.cluster.now
}

// Start runs a node that is down, as a new origin, with what its disk has if it has one.
func (n *Node) Start() { n.StartFrom(nil) }

// StartFrom is Start with the data of an earlier snapshot, unless that is nil.
func (n *Node) StartFrom(snapshot *Snapshot) {
	if err := n.start(snapshot); err != nil {
		panic("sim: " + n.Name + " does not start: " + err.Error())
	}
}

func (n *Node) start(snapshot *Snapshot) error {
	if n.Running() {
		panic("sim: " + n.Name + " is already running")
	}
	c, p := n.cluster, &process{started: n.cluster.now}
	if n.origin == 0 || !fault.Broken(fault.FreshOrigin) {
		n.origin = crdt.Origin(c.rng.Uint64() | 1)
	}
	c.tracef("%s starts as %v", n.Name, n.origin)
	n.process = p
	p.store = store.New(store.Config{
		Origin: n.origin, Replicated: true, Selective: c.cfg.Factor > 0, Seed: c.rng.Uint64() | 1, Wake: n.wake,
		Partitions: c.cfg.Partitions, Lanes: c.cfg.Lanes, TombstoneBudget: c.cfg.TombstoneBudget,
	})
	settings := config.Defaults()
	if settings.NodeName = n.Name; n.drive != nil {
		c.choosePersistence(&settings)
		c.chooseArchive(&settings)
	}
	if p.settings = config.NewLive(settings); n.drive != nil {
		if err := n.load(); err != nil {
			n.process = nil
			return err
		}
	}
	if snapshot != nil {
		snapshot.load(p.store, n.Wall())
	}
	p.engine = replica.New(replica.Config{
		Name: n.Name, Store: p.store, Network: port{n}, Log: n.logger(), Factor: c.cfg.Factor, Sync: n.sync,
		Origins: n.origins, ReturnPatience: returnPatience,
		BacklogBytes: c.cfg.BacklogBytes, RepairReplyBytes: c.cfg.RepairReplyBytes,
	})
	p.engine.SetMembers(c.rosterFor(n), true)
	p.executor = command.New(command.Config{
		Store: p.store, Settings: p.settings, Keeper: p.keeper, Cluster: view{n}, Seed: c.rng.Uint64() | 1,
		Now: n.time, Version: "sim",
	})
	p.client = n.Connect()
	n.repeat(c.upTo(replica.TickInterval), n.tick)
	return nil
}

// Crash ends the node at once, with all that it has in memory. What it has sent still arrives.
func (n *Node) Crash() {
	n.cluster.tracef("%s goes down", n.Name)
	if n.Running() {
		n.origins = n.Status().Origins
	}
	n.process = nil
}

// Stop ends the node cleanly: time passes until it has handed its data over, or
// has given up, which it reports as false.
func (n *Node) Stop() bool {
	n.Resume()
	n.engine.BeginHandover(n.Now())
	handedOver := n.cluster.Until(handoverLimit, n.engine.HandedOver)
	n.Crash()
	return handedOver
}

// Pause freezes the node: it does nothing, and its messages wait for Resume.
func (n *Node) Pause() { n.paused = true }

// Resume undoes Pause.
func (n *Node) Resume() {
	held := n.held
	n.paused, n.held = false, nil
	for _, step := range held {
		n.whenAwake(step)
	}
}

// whenAwake runs a step of the engine, now or at the end of a pause.
func (n *Node) whenAwake(step func()) {
	if n.paused {
		if len(n.held) < maxHeld {
			n.held = append(n.held, step)
		}
		return
	}
	step()
}

func (n *Node) stepped(msg []byte) {
	if n.cluster.stepped != nil {
		n.cluster.stepped(n, msg)
	}
}

// repeat calls work after d, and again after each wait that it returns, until this
// run of the node ends. A paused node leaves its turns out.
func (n *Node) repeat(d time.Duration, work func() time.Duration) {
	p := n.process
	var turn func()
	turn = func() {
		switch {
		case n.process != p:
		case p.paused:
			n.cluster.after(replica.TickInterval, turn)
		default:
			n.cluster.after(work(), turn)
		}
	}
	n.cluster.after(d, turn)
}

func (n *Node) tick() time.Duration {
	more := n.engine.Tick(n.Now())
	if n.stepped(nil); more {
		return flushRest
	}
	return replica.TickInterval
}

func (n *Node) wake() {
	c, p := n.cluster, n.process
	if p.flushDue {
		return
	}
	p.flushDue = true
	c.after(max(p.nextFlush-c.now, 0), func() {
		if n.process == p {
			p.flushDue, p.nextFlush = false, c.now+flushRest
			n.whenAwake(func() { p.engine.Flush(n.Now()) })
		}
	})
}

// view is a node's command.Cluster.
type view struct{ node *Node }

func (v view) Members() []command.Member {
	members := []command.Member{{Name: v.node.Name, State: "alive", Self: true}}
	for _, p := range v.node.Status().Peers {
		m := command.Member{Name: p.Name, State: "unreachable", RoundTrip: p.RoundTrip, Lag: p.Lag, Skew: p.Skew}
		if p.Reachable {
			m.State = "alive"
		}
		members = append(members, m)
	}
	return members
}

func (v view) NodeOf(origin crdt.Origin) (string, bool) {
	name, ok := v.node.Status().Origins[origin]
	return name, ok
}
