package sim

import (
	"fmt"
	"time"

	"github.com/godwitdb/godwit/internal/replica"
	"github.com/godwitdb/godwit/internal/sim/model"
)

// maxCreated bounds the nodes of a run, forgotten ones included.
const maxCreated = 8

func nodeFaults() []mishap {
	return []mishap{
		{"pause", serious, func(_ *run, n *Node) func() {
			n.Pause()
			return func() {
				if n.Running() {
					n.Resume()
				}
			}
		}},
		{"crash", serious, func(r *run, n *Node) func() { return r.crash(n, keepsAll) }},
		{"crash and wipe", serious, func(r *run, n *Node) func() { return r.crash(n, keepsNothing) }},
		{"crash and return from an old copy", severe, func(r *run, n *Node) func() { return r.crash(n, keepsOldCopy) }},
		{"clean restart", serious, func(r *run, n *Node) func() {
			r.restartCleanly(n)
			return nil
		}},
		{"crash loop", severe, func(r *run, n *Node) func() {
			r.crashLoop(n, 3+r.rng.IntN(6))
			return nil
		}},
		{"new member", severe, func(r *run, _ *Node) func() {
			if len(r.nodes) < maxCreated {
				r.started(r.Add(nodeName(len(r.nodes))))
			}
			return nil
		}},
		{"member forgotten", severe, func(r *run, n *Node) func() {
			if len(r.Nodes()) <= 2 {
				return nil
			}
			r.crash(n, keepsNothing)
			r.after(r.upTo(r.profile.faultEvery), func() {
				if !n.Running() && len(r.Nodes()) > 2 {
					r.tracef("%s is forgotten", n.Name)
					r.Forget(n.Name)
				}
			})
			return nil
		}},
	}
}

// restartCleanly has a node hand its data over, and start again empty.
func (r *run) restartCleanly(n *Node) {
	if !awake(n) {
		return
	}
	p, had := n.process, n.store.Seen()
	p.stopping = true
	p.engine.BeginHandover(n.Now())
	var poll func()
	poll = func() {
		if n.process != p || r.healed {
			return
		}
		if !p.engine.HandedOver() {
			r.after(replica.TickInterval, poll)
			return
		}
		for _, st := range n.Status().Peers {
			if other := r.Node(st.Name); st.Reachable && other.Running() && other.origin == st.Origin && !other.store.Seen().Dominates(had) {
				r.check(n, fmt.Errorf("the handover has ended, and %s lacks some of it", other.Name))
			}
		}
		r.crash(n, keepsNothing)()
	}
	poll()
}

// crashLoop leaves more dead origins behind than a heartbeat lists.
func (r *run) crashLoop(n *Node, times int) {
	if times > 0 && awake(n) && !r.healed {
		r.command(n)
		r.after(r.upTo(3*time.Millisecond), func() {
			if n.Running() && !r.healed {
				r.crash(n, pick(r.rng, []keeps{keepsAll, keepsNothing}))()
				r.after(r.upTo(400*time.Millisecond), func() { r.crashLoop(n, times-1) })
			}
		})
	}
}

// keeps says what a node has left after a crash.
type keeps uint8

const (
	keepsAll keeps = iota
	keepsNothing
	keepsOldCopy
)

// crash ends a node, and returns what starts it again. This is the one place that
// decides what a crash loses, and tells the model.
func (r *run) crash(n *Node, left keeps) (restart func()) {
	var survivors []*model.Node
	for _, other := range r.nodes {
		if other.Running() {
			r.refresh(other)
		}
		if view := r.watches[other.index].view; other != n && view != nil {
			survivors = append(survivors, view)
		}
	}
	w := r.watches[n.index]
	if left == keepsAll {
		w.disk = n.Snapshot()
	} else {
		w.view.Crash(survivors)
		w.disk, w.view = nil, nil
	}
	if left == keepsOldCopy && len(w.copies) > 0 {
		w.disk = pick(r.rng, w.copies)
	}
	n.Crash()
	return func() { r.restart(n) }
}

// keepCopy sets aside a copy of a node's data, for it to return from much later.
func (r *run) keepCopy(n *Node) {
	w := r.watches[n.index]
	r.tracef("%s is copied", n.Name)
	w.copies = append(w.copies, n.Snapshot())
}

func (r *run) restart(n *Node) {
	if !n.Running() && !n.forgotten {
		n.StartFrom(r.watches[n.index].disk)
		r.started(n)
		r.traceCells(n)
	}
}
