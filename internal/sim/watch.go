package sim

import (
	"slices"
	"strings"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/store"
)

// watch is what a run keeps for one node.
type watch struct {
	// view is the model's of the running node, as of roots. While the node is down
	// it is that of the disk, or nil.
	view  *model.Node
	roots []uint64
	// traced is the cells that the trace has told of.
	traced []model.Cell
	// disk is what the node will start from, and copies are older ones.
	disk   *Snapshot
	copies []*Snapshot
}

func (r *run) started(n *Node) {
	if n.index == len(r.watches) {
		r.watches = append(r.watches, &watch{})
	}
	view, err := r.model.Start(n.origin, cellsOf(n), r.now >= n.listedAt)
	r.check(n, err)
	r.check(n, view.Claims(seenOf(n)))
	w := r.watches[n.index]
	w.view, w.roots = view, n.store.Roots()
}

// observe shows the model what a step of the engine has done. msg is the message
// that it received, if any.
func (r *run) observe(n *Node, msg []byte) {
	w := r.watches[n.index]
	if roots := n.store.Roots(); !slices.Equal(roots, w.roots) {
		w.roots = roots
		r.traceCells(n)
		if msg == nil {
			r.check(n, w.view.Maintained(cellsOf(n), n.Wall()/1e6, n.store.Clock()))
		} else if env, _ := peer.Decode(msg); env.GetBatch() != nil {
			r.check(n, w.view.Delivered(cellsOf(n)))
		} else {
			r.check(n, w.view.Repaired(cellsOf(n)))
		}
	}
	r.check(n, w.view.Claims(seenOf(n)))
}

// refresh shows the model a node's tombstones, which come and go without a change of roots.
func (r *run) refresh(n *Node) {
	view := r.watches[n.index].view
	r.check(n, view.Repaired(cellsOf(n)))
	r.check(n, view.Claims(seenOf(n)))
}

func cellsOf(n *Node) (cells []model.Cell) {
	n.store.Dump(func(partition, db int, key []byte, held []store.Cell) {
		cells = slices.Grow(cells, max(len(held), 32))
		k := model.Key{DB: db, Name: string(key)}
		for _, c := range held {
			kind, counter := strings.CutSuffix(c.Kind, "-counter")
			if kind == "counter" {
				kind, counter = "string", true
			}
			cells = append(cells, model.Cell{
				Place: model.Place{Key: k, Kind: kind, Element: string(c.Name)}, Partition: partition,
				Stamp: c.Stamp, Value: string(c.Value), Removed: c.Removed, Counter: counter, Since: c.Since,
			})
		}
	})
	return cells
}

func seenOf(n *Node) []crdt.Vector {
	seen := make([]crdt.Vector, n.store.Partitions())
	for _, g := range n.store.SeenGroups() {
		for _, p := range g.Partitions {
			seen[p] = g.Seen
		}
	}
	return seen
}

// traceCells prints the cells that a node has gained and lost since it last did.
func (r *run) traceCells(n *Node) {
	if r.cfg.Trace == nil {
		return
	}
	w, cells := r.watches[n.index], cellsOf(n)
	for _, c := range w.traced {
		if !slices.Contains(cells, c) {
			r.tracef("    %s - %v", n.Name, c)
		}
	}
	for _, c := range cells {
		if !slices.Contains(w.traced, c) {
			r.tracef("    %s + %v", n.Name, c)
		}
	}
	w.traced = cells
}
