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
		{"pause", serious, func(r *run, n *Node) func() {
			n.Pause()
			r.watches[n.index].agingSince = 0
			return func() {
				if n.Running() {
					n.Resume()
				}
			}
		}},
		{"crash", serious, func(r *run, n *Node) func() { return r.crash(n, keepsWritten) }},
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
		{"new member", severe, addMember},
		{"member forgotten", severe, func(r *run, n *Node) func() {
			if len(r.Nodes()) <= 2 {
				return nil
			}
			r.crash(n, keepsNothing)
			r.after(r.upTo(r.profile.faultEvery), func() {
				if !n.Running() && len(r.Nodes()) > 2 {
					r.tracef("%s is forgotten", n.Name)
					r.watches[n.index].view.Wiped()
					r.watches[n.index].view.Crash(r.survivors(n))
					r.Forget(n.Name)
				}
			})
			return nil
		}},
	}
}

// restartCleanly has a node hand its data over, close its files, and start again
// with or without them.
func (r *run) restartCleanly(n *Node) {
	if !awake(n) {
		return
	}
	p, had := n.process, n.store.SeenGroupsIn(n.store.Holdings().Live())
	p.stopping = true
	began := r.holdingsVersions()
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
			if other := r.Node(st.Name); st.Reachable && other.Running() && other.origin == st.Origin && r.lacksHandover(other, had, began) {
				r.check(n, fmt.Errorf("the handover has ended, and %s lacks some of it", other.Name))
			}
		}
		err := n.keeper.Close(n.keeper.NeedsSave())
		if err == nil && n.bucket != nil {
			r.drain(n)
		}
		if r.fuseBlown(n) {
			return
		}
		if w := r.watches[n.index]; err == nil {
			w.promiseAll(w.view.Promise())
		}
		r.crash(n, pick(r.rng, []keeps{keepsSynced, keepsNothing}))()
	}
	poll()
}

// crashLoop leaves more dead origins behind than a heartbeat lists.
func (r *run) crashLoop(n *Node, times int) {
	if times > 0 && awake(n) && !r.healed {
		r.command(n)
		r.after(r.upTo(3*time.Millisecond), func() {
			if n.Running() && !r.healed {
				r.crash(n, pick(r.rng, []keeps{keepsWritten, keepsSynced, keepsNothing}))()
				r.after(r.upTo(400*time.Millisecond), func() { r.crashLoop(n, times-1) })
			}
		})
	}
}

// crash ends a node, and returns what starts it again.
func (r *run) crash(n *Node, left keeps) (restart func()) {
	r.end(n, r.remainsOf(n, left))
	return func() { r.restart(n) }
}

// survivors returns the model's views of the other members, brought up to date.
func (r *run) survivors(n *Node) (views []*model.Node) {
	for _, other := range r.Nodes() {
		if other == n {
			continue
		}
		if other.Running() {
			r.refresh(other)
		}
		views = append(views, r.watches[other.index].view)
	}
	return views
}

// end checks the files that a node leaves, and tells the model what is lost.
func (r *run) end(n *Node, left *remains) {
	r.refresh(n)
	w, survivors := r.watches[n.index], r.survivors(n)
	stored := r.inspect(n, left)
	if left.old || left.damaged {
		w.view.Wiped()
	}
	w.view.Crash(append(survivors, stored))
	if w.view, w.written, w.agingSince = stored, stored.Promise(), 0; !left.unsynced {
		w.synced = w.written
	}
	if left.damaged || left.old && !left.restored {
		// The archive will start a new history from them.
		w.archived = model.Promise{}
	}
	n.drive.mount(left.files)
	n.Crash()
}

func (r *run) restart(n *Node) {
	if n.Running() || n.forgotten {
		return
	}
	if n.bucket != nil {
		// A fuse may have cut the last run off from it.
		n.bucket.SetFaults(n.bucket.faults)
	}
	if r.profile.severity >= severe && !r.healed && r.chance(0.1) {
		r.lightFuse(n)
	}
	err := n.start(nil)
	if err != nil && !n.drive.sound() {
		// A node with no files refuses to start on a disk that takes none.
		r.tracef("%s does not start, and its disk is mended: %v", n.Name, err)
		n.drive.mend()
		r.watches[n.index].blown = nil
		r.restart(n)
		return
	}
	r.check(n, err)
	r.started(n)
	r.traceCells(n)
	r.fuseBlown(n)
}

func addMember(r *run, _ *Node) func() {
	if len(r.nodes) < maxCreated {
		r.started(r.Add(nodeName(len(r.nodes))))
	}
	return nil
}
