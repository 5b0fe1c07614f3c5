package model

import (
	"fmt"
	"math"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
)

// Unlist notes that the other nodes may not know of a run, or of all that it holds.
func (m *Model) Unlist(origin crdt.Origin) { m.born[origin] = math.MaxInt }

// Wiped notes that a node has lost its files, and so what it gave receipts for.
func (n *Node) Wiped() {
	for _, w := range n.model.writes {
		w.wiped = w.wiped || n.accountsFor(w) || n.refuses(w)
	}
}

// Dropped notes that a node has dropped some partitions, and checks that the others
// have every write that it had, unless one of them has since lost its files.
func (n *Node) Dropped(partitions placement.Set, others []*Node) error {
	for _, w := range only(n.model.writes, func(w *write) bool { return partitions.Has(w.Partition) }) {
		kept := func(ok func(*Node, *write) bool) bool {
			return slices.ContainsFunc(others, func(s *Node) bool { return ok(s, w) })
		}
		if n.accountsFor(w) && !kept((*Node).accountsFor) {
			if w.lost = w.lost || w.wiped; !w.mayBeGone() {
				return fmt.Errorf("the last copy of %v is dropped", w)
			}
		}
		if w.taken && w.wiped && !kept((*Node).refuses) {
			w.forgiven = true
		}
		n.shed[w], w.handedOn = true, w.handedOn || n.origin == w.Stamp.Origin
	}
	n.held = only(n.held, func(w *write) bool { return !partitions.Has(w.Partition) })
	n.cells = slices.DeleteFunc(slices.Clone(n.cells), func(c Cell) bool { return partitions.Has(c.Partition) })
	n.dropped = n.dropped.Or(partitions)
	return nil
}

// Exile notes a run of a node that has been forgotten while running.
func (m *Model) Exile(origin crdt.Origin) {
	if !slices.Contains(m.exiles, origin) {
		m.exiles = append(m.exiles, origin)
	}
}

// Gaps notes how far some node has met origins beyond its `seen`, in one partition.
func (m *Model) Gaps(partition int, gaps crdt.Vector) {
	for _, w := range m.writes {
		if w.Partition == partition {
			w.inGap, w.removalInGap = w.inGap || gaps.Covers(w.Stamp), w.removalInGap || w.taken && gaps.Covers(w.removal)
		}
	}
}

// excuseExiles lets the others give up what only a forgotten node had. That may be
// another node's write or removal, but one of its own only if it lay in a gap.
func (n *Node) excuseExiles() {
	m := n.model
	if len(m.exiles) == 0 {
		return
	}
	exile := slices.Contains(m.exiles, n.origin)
	for _, w := range m.writes {
		w.exiled = w.exiled || exile && n.accountsFor(w)
		w.stranded = w.stranded || exile && w.handedOn && n.origin != w.Stamp.Origin && n.holds(w)
		if !w.exiled || !n.covers(w) {
			continue
		}
		if !n.holds(w) && !n.removed(w) && (w.inGap || w.stranded || !slices.Contains(m.exiles, w.Stamp.Origin)) {
			w.lost = true
		}
		if n.holds(w) && n.coversRemoval(w) && (w.removalInGap || !slices.Contains(m.exiles, w.removal.Origin)) {
			w.forgiven = true
		}
	}
}
