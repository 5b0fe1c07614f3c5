package persist_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
)

var seeds = flag.Uint64("seeds", 12, "how many seeds the random tests run")

func eachSeed(t *testing.T, test func(*world, *rand.Rand)) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { test(newWorld(t, seed%2 == 1), rand.New(rand.NewPCG(seed, 0))) })
	}
}

// history is the digest after each command. A restart must find one of them, and
// none before safe.
type history struct {
	digests []uint64
	safe    int
}

// wreck is a directory as a crash at some moment left it.
type wreck struct {
	dir         *disk.Memory
	safe, known int
}

// play writes at random, with checkpoints, and takes wrecks in the middle of the
// disk's operations.
func (h *history) play(r *run, rng *rand.Rand, dir *disk.Memory, crash func() *disk.Memory, fault func(disk.Op) error) (wrecks []wreck) {
	dir.Before = func(op disk.Op, _ string) error {
		if odds := map[bool]int{true: 6, false: 60}[op == disk.OpName]; rng.IntN(odds) == 0 {
			wrecks = append(wrecks, wreck{crash(), h.safe, len(h.digests)})
		}
		return fault(op)
	}
	for range 150 {
		changes := r.store.Changes()
		reply := r.do(randomWrite(rng))
		if h.digests = append(h.digests, r.digest()); reply[0] != '-' && r.store.Changes() != changes && r.settings.Current().AppendOnly {
			h.safe = len(h.digests) - 1
		}
		if rng.IntN(30) == 0 {
			r.Ask(persist.ForSave)
		}
		if rng.IntN(3) == 0 {
			r.tick(time.Duration(rng.IntN(300)) * time.Millisecond)
		}
	}
	return append(wrecks, wreck{crash(), h.safe, len(h.digests)})
}

// survive runs a node through several crashes, and checks every wreck on the way.
func survive(w *world, rng *rand.Rand, crash func(*disk.Memory) *disk.Memory, fault func(disk.Op) error, settings ...string) {
	dir := &disk.Memory{}
	for range 3 {
		r := w.start(dir, settings...)
		h := history{digests: []uint64{r.digest()}}
		wrecks := h.play(r, rng, dir, func() *disk.Memory { return crash(dir) }, fault)
		for i, wreck := range wrecks {
			found := w.start(wreck.dir.Copy(), settings...).digest()
			if !slices.Contains(h.digests[wreck.safe:min(wreck.known+1, len(h.digests))], found) {
				w.t.Fatalf("wreck %d holds the state after command %d, and should one from %d to %d",
					i, slices.Index(h.digests, found), wreck.safe, wreck.known)
			}
		}
		dir = wrecks[rng.IntN(len(wrecks))].dir
	}
}

func noFault(disk.Op) error { return nil }

func TestPowerCutLosesNoAcknowledgedWrite(t *testing.T) {
	eachSeed(t, func(w *world, rng *rand.Rand) {
		survive(w, rng, func(m *disk.Memory) *disk.Memory { return m.AfterPowerCut(rng) }, noFault)
	})
}

func TestKillLosesNoAcknowledgedWriteUnderAnyPolicy(t *testing.T) {
	eachSeed(t, func(w *world, rng *rand.Rand) {
		survive(w, rng, (*disk.Memory).Copy, noFault, "appendfsync", []string{"everysec", "no"}[rng.IntN(2)])
	})
}

func TestFailingDiskLosesNoAcknowledgedWrite(t *testing.T) {
	eachSeed(t, func(w *world, rng *rand.Rand) {
		survive(w, rng, func(m *disk.Memory) *disk.Memory {
			if rng.IntN(3) == 0 {
				return m.Copy()
			}
			return m.AfterPowerCut(rng)
		}, func(disk.Op) error {
			if rng.IntN(50) == 0 {
				return disk.ErrIO
			}
			return nil
		})
	})
}

// A checkpoint is copied while writes go on, and must still show a state that was.
func TestCheckpointsAloneHoldWholeTransactions(t *testing.T) {
	eachSeed(t, func(w *world, rng *rand.Rand) {
		survive(w, rng, func(m *disk.Memory) *disk.Memory { return m.AfterPowerCut(rng) }, noFault, "appendonly", "no")
	})
}

func TestEverysecLosesAtMostASecondToAPowerCut(t *testing.T) {
	eachSeed(t, func(w *world, rng *rand.Rand) {
		dir := &disk.Memory{}
		r := w.start(dir, "appendfsync", "everysec")
		const perSecond = int(time.Second / persist.TickInterval)
		var digests []uint64
		for i := range 4 * perSecond {
			r.do(randomWrite(rng))
			digests = append(digests, r.digest())
			r.tick(persist.TickInterval)
			if found := w.start(dir.AfterPowerCut(rng)).digest(); i >= perSecond && !slices.Contains(digests[i-perSecond+1:], found) {
				w.t.Fatalf("after write %d the disk holds the state after %d", i, slices.Index(digests, found))
			}
		}
	})
}
