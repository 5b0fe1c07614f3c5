package persist_test

import (
	"math/rand/v2"
	"testing"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/store"
)

func TestACrashWhileSeedingLeavesAllOrStartsAgain(t *testing.T) {
	w, rng := newWorld(t, false), rand.New(rand.NewPCG(1, 1))
	source := w.start(&disk.Memory{})
	source.do("MSET a 1 b 2 c 3")
	fill := func(into *store.Loader, _ func(done, total int64)) error {
		all := source.store.BeginCopy()
		defer all.Close()
		var cells delta.Builder
		for all.Next(&cells) {
		}
		return into.Cells(cells.Ops())
	}
	start := func(dir disk.Dir) (seeded bool) {
		r := w.unloaded(dir)
		keeper := persist.New(persist.Config{Dir: dir, Store: r.store, Settings: r.settings, Seed: func(vacant bool) persist.Filler {
			if seeded = vacant; vacant {
				return fill
			}
			return nil
		}})
		if err := keeper.Load(nil); err != nil || keeper.Status().KeysLoaded != 3 || !keeper.Status().Logging {
			t.Fatalf("got %+v, %v", keeper.Status(), err)
		}
		return seeded
	}
	var crashes []*disk.Memory
	dir := &disk.Memory{}
	dir.Before = func(disk.Op, string) error {
		crashes = append(crashes, dir.Copy(), dir.AfterPowerCut(rng), dir.AfterPowerCut(rng))
		return nil
	}
	if !start(dir) || start(dir.AfterPowerCut(rng)) {
		t.Error("it was not seeded just once")
	}
	for _, crashed := range crashes {
		if start(crashed); start(crashed.AfterPowerCut(rng)) {
			t.Error("it was seeded after a start that had finished")
		}
	}
}
