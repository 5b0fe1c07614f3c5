// Package sim runs whole clusters on virtual time: the real store, commands,
// replication, repair and log, over a network, disks and clocks that exist only here.
//
// A [Cluster] is the stage, which scenarios and tests direct by hand. Run directs
// one at random from a seed, and checks all that happens against a model of the
// conflict rules. Nothing here starts a goroutine or reads a real clock, so equal
// seeds and equal calls give equal runs.
package sim

import (
	"cmp"
	"container/heap"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/placement"
)

const (
	// Epoch is every wall clock at the start, in Unix nanoseconds.
	Epoch = 1_800_000_000 * int64(time.Second)

	defaultPartitions = 4
	defaultDelay      = 10 * time.Millisecond
	// pollInterval is how often Until looks at its condition.
	pollInterval = 10 * time.Millisecond
)

// Config describes a Cluster. The zero value of a size means the product's default.
type Config struct {
	// Nodes names the members. All start at once, each knowing the others.
	Nodes []string
	Seed  uint64
	// Factor is replication-factor. Nodes are dealt out to so many Regions in turn.
	Factor, Regions int
	// Partitions is 4 unless set.
	Partitions                                             int
	Lanes, BacklogBytes, RepairReplyBytes, TombstoneBudget int
	// Delay is every link's at the start, one way; 0 means 10 ms.
	Delay time.Duration
	// RosterDelay is the longest that a running node takes to learn of an Add or a Forget.
	RosterDelay time.Duration
	// Disks gives each node a log and checkpoints, on a disk in memory, under
	// settings that the seed chooses at each start.
	Disks bool
	// Archives, with Disks, has each node stream its files to an object store in memory.
	Archives bool
	// Trace, if set, gets a line for each command, fault and log record, and with
	// TraceMessages for each message too.
	Trace         io.Writer
	TraceMessages bool
}

// Cluster is some nodes, the links between them, and the time. It is not safe for
// concurrent use. Naming a node that does not exist is a bug, and panics.
type Cluster struct {
	cfg   Config
	rng   *rand.Rand
	now   time.Duration
	nodes []*Node

	events    events
	scheduled uint64
	// stepped, if set, is called each time that a node's engine has run, with the
	// message that it received, if any.
	stepped func(n *Node, msg []byte)
	// usedDisk, if set, is called each time that a node's Keeper has flushed, or it or
	// the Archiver has taken a step.
	usedDisk func(n *Node, flushed bool)
}

// New starts a cluster. Its nodes have not heard from each other yet.
func New(cfg Config) *Cluster {
	cfg.Partitions, cfg.Delay = cmp.Or(cfg.Partitions, defaultPartitions), cmp.Or(cfg.Delay, defaultDelay)
	c := &Cluster{cfg: cfg, rng: rand.New(rand.NewPCG(cfg.Seed, 0))}
	for _, name := range cfg.Nodes {
		c.create(name)
	}
	for _, n := range c.nodes {
		n.Start()
	}
	return c
}

func (c *Cluster) create(name string) *Node {
	n := &Node{Name: name, cluster: c, index: len(c.nodes)}
	if c.cfg.Disks {
		n.drive = &drive{node: n}
		n.drive.mount(&disk.Memory{})
	}
	if c.cfg.Archives {
		n.bucket = &bucket{Memory: archive.NewMemory(c.rng.Uint64())}
	}
	for _, other := range c.nodes {
		other.links, n.links = append(other.links, &Link{Delay: c.cfg.Delay}), append(n.links, &Link{Delay: c.cfg.Delay})
	}
	n.links = append(n.links, &Link{})
	c.nodes = append(c.nodes, n)
	return n
}

// Add starts a new, empty node and puts it on every roster.
func (c *Cluster) Add(name string) *Node {
	n := c.create(name)
	n.listedAt = c.now + c.cfg.RosterDelay
	n.Start()
	c.announceRoster()
	return n
}

// Forget takes a node off every roster, and crashes it if it is running.
func (c *Cluster) Forget(name string) {
	n := c.Node(name)
	n.Crash()
	n.forgotten = true
	c.announceRoster()
}

func (c *Cluster) announceRoster() {
	for _, n := range c.nodes {
		learn := func() {
			if n.Running() {
				n.engine.SetMembers(c.rosterFor(n), true)
			}
		}
		if c.cfg.RosterDelay == 0 {
			learn()
		} else {
			c.after(c.upTo(c.cfg.RosterDelay), learn)
		}
	}
}

// Node returns a node by name.
func (c *Cluster) Node(name string) *Node {
	for _, n := range c.nodes {
		if n.Name == name {
			return n
		}
	}
	panic("sim: no node is named " + name)
}

// Nodes returns the members, running or not, in the order that they were named.
func (c *Cluster) Nodes() []*Node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *Node) bool { return n.forgotten })
}

// Now returns the time since the start.
func (c *Cluster) Now() time.Duration { return c.now }

// Advance lets time pass.
func (c *Cluster) Advance(d time.Duration) {
	end := c.now + d
	for len(c.events) > 0 && c.events[0].at <= end {
		e := heap.Pop(&c.events).(*event)
		c.now = e.at
		e.run()
	}
	c.now = end
}

// Until lets time pass until done, but no longer than limit, and returns done's
// last answer.
func (c *Cluster) Until(limit time.Duration, done func() bool) bool {
	for end := c.now + limit; !done(); c.Advance(min(pollInterval, end-c.now)) {
		if c.now >= end {
			return false
		}
	}
	return true
}

// Converged reports whether all running nodes that hold a partition have the same live cells in it.
func (c *Cluster) Converged() bool {
	var met placement.Set
	first := make([]uint64, c.cfg.Partitions+1)
	for _, n := range c.nodes {
		if !n.Running() {
			continue
		}
		roots := n.store.Roots()
		for p := range n.store.Holdings().Held().All() {
			if met.Has(p) && first[p] != roots[p] {
				return false
			}
			first[p] = roots[p]
			met.Add(p)
		}
	}
	return true
}

// Connected reports whether every running node has every other in reach, and has
// caught up with it.
func (c *Cluster) Connected() bool {
	for _, n := range c.nodes {
		if !n.Running() {
			continue
		}
		st := n.Status()
		for _, p := range st.Peers {
			if other := c.Node(p.Name); other.Running() && (!st.CaughtUp || !p.Reachable || p.Origin != other.store.Origin()) {
				return false
			}
		}
	}
	return true
}
