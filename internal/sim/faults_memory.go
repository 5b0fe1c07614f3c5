package sim

import (
	"time"

	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/store"
)

// memoryFaults are only for runs whose tombstones may go early, as those of an eviction do.
func memoryFaults() []mishap {
	return []mishap{{"short of memory", severe, func(r *run, n *Node) func() {
		short := true
		var press func()
		press = func() {
			if short && !r.healed {
				r.evictOne(n)
				r.after(r.upTo(200*time.Millisecond), press)
			}
		}
		press()
		return func() { short = false }
	}}}
}

// evictOne gives a node a limit that it is over until it has made one write. The model
// takes that for a command which may remove any key, but only whole and as the node held it.
func (r *run) evictOne(n *Node) {
	if !awake(n) {
		return
	}
	const plenty = 1 << 40
	data, w := n.store, r.watches[n.index]
	cmd := model.Command{Now: n.Wall() / 1e6, After: data.Clock()}
	data.SetLimit(store.Limit{
		Bytes: plenty, Volatile: r.chance(0.2),
		Order: pick(r.rng, []store.Order{store.LeastRecent, store.LeastFrequent, store.AtRandom}),
		Beside: func() int64 {
			if data.Clock() == cmd.After {
				return plenty
			}
			return 0
		},
	})
	data.MakeRoom(n.Wall(), 1)
	data.SetLimit(store.Limit{})
	if cmd.UpTo = data.Clock(); cmd.UpTo == cmd.After {
		return
	}
	for db := range r.databases {
		for _, key := range r.keys {
			cmd.Effects = append(cmd.Effects, model.Effect{Key: model.Key{DB: db, Name: key}, Takes: model.Whole})
		}
	}
	r.tracef("%s evicts", n.Name)
	r.traceCells(n)
	r.check(n, w.view.Ran(cmd, cellsOf(data)))
	w.roots = data.Roots()
}
