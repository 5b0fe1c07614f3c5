package sim

import (
	"slices"
	"strings"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/store"
)

// watch is what a run keeps for one node.
type watch struct {
	// view is the model's of the running node, as of roots. While the node is down
	// it is that of its files.
	view  *model.Node
	roots []uint64
	// holdings is what the model has been told of. unlisted says that at some time the
	// others may not have known what the node held.
	holdings placement.Holdings
	unlisted bool
	// origins are those of its runs. exiled says that it has been forgotten while running.
	origins []crdt.Origin
	exiled  bool
	// traced is the cells that the trace has told of.
	traced []model.Cell
	promises
	shipment
	// blown is what the node has left, if it has died in the step that it is taking.
	blown *remains
	// copies are old ones of its files.
	copies []*disk.Memory
}

func (r *run) started(n *Node) {
	if n.index == len(r.watches) {
		r.watches = append(r.watches, &watch{})
	}
	view, err := r.model.Start(n.origin, cellsOf(n.store), r.now >= n.listedAt)
	r.check(n, err)
	w := r.watches[n.index]
	if w.origins = append(w.origins, n.origin); w.exiled {
		r.model.Exile(n.origin)
	}
	r.check(n, view.Claims(seenOf(n.store)))
	r.check(n, view.Keeps(w.written))
	w.view, w.roots = view, n.store.Roots()
	// What it does not load it has lost, not dropped.
	w.holdings = placement.Holdings{Filling: w.holdings.Held().And(n.store.Holdings().Held())}
	r.followHoldings(n)
	w.written, w.synced = w.written.Binding(view), w.synced.Binding(view)
	w.archived, w.marks = w.archived.Binding(view), nil
	if w.blown == nil && n.keeper.Refusal() == nil {
		w.promiseAll(view.Promise())
	}
}

// observe shows the model what a step of the engine has done. msg is the message
// that it received, if any.
func (r *run) observe(n *Node, msg []byte) {
	w := r.watches[n.index]
	r.followHoldings(n)
	if roots := n.store.Roots(); !slices.Equal(roots, w.roots) {
		w.roots = roots
		r.traceCells(n)
		if msg == nil {
			r.check(n, w.view.Maintained(cellsOf(n.store), n.Wall()/1e6, n.store.Clock()))
		} else if env, _ := peer.Decode(msg); env.GetBatch() != nil {
			r.check(n, w.view.Delivered(cellsOf(n.store), n.store.Holdings().OpenSince(env.Batch.Holdings)))
		} else {
			r.check(n, w.view.Repaired(cellsOf(n.store)))
		}
	}
	r.check(n, w.view.Claims(seenOf(n.store)))
	if msg == nil {
		r.followGaps(n)
		r.fuseBlown(n)
	}
}

// refresh shows the model a node's tombstones, which come and go without a change of roots.
func (r *run) refresh(n *Node) {
	view := r.watches[n.index].view
	r.check(n, view.Repaired(cellsOf(n.store)))
	r.check(n, view.Claims(seenOf(n.store)))
}

func cellsOf(s *store.Store) (cells []model.Cell) {
	s.Dump(func(partition, db int, key []byte, held []store.Cell) {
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

func seenOf(s *store.Store) []crdt.Vector {
	seen := make([]crdt.Vector, s.Partitions())
	for _, g := range s.SeenGroups() {
		for _, p := range g.Partitions {
			seen[p] = g.Seen
		}
	}
	return seen
}
