package model

import (
	"fmt"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
)

// Claims takes the node's `seen`, by partition, and checks that it is true: that
// the node holds every write that it covers and that nothing has removed, and no
// write whose removal it covers.
func (n *Node) Claims(seen []crdt.Vector) error {
	n.seen = seen
	n.excuseExiles()
	for _, w := range n.model.writes {
		if !w.mayBeGone() && n.covers(w) && !n.holds(w) {
			return fmt.Errorf("`seen` covers %v, which is neither held nor removed", w)
		}
	}
	for _, w := range n.held {
		if n.coversRemoval(w) && !w.forgiven {
			return fmt.Errorf("`seen` covers the removal of %v, which is still there", w)
		}
		if later := n.model.winnerOver(w); later != nil && n.knowsSequel(w) {
			return fmt.Errorf("`seen` covers %v, and the earlier %v is still there", later, w)
		}
	}
	return nil
}

func (n *Node) covers(w *write) bool { return n.seen[w.Partition].Covers(w.Stamp) }

// coversRemoval reports whether `seen` says that the node has had w's removal, and
// must have a trace of it. It need not in two cases, which the next repair mends:
//   - A tombstone has gone early, and w comes late to a node that never had it. A
//     counter's reset never goes early.
//   - w is an increment in a collection, whose delete is one vector. That cannot say
//     how much of a total it saw, so a reset follows.
func (n *Node) coversRemoval(w *write) bool {
	traceless := !w.Counter && n.model.EarlyDrops || w.Counter && !w.register()
	return w.taken && !traceless && n.seen[w.Partition].Covers(w.removal) && n.knowsSequel(w)
}

// knowsSequel reports whether `seen` covers all that has happened to w's place after
// w. Repair reads a peer's tombstones and live cells at different times, so it can
// miss a place that changes in between, and then learns of it with that change.
func (n *Node) knowsSequel(w *write) bool {
	return w.Stamp.Compare(n.model.flushed[w.Place]) > 0 && !slices.ContainsFunc(n.model.byPlace[w.Place], func(later *write) bool {
		return later.Stamp.Compare(w.Stamp) > 0 && (later.lost || !n.covers(later) ||
			later.taken && (later.forgiven || !n.seen[w.Partition].Covers(later.removal)))
	})
}

// Repaired takes the node's cells after a step of repair.
func (n *Node) Repaired(cells []Cell) error {
	_, err := n.merged(cells)
	return err
}

func (n *Node) merged(cells []Cell) (came []*write, err error) {
	came, went, err := n.hold(cells)
	for _, w := range came {
		if w.beaten {
			n.late[w] = true
		}
	}
	for _, w := range went {
		if !w.mayBeGone() {
			return nil, fmt.Errorf("%v has gone, and nobody removed it", w)
		}
	}
	return came, err
}

// patched is the length of string past which a change may travel as a patch.
const patched = 128

// Delivered takes the node's cells after a batch of deltas, and checks that the
// effects of each command came together, in the partitions that it was routed by.
func (n *Node) Delivered(cells []Cell, routed placement.Set) error {
	came, err := n.merged(cells)
	for _, w := range came {
		// An increment may come without its command, as part of a later total or reset.
		if w.Counter {
			continue
		}
		for _, other := range n.model.writes {
			// A patch is of no use to a node that lacks its base, and waits for repair.
			if other.command == w.command && routed.Has(other.Partition) && !other.mayBeGone() && !n.holds(other) && len(other.Value) <= patched {
				return fmt.Errorf("%v came without %v", w, other)
			}
		}
	}
	return err
}

// Maintained takes the node's cells after its own upkeep at a time in Unix
// milliseconds, and its clock then. That may delete expired keys, whole, and nothing else.
func (n *Node) Maintained(cells []Cell, now int64, clock uint64) error {
	before := n.held
	came, went, err := n.hold(cells)
	if len(came) > 0 {
		return fmt.Errorf("%v came from nowhere", came[0])
	}
	for _, w := range went {
		had := onKey(before, w.Key)
		if shown(had, now) != "" || len(onKey(n.held, w.Key)) > 0 {
			return fmt.Errorf("expiry took %v, of a key that is not due, or left some of the key", w)
		}
		// An extension, or an element added under the TTL, must have arrived first.
		// A TTL that has outlived its key is no such key, and nobody waits for a forgotten node.
		for _, other := range n.model.writes {
			if !other.mayBeGone() && types[w.Kind] != "" && slices.Contains(other.joined, w) && !slices.Contains(had, other) &&
				!slices.Contains(n.model.exiles, other.Stamp.Origin) {
				return fmt.Errorf("expiry took %v without having seen %v", w, other)
			}
		}
	}
	for _, w := range went {
		w.take(crdt.Stamp{Time: clock, Origin: n.origin})
		if types[w.Kind] != "" {
			w.expiredBy = latest(only(onKey(before, w.Key), func(w *write) bool { return w.Kind == "ttl" }))
		}
	}
	return err
}

// Crash notes that a node has ended, and that only the survivors' cells are left:
// those of running nodes, and those that stopped ones will start with. Each has
// just been given all of its cells, tombstones included, and its `seen`.
func (n *Node) Crash(survivors []*Node) {
	for _, w := range n.model.writes {
		kept := func(ok func(*Node, *write) bool) bool {
			return slices.ContainsFunc(survivors, func(s *Node) bool { return ok(s, w) })
		}
		if w.taken && !kept((*Node).refuses) {
			w.forgiven = true
		}
		if n.accountsFor(w) && !kept((*Node).accountsFor) {
			w.lost = true
		}
	}
}

func (n *Node) accountsFor(w *write) bool { return n.holds(w) || n.covers(w) || n.outranks(w) }

// outranks reports whether the node's register has w, or something later.
func (n *Node) outranks(w *write) bool {
	return w.register() && !w.Counter && slices.ContainsFunc(n.cells, func(c Cell) bool {
		return c.Place == w.Place && !c.Counter && c.Stamp.Compare(w.Stamp) >= 0
	})
}

// refuses reports whether the node knows that w was removed. For an increment
// `seen` is not enough: the next total of its origin includes it, unless that
// origin has had the reset.
func (n *Node) refuses(w *write) bool {
	if n.holds(w) {
		return false
	}
	if n.coversRemoval(w) || (n.covers(w) || n.removed(w)) && (!w.Counter || n.origin == w.Stamp.Origin) {
		return true
	}
	return slices.ContainsFunc(n.cells, func(c Cell) bool {
		return c.Place == w.Place && c.Counter == w.Counter && c.Stamp.Origin == w.Stamp.Origin && c.Stamp.Time >= w.Stamp.Time
	})
}

// Settled checks a node once the cluster has healed and come to rest.
func (n *Node) Settled() error {
	for _, w := range n.model.writes {
		switch held := n.holds(w); {
		case !held && !w.mayBeGone() && n.Holds.Has(w.Partition):
			return fmt.Errorf("%v is lost", w)
		case held && w.taken && !w.forgiven:
			return fmt.Errorf("%v was removed, and is still there", w)
		case held:
			if later := n.model.winnerOver(w); later != nil {
				return fmt.Errorf("%v has survived the later %v", w, later)
			}
		}
	}
	return nil
}

// winnerOver returns a later write to w's register that must have beaten it, seen
// or not. To do so it must leave a trace until the two meet, and it need not:
//   - if tombstones go early, which is the stated price of their budget;
//   - if a flush took it or a successor, since a flush takes only what it saw;
//   - if a crash lost either, or w's origin started after it. The tombstone waits
//     only for the members' running origins, and a new one may have a slow clock;
//   - if a forgotten node had w, and the writer had not. Nobody waits for that node.
func (m *Model) winnerOver(w *write) *write {
	if !w.beaten || w.lost || m.EarlyDrops {
		return nil
	}
	for _, later := range m.byPlace[w.Place] {
		if !later.Counter && !later.lost && later.Stamp.Compare(w.Stamp) > 0 && (!w.exiled || !slices.Contains(later.missed, w)) &&
			later.Stamp.Compare(m.flushed[w.Place]) > 0 && m.born[w.Stamp.Origin] < later.command {
			return later
		}
	}
	return nil
}
