package sim

import (
	"bytes"
	"math"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/store"
)

// Snapshot stands in for the files of a node that has no disk: its cells, tombstones
// included, and its `seen`.
type Snapshot struct {
	keys []storedKey
	seen []store.SeenGroup
	gaps crdt.Vector
}

type storedKey struct {
	partition int
	cells     []byte
}

// Snapshot copies what a running node holds.
func (n *Node) Snapshot() *Snapshot {
	snapshot := &Snapshot{seen: n.store.SeenGroups(), gaps: n.store.Gaps()}
	var spans []store.Span
	n.store.Dump(func(partition, db int, key []byte, _ []store.Cell) {
		snapshot.keys = append(snapshot.keys, storedKey{partition: partition})
		spans = append(spans, store.Span{DB: db, Key: key})
	})
	for i, span := range spans {
		var cells delta.Builder
		n.store.Export(span, true, math.MaxInt32, &cells)
		snapshot.keys[i].cells = bytes.Clone(cells.Ops())
	}
	return snapshot
}

// load fills a new store: cells first, or `seen` would refuse them.
func (s *Snapshot) load(into *store.Store, wall int64) {
	into.Meet(s.gaps)
	for _, g := range s.seen {
		into.Meet(g.Seen)
	}
	for _, k := range s.keys {
		if _, err := into.Reconcile(wall, k.partition, store.Span{}, k.cells, crdt.Vector{}); err != nil {
			panic("sim: a snapshot does not load: " + err.Error())
		}
	}
	for _, g := range s.seen {
		into.Adopt(g.Partitions, g.Seen)
	}
}
