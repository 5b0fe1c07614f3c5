package sim

import (
	"errors"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/replica"
	"github.com/godwitdb/godwit/internal/store"
)

// ringFaults change the ring. Nodes learn of each change at different times.
func ringFaults() []mishap {
	return []mishap{
		{"join", mild, addMember},
		{"leave, or think better of it", mild, func(r *run, n *Node) func() {
			n.SetLeaving(true)
			if r.chance(0.3) {
				r.departWhenDone(n)
				return nil
			}
			return func() { n.SetLeaving(false) }
		}},
		{"forgotten while running", severe, func(r *run, n *Node) func() {
			w := r.watches[n.index]
			w.unlisted, w.exiled = true, true
			r.model.Unlist(n.origin)
			for _, o := range w.origins {
				r.model.Exile(o)
			}
			r.refresh(n)
			n.SetListed(false)
			if r.chance(0.5) {
				return func() { n.SetListed(true) }
			}
			r.Isolate(n.Name)
			return func() {
				r.EachLink(func(_, _ string, l *Link) { l.Down = false })
				n.SetListed(true)
			}
		}},
	}
}

// departWhenDone ends a leaving node's membership once it holds nothing.
func (r *run) departWhenDone(n *Node) {
	switch {
	case r.healed || !n.leaving || n.forgotten:
	case awake(n) && n.engine.Departed() && len(r.Nodes()) > 2:
		r.tracef("%s has left", n.Name)
		r.refresh(n)
		r.watches[n.index].view.Crash(r.survivors(n))
		r.Forget(n.Name)
	default:
		r.after(replica.TickInterval, func() { r.departWhenDone(n) })
	}
}

// chooseRing gives a run a replication factor, and nodes enough for it to matter.
func chooseRing(cfg *Config, rng func(n int) int) {
	cfg.Factor, cfg.Partitions = 1+rng(3), 2+rng(5)
	cfg.Regions, cfg.RosterDelay = 1+rng(cfg.Factor), []time.Duration{0, time.Second, 4 * time.Second}[rng(3)]
	for len(cfg.Nodes) <= cfg.Factor {
		cfg.Nodes = append(cfg.Nodes, nodeName(len(cfg.Nodes)))
	}
}

// settleRing lets a new cluster share its partitions out, and makes changes of the
// ring about a third of the faults.
func (r *run) settleRing() {
	if !r.Until(restLimit, r.Balanced) {
		r.check(r.nodes[0], errors.New("a new cluster does not come into balance"))
	}
	r.balanced = true
	r.faults = append(r.faults, slices.Repeat(ringFaults(), 1+len(r.faults)/6)...)
}

// followHoldings tells the model what a node has dropped since it last did.
func (r *run) followHoldings(n *Node) {
	w, h := r.watches[n.index], n.store.Holdings()
	if h.Holdings == w.holdings {
		return
	}
	if r.cfg.Factor > 0 {
		r.tracef("%s fills %v, serves %v and drains %v", n.Name, h.Filling.List(), h.Serving.List(), h.Draining.List())
	}
	was := w.holdings.Held()
	w.holdings, w.view.Serves, w.view.Holds = h.Holdings, h.Serving, h.Held()
	// Until the others hear that it has a partition, they do not wait for it.
	if w.unlisted = w.unlisted || r.balanced && !was.Contains(h.Held()); w.unlisted {
		r.model.Unlist(n.origin)
	}
	if dropped := was.Without(h.Held()); !dropped.Empty() {
		r.check(n, w.view.Dropped(dropped, r.survivors(n)))
	}
}

// followGaps tells the model which writes a node could seal off.
func (r *run) followGaps(n *Node) {
	if r.cfg.Factor == 0 || n.store.GapsIn(n.store.Holdings().Held()).Len() == 0 {
		return
	}
	for p := range n.store.Holdings().Held().All() {
		if gaps := n.store.GapsIn(placement.SetOf(p)); gaps.Len() > 0 {
			r.model.Gaps(p, gaps)
		}
	}
}

// keysOf returns the run's keys that a node serves.
func (r *run) keysOf(n *Node) []string {
	return slices.DeleteFunc(slices.Clone(r.keys), func(key string) bool { return !n.Serves(key) })
}

// holdingsVersions returns those of the running nodes.
func (r *run) holdingsVersions() map[*process]uint64 {
	versions := map[*process]uint64{}
	for _, n := range r.nodes {
		if n.Running() {
			versions[n.process] = n.store.Holdings().Version
		}
	}
	return versions
}

// lacksHandover reports whether a node lacks some of what a stopping one had. Under
// a replication factor that one knows only of the partitions that were there from the start,
// and open since the handover began.
func (r *run) lacksHandover(n *Node, had []store.SeenGroup, began map[*process]uint64) bool {
	owed := n.store.Holdings().Live()
	if version, ok := began[n.process]; ok {
		owed = owed.And(n.store.Holdings().OpenSince(version))
	}
	return !r.watches[n.index].unlisted && slices.ContainsFunc(had, func(g store.SeenGroup) bool {
		both := placement.SetOf(g.Partitions...).And(owed)
		return !both.Empty() && !n.store.SeenIn(both).Dominates(g.Seen)
	})
}
