// Package placement says where data lives: key, slot, partition, owners. It holds
// the ring, and the snapshot of the cluster by which commands are routed.
package placement

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
)

// Holding is what a node has of a partition.
type Holding uint8

const (
	// None is a partition that the node has nothing of.
	None Holding = iota
	// Filling is one that it owns and is still copying. It serves no client from it.
	Filling
	// Serving is one that it answers clients from. A former owner goes on serving
	// until the new ones do.
	Serving
	// Draining is one that it no longer serves, and keeps until the owners have it all.
	Draining
)

func (h Holding) String() string { return [...]string{"none", "filling", "serving", "draining"}[h] }

// Holdings gives the state of each partition on one run of a node.
type Holdings struct {
	// Version rises with each change. It is 0 if nothing is known, or under factor 0.
	Version                    uint64
	Filling, Serving, Draining Set
}

// Open returns the partitions that take writes from peers.
func (h *Holdings) Open() Set { return h.Filling.Or(h.Serving) }

// Held returns the partitions of which the node may have something.
func (h *Holdings) Held() Set { return h.Open().Or(h.Draining) }

// Of returns the state of one partition.
func (h *Holdings) Of(partition int) Holding {
	switch {
	case h.Serving.Has(partition):
		return Serving
	case h.Filling.Has(partition):
		return Filling
	case h.Draining.Has(partition):
		return Draining
	}
	return None
}

// Member is one node of the roster, as this node sees it.
type Member struct {
	Name, Region string
	// ClientAddr is the host:port for Redis clients.
	ClientAddr string
	// Origin is its current run, or 0 if none has been heard.
	Origin crdt.Origin
	// Reachable is true of this node too. A Leaving member owns nothing.
	Reachable, Leaving bool
	// Lag is the age of this node's oldest write that it has not acknowledged.
	RoundTrip, Lag time.Duration
	// Owned counts the partitions that the ring gives it. The others count those
	// that it last reported in each state.
	Owned, Filling, Serving, Draining int
}

// Snapshot is the cluster as one node saw it at one moment. It never changes.
// Its partitions are those of clients' keys: every node has the system partition.
type Snapshot struct {
	// Factor is replication-factor. At 0 every node owns and serves everything.
	Factor int
	// Members is in order of name, and Self is this node's index in it.
	Members []Member
	Self    int
	// Owners gives each partition's owners, as indexes into Members, in an order
	// that all nodes with the same roster agree on.
	Owners [][]int
	// Servers gives the members that last said that they serve each partition, in
	// reach or not: the owners first, in their order, and then former owners.
	Servers [][]int
	// Holdings gives this node's state for each partition.
	Holdings []Holding
	// Moving counts the partitions that an owner does not serve yet, or that another
	// member still holds. It is 0 when the cluster is in balance.
	Moving int
	// Digest is a hash of the partitions that this node does not serve, as their
	// servers last told it.
	Digest uint64
	// Ready says that this node has caught up, or knows that no peer is in reach.
	Ready bool
}

// PartitionOf returns the partition of a slot.
func (s *Snapshot) PartitionOf(slot int) int { return Partition(slot, len(s.Owners)) }

// Owns reports whether the ring gives a partition to a member.
func (s *Snapshot) Owns(member, partition int) bool {
	return slices.Contains(s.Owners[partition], member)
}

// Source is what routing and WAIT learn from replication. Its methods are safe for
// concurrent use and never wait, so they may be called under partition locks.
type Source interface {
	// Placement returns the latest snapshot. It trails the store by a moment, so the
	// last word on whether this node serves a key is that of the locked Tx.
	Placement() *Snapshot
	// Copies counts the other owners of a partition that have all that this run of
	// this node wrote to it up to a stamp time.
	Copies(partition int, time uint64) int
	// Advanced returns a channel that is closed when Placement, Copies or the store's
	// `seen` may next have changed. Take it before looking at them.
	Advanced() <-chan struct{}
}
