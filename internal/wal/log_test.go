package wal

import (
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/disk"
)

// Whatever is done to a log, and whenever it crashes, it holds a prefix of its entries:
// all that were written if the process was killed, and all that were synced in any case.
func TestCrashLeavesAPrefix(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		w, rng := newWriter(t), rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 0))
		var written, synced int
		holds := func(dir disk.Dir, atLeast int) (transcript, Report) {
			got, r, err := read(dir)
			if err != nil || len(got) < atLeast || len(got) > len(w.want) || !slices.Equal(got, w.want[:len(got)]) {
				rt.Fatalf("read %d entries of %d, with %d promised: %v", len(got), len(w.want), atLeast, err)
			}
			return got, r
		}
		watch := func(disk.Op, string) error {
			holds(w.dir.AfterPowerCut(rng), synced)
			return nil
		}
		restart := func(dir *disk.Memory, atLeast int) {
			got, r := holds(dir, atLeast)
			w.dir, w.want, w.Log = dir, got, NewLog(dir, w.now)
			dir.Capacity, dir.Before = 0, watch
			if err := errors.Join(Recover(dir, r), w.Resume(r.End)); err != nil {
				rt.Fatal(err)
			}
			written, synced = len(got), len(got)
		}
		settle := func(err error, counts ...*int) {
			if err != nil && w.dir.Capacity == 0 {
				rt.Fatal(err)
			}
			for _, count := range counts {
				if err == nil {
					*count = len(w.want)
				}
			}
		}
		w.dir.Before = watch
		rt.Repeat(map[string]func(*rapid.T){
			"append": func(rt *rapid.T) {
				for range rapid.IntRange(1, 4).Draw(rt, "entries") {
					w.put(strings.Repeat("x", rapid.SampledFrom([]int{0, 5, 100, 600, 600, 3000}).Draw(rt, "size")))
				}
			},
			"write": func(*rapid.T) { settle(w.Write(), &written) },
			"sync":  func(*rapid.T) { settle(w.Sync(), &written, &synced) },
			"note":  func(*rapid.T) { w.NoteSynced() },
			"roll":  func(*rapid.T) { _, err := w.Roll(); settle(err, &written, &synced) },
			"fill or free the disk": func(rt *rapid.T) {
				if w.dir.Capacity != 0 {
					w.dir.Capacity = 0
					return
				}
				w.dir.Capacity = rapid.IntRange(0, 100).Draw(rt, "room")
				files, _ := List(w.dir)
				for _, id := range files {
					w.dir.Capacity += len(contents(t, w.dir, id))
				}
			},
			"kill":      func(*rapid.T) { restart(w.dir.Copy(), written) },
			"power cut": func(*rapid.T) { restart(w.dir.AfterPowerCut(rng), synced) },
		})
	})
}

func TestPowerCutAfterAFullDiskLeavesATornTail(t *testing.T) {
	w := newWriter(t)
	w.commit(1, w.Write)
	w.dir.Capacity = len(contents(t, w.dir, ID{Segment, 1})) + 100
	w.put(strings.Repeat("x", 600))
	if err := w.Sync(); !errors.Is(err, disk.ErrFull) {
		t.Fatal(err)
	}
	w.dir.Capacity = 0
	w.commit(1, w.Write)
	rng := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		if got, _, err := read(w.dir.AfterPowerCut(rng)); err != nil || len(got) == 0 {
			t.Fatalf("read %d entries: %v", len(got), err)
		}
	}
}

func TestEntriesOfAnySizeComeBack(t *testing.T) {
	w := newWriter(t)
	for _, size := range []int{0, 1, frameTarget - 50, frameTarget, readAhead - 50, 2 * readAhead} {
		for range 3 {
			w.put(strings.Repeat("x", size))
		}
	}
	must(t, w.Stop())
	expect(t, w.dir, w.want)
}

func TestOneFsyncServesAllWhoWait(t *testing.T) {
	const clients = 50
	w := newWriter(t)
	var syncs atomic.Int32
	w.dir.Before = func(op disk.Op, _ string) error {
		if op == disk.OpSync && syncs.Add(1) == 1 {
			for w.Appended() < clients {
				runtime.Gosched()
			}
		}
		return nil
	}
	var wg sync.WaitGroup
	for i := range clients {
		wg.Go(func() {
			w.Cells([]byte{byte(i)})
			if err := w.Sync(); err != nil {
				t.Error(err)
			}
			var mine transcript
			_ = mine.Cells([]byte{byte(i)})
			if got, _, _ := read(w.dir.AfterPowerCut(rand.New(rand.NewPCG(uint64(i), 0)))); !slices.Contains(got, mine[0]) {
				t.Errorf("entry %d is not on disk", i)
			}
		})
	}
	if wg.Wait(); syncs.Load() > 2 {
		t.Fatalf("%d clients took %d fsyncs", clients, syncs.Load())
	}
}

func failSyncs(op disk.Op, _ string) error {
	if op == disk.OpSync {
		return disk.ErrIO
	}
	return nil
}

func TestFailedFsyncIsNeverRetried(t *testing.T) {
	w := newWriter(t)
	w.put("")
	for w.dir.Before = failSyncs; w.clock < 4; w.dir.Before = nil {
		if err := w.Sync(); !errors.Is(err, disk.ErrIO) || !w.Failure().Broken {
			t.Fatal(err)
		}
		w.put("")
	}
}

func TestRecoverWritesAgainWhatAFailedFsyncDropped(t *testing.T) {
	w := newWriter(t)
	w.put("")
	w.dir.Before = failSyncs
	_ = w.Sync()
	dir := w.dir.Copy()
	must(t, Recover(dir, expect(t, dir, w.want)))
	expect(t, dir.AfterPowerCut(rand.New(rand.NewPCG(1, 1))), w.want)
}

func TestStalledLogIsBounded(t *testing.T) {
	w, large := newWriter(t), make([]byte, maxStalled/4)
	w.dir.Before = func(disk.Op, string) error { return disk.ErrFull }
	for range 7 {
		w.Cells(large)
		if err := w.Write(); !errors.Is(err, disk.ErrFull) {
			t.Fatal(err)
		}
	}
	if !w.Failure().Broken || w.State().Waiting != 0 {
		t.Fatalf("%+v, %+v", w.Failure(), w.State())
	}
}

func TestDetachedSegmentCountsOnlyWithItsCheckpoint(t *testing.T) {
	w := newWriter(t)
	w.commit(2, w.Sync)
	must(t, w.Stop())
	before := slices.Clone(w.want)
	must(t, w.Start(2, true))
	w.commit(2, w.Sync)
	dir := w.dir.Copy()
	must(t, Recover(dir, expect(t, dir, before)))
	if files, _ := List(dir); len(files) != 1 {
		t.Fatalf("%v were left", files)
	}
	w.checkpoint(2, 0)
	if got, _, err := read(w.dir); err != nil || len(got) != len(w.want)+2 {
		t.Fatal(got, err)
	}
}

func TestRewind(t *testing.T) {
	w := sample(t)
	for back := range 11 {
		dir, want := w.dir.Copy(), w.want[:len(w.want)-back]
		_, err := Rewind(dir, &transcript{}, w.clock-int64(back))
		must(t, err)
		expect(t, dir, want)
	}
	if _, err := Rewind(w.dir, &transcript{}, w.clock-11); err == nil || !strings.Contains(err.Error(), "oldest state") {
		t.Fatalf("a time before the checkpoint gave %v", err)
	}
}

// countingDir counts the files that are open for reading.
type countingDir struct {
	disk.Dir
	open, most int
}

type countedFile struct {
	disk.File
	dir *countingDir
}

func (d *countingDir) Open(name string) (disk.File, error) {
	f, err := d.Dir.Open(name)
	d.open++
	d.most = max(d.most, d.open)
	return countedFile{f, d}, err
}

func (f countedFile) Close() error { f.dir.open--; return nil }

// Each checkpoint that fails leaves one more segment.
func TestManySegmentsTakeFewDescriptors(t *testing.T) {
	w := newWriter(t)
	for range 5 * maxOpen {
		w.commit(1, w.Sync)
		w.roll()
	}
	dir := &countingDir{Dir: w.dir}
	if expect(t, dir, w.want); dir.most > maxOpen+1 || dir.open != 0 {
		t.Fatalf("%d files were open at once, and %d still are", dir.most, dir.open)
	}
}

func TestLargeBuffersStayOnlyWhileInUse(t *testing.T) {
	w := newWriter(t)
	for range 3 {
		w.Cells(make([]byte, 2*keptBuffer))
		must(t, w.Write())
		w.Trim()
	}
	if held := min(cap(w.waiting.buf), cap(w.taken.buf)); held <= keptBuffer {
		t.Errorf("a buffer in full use was cut to %d bytes", held)
	}
	w.Trim()
	if held := max(cap(w.waiting.buf), cap(w.taken.buf)); held > keptBuffer {
		t.Errorf("a quiet log holds a buffer of %d bytes", held)
	}
}
