package sim

import (
	"slices"
	"time"
)

// severity is the mildest profile that has a fault.
type severity uint8

const (
	mild severity = iota
	serious
	severe
)

// mishap is one kind of fault.
type mishap struct {
	name     string
	severity severity
	// begin makes it happen to a running node. What it returns, unless nil, ends it.
	begin func(r *run, n *Node) (end func())
}

// mishaps lists the tables of faults. Backlog overflow and early tombstone drops
// come of the small limits that newRun sets.
func (r *run) mishaps() []mishap {
	all := slices.Concat(networkFaults(), clockFaults(), nodeFaults(), diskFaults())
	if r.model.EarlyDrops {
		all = append(all, memoryFaults()...)
	}
	if r.cfg.Archives {
		all = append(all, archiveFaults()...)
	}
	return all
}

// strike begins a fault, and has it end some time later.
func (r *run) strike(m mishap) {
	n := r.anyNode((*Node).Running)
	if n == nil || r.healed {
		return
	}
	r.tracef("fault at %s: %s", n.Name, m.name)
	if end := m.begin(r, n); end != nil {
		// The longest outlasts the silence after which a peer is out of reach.
		r.after(r.upTo(pick(r.rng, []time.Duration{300 * time.Millisecond, 2 * time.Second, 6 * time.Second})), func() {
			if !r.healed {
				r.tracef("fault at %s ends: %s", n.Name, m.name)
				end()
			}
		})
	}
}

func networkFaults() []mishap {
	down := func(_ *run, l *Link, on bool) { l.Down = on }
	return []mishap{
		{"delay and reordering", mild, onLinks(0.7, func(r *run, l *Link, on bool) {
			if l.Delay, l.Jitter = r.cfg.Delay, 0; on {
				l.Delay, l.Jitter = r.upTo(200*time.Millisecond), r.upTo(400*time.Millisecond)
			}
		})},
		{"duplication", mild, onLinks(0.7, func(r *run, l *Link, on bool) { l.Duplication = r.rate(on) })},
		{"loss", serious, onLinks(0.7, func(r *run, l *Link, on bool) { l.Loss = r.rate(on) })},
		{"corruption", serious, onLinks(0.7, func(r *run, l *Link, on bool) { l.Corruption = r.rate(on) })},
		{"no datagrams", serious, onLinks(0.7, func(_ *run, l *Link, on bool) { l.NoDatagrams = on })},
		{"no stream", serious, onLinks(0.7, func(_ *run, l *Link, on bool) { l.NoStream = on })},
		{"one-way and partial partition", serious, onLinks(0.4, down)},
		{"isolation", serious, onLinks(1, down)},
		{"split", serious, func(r *run, n *Node) func() {
			side := []string{n.Name, pick(r.rng, r.nodes).Name}
			r.tracef("  %v", side)
			r.Isolate(side...)
			return func() { r.EachLink(func(_, _ string, l *Link) { l.Down = false }) }
		}},
	}
}

func (r *run) rate(on bool) float64 {
	if !on {
		return 0
	}
	return 0.6 * r.rng.Float64()
}

// onLinks makes a fault of a share of the links to and from a node.
func onLinks(share float64, turn func(r *run, l *Link, on bool)) func(*run, *Node) func() {
	return func(r *run, n *Node) func() {
		var links []*Link
		r.EachLink(func(from, to string, l *Link) {
			if (from == n.Name || to == n.Name) && r.chance(share) {
				r.tracef("  %s>%s", from, to)
				turn(r, l, true)
				links = append(links, l)
			}
		})
		return func() {
			for _, l := range links {
				turn(r, l, false)
			}
		}
	}
}

func clockFaults() []mishap {
	const year = 365 * 24 * time.Hour
	return []mishap{
		{"clock drift", mild, func(r *run, n *Node) func() {
			n.SetClock(time.Duration(n.Wall()-Epoch)-r.now, 0.2*r.rng.Float64()-0.1)
			return nil
		}},
		{"clock jump", severe, func(r *run, n *Node) func() {
			limit := pick(r.rng, []time.Duration{500 * time.Millisecond, 5 * time.Second, 3 * year})
			r.jump(n, r.upTo(2*limit)-limit)
			return func() { r.jump(n, 0) }
		}},
	}
}

func (r *run) jump(n *Node, offset time.Duration) {
	was := n.Wall()
	n.SetClock(offset, 0)
	r.tracef("  %s's clock is %v ahead", n.Name, offset)
	if w := r.watches[n.index]; n.Running() && n.Wall() < was {
		// A real node times its fsyncs by a monotonic clock.
		w.view.Unsteady, w.agingSince = true, 0
	}
}
