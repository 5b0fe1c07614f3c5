package sim

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/godwitdb/godwit/internal/placement"
)

// rosterFor returns the members as a node would learn of them now. A node is on its
// own roster even once it has been forgotten.
func (c *Cluster) rosterFor(self *Node) (nodes []placement.Node) {
	for _, n := range c.nodes {
		if n == self || !n.forgotten && !n.unlisted {
			nodes = append(nodes, placement.Node{Name: n.Name, Region: n.Region(), Leaving: n.leaving})
		}
	}
	return nodes
}

// Region returns the name of the node's region.
func (n *Node) Region() string { return fmt.Sprint("r", n.index%cmp.Or(n.cluster.cfg.Regions, 1)) }

// SetLeaving tells every member that a node is to own nothing, or that it is to after all.
func (n *Node) SetLeaving(leaving bool) {
	n.leaving = leaving
	n.cluster.announceRoster()
}

// SetListed takes a node off the others' rosters, as GODWIT FORGET does with one
// that is only cut off, or puts it back, as its return does.
func (n *Node) SetListed(listed bool) {
	n.unlisted, n.listedAt = !listed, n.cluster.now+n.cluster.cfg.RosterDelay
	n.cluster.announceRoster()
}

// sync is a node's replica.Config.Sync.
func (n *Node) sync() <-chan bool {
	done := make(chan bool, 1)
	if n.keeper == nil {
		done <- true
		return done
	}
	lit := n.drive.fuse != nil
	_, err := n.keeper.Sync()
	// A node that died in the attempt sends no receipt.
	done <- err == nil && lit == (n.drive.fuse != nil)
	return done
}

// PartitionOf returns the partition of a key.
func (c *Cluster) PartitionOf(key string) int {
	return placement.Partition(placement.Slot([]byte(key)), c.cfg.Partitions)
}

// Serves reports whether the node is running, and answers for a key.
func (n *Node) Serves(key string) bool {
	return n.Running() && n.store.Holdings().Serving.Has(n.cluster.PartitionOf(key))
}

// Servers returns the nodes that answer for a key.
func (c *Cluster) Servers(key string) []*Node {
	return slices.DeleteFunc(c.Nodes(), func(n *Node) bool { return !n.Serves(key) })
}

// Balanced reports whether every running node serves what the ring gives it, holds
// nothing else, and knows the same of all the others.
func (c *Cluster) Balanced() bool {
	return !slices.ContainsFunc(c.Nodes(), func(n *Node) bool {
		if !n.Running() {
			return false
		}
		at := n.engine.Placement()
		return at.Moving > 0 || !slices.EqualFunc(at.Members, c.sortedRoster(n), func(m placement.Member, listed placement.Node) bool {
			return m.Name == listed.Name && m.Leaving == listed.Leaving
		})
	})
}

func (c *Cluster) sortedRoster(n *Node) []placement.Node {
	return slices.SortedFunc(slices.Values(c.rosterFor(n)), func(a, b placement.Node) int { return cmp.Compare(a.Name, b.Name) })
}
