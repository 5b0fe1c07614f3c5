package wal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/disk"
)

// expectDamage wants the error to name a file, and an offset from which to look for the fault.
func expectDamage(t *testing.T, dir disk.Dir, id ID, at int) {
	t.Helper()
	_, _, err := read(dir)
	d, ok := errors.AsType[Damage](err)
	if !ok || d.File != id || int64(at) < d.Offset || int64(at) > d.Offset+d.Size ||
		!strings.Contains(err.Error(), fmt.Sprintf("%s is damaged at offset %d", id.Name(), d.Offset)) {
		t.Fatalf("a fault at offset %d of %s gave: %v", at, id.Name(), err)
	}
}

// expectTorn wants just the entries that end by a position, and a log that can go on from there.
func expectTorn(t *testing.T, w *writer, dir *disk.Memory, by Position) {
	t.Helper()
	whole := 0
	for whole < len(w.ends) && w.ends[whole].Compare(by) <= 0 {
		whole++
	}
	want := slices.Clone(w.want[:whole])
	r := expect(t, dir, want)
	if size := len(contents(t, dir, ID{Segment, by.Segment})); r.End.Offset+r.Torn != int64(size) {
		t.Fatalf("%d bytes were reported as %+v", size, r)
	}
	must(t, Recover(dir, r))
	next := &writer{Log: NewLog(dir, func() int64 { return 1 }), t: t, want: want}
	must(t, next.Resume(r.End))
	next.commit(1, next.Sync)
	if r = expect(t, dir, next.want); r.Torn != 0 {
		t.Fatal("the torn tail was not cut")
	}
}

func TestCutAtEveryOffset(t *testing.T) {
	w := sample(t)
	eachByte(t, w.dir, func(id ID, data []byte, at int) {
		if dir := with(t, w.dir, id, data[:at]); id.Number == 4 && at >= HeaderSize {
			expectTorn(t, w, dir, Position{4, int64(at)})
		} else {
			expectDamage(t, dir, id, at)
		}
	})
}

func TestFlipAtEveryOffset(t *testing.T) {
	for name, end := range map[string]func(*writer){
		"killed":           func(*writer) {},
		"killed when idle": func(w *writer) { w.NoteSynced() },
		"stopped":          func(w *writer) { must(t, w.Stop()) },
	} {
		t.Run(name, func(t *testing.T) {
			w := sample(t)
			end(w)
			// Only the very last frame can be taken for a write that was under way.
			last := w.ends[len(w.ends)-1]
			if last == w.State().End {
				last = w.ends[len(w.ends)-2]
			}
			eachByte(t, w.dir, func(id ID, data []byte, at int) {
				if dir := with(t, w.dir, id, flipped(data, at)); id.Number == 4 && int64(at) >= last.Offset {
					expectTorn(t, w, dir, last)
				} else {
					expectDamage(t, dir, id, at)
				}
			})
		})
	}
}

func TestCutWithinWhatACheckpointNeedsIsDamage(t *testing.T) {
	w, id := newWriter(t), ID{Segment, 2}
	w.checkpoint(w.roll(), 3)
	data := contents(t, w.dir, id)
	for at := range data {
		expectDamage(t, with(t, w.dir, id, data[:at]), id, at)
	}
}

func TestZeroedSectorIsTornOnlyIfItWasNeverSynced(t *testing.T) {
	w, id := newWriter(t), ID{Segment, 1}
	w.commit(60, w.Write)
	holed := func() *disk.Memory {
		data := contents(t, w.dir, id)
		clear(data[2*disk.SectorSize:][:disk.SectorSize])
		return with(t, w.dir, id, data)
	}
	expectTorn(t, w, holed(), Position{1, 2 * disk.SectorSize})
	expectDamage(t, with(t, w.dir, id, flipped(contents(t, w.dir, id), 1000)), id, 1000)

	must(t, w.Sync())
	w.NoteSynced()
	expectDamage(t, holed(), id, 2*disk.SectorSize)
}

func TestMissingFile(t *testing.T) {
	detached := newWriter(t)
	must(t, detached.Stop())
	must(t, detached.Start(2, true))
	detached.checkpoint(2, 1)
	must(t, detached.Based())
	for _, w := range []*writer{sample(t), detached} {
		files, _ := List(w.dir)
		for _, id := range files {
			dir := w.dir.Copy()
			must(t, dir.Remove(id.Name()))
			expectDamage(t, dir, id, 0)
		}
	}
}

func TestFileUnderAnotherName(t *testing.T) {
	w := sample(t)
	for _, from := range []ID{{Segment, 2}, {Checkpoint, 2}} {
		expectDamage(t, with(t, w.dir, ID{Segment, 3}, contents(t, w.dir, from)), ID{Segment, 3}, 0)
	}
}

func TestFrameIsValidOnlyWhereItWasWritten(t *testing.T) {
	w, id := newWriter(t), ID{Segment, 1}
	w.commit(2, w.Sync)
	data := contents(t, w.dir, id)
	expectTorn(t, w, with(t, w.dir, id, slices.Concat(data, data[HeaderSize:])), w.State().End)
}

func TestNewerFormatIsRefusedByName(t *testing.T) {
	w := sample(t)
	for _, id := range []ID{{Checkpoint, 2}, {Segment, 4}} {
		for _, versionAt := range []int{8, 10} {
			data := contents(t, w.dir, id)
			data[versionAt]++
			binary.LittleEndian.PutUint32(data[20:], crc32.Checksum(data[:20], castagnoli))
			dir := with(t, w.dir, id, data)
			dir.Before = func(_ disk.Op, name string) error { t.Fatalf("%s was changed", name); return nil }
			_, _, errRead := read(dir)
			_, errSalvage := Salvage(dir, &transcript{}, 1, nil)
			for _, err := range []error{errRead, errSalvage} {
				if err == nil || !strings.Contains(err.Error(), id.Name()+" was written by a newer Godwit") {
					t.Errorf("byte %d of %s: %v", versionAt, id.Name(), err)
				}
			}
		}
	}
}

func TestSalvageAtEveryOffset(t *testing.T) {
	w := sample(t)
	must(t, w.Stop())
	needs, torn := expect(t, w.dir, w.want).Needs, w.ends[len(w.ends)-1]
	eachByte(t, w.dir, func(id ID, data []byte, at int) {
		place := Position{id.Number, int64(at)}
		if place.Compare(torn) >= 0 {
			return
		}
		dir := with(t, w.dir, id, flipped(data, at))
		r, err := Salvage(dir, &transcript{}, 1, nil)
		must(t, err)
		if kept, _ := disk.ReadFile(dir, id.Name()+".damaged"); len(r.Kept) != 1 || !bytes.Equal(kept, flipped(data, at)) {
			t.Fatalf("%s was not kept: %v", id.Name(), r.Kept)
		}
		got, _, err := read(dir)
		must(t, err)
		var lost []string
		for i, line := range w.want {
			vouched := id.Kind == Segment && place.Compare(needs) >= 0 && w.ends[i].Compare(place) <= 0
			switch held := slices.Contains(got, line); {
			case isSeen(line) && held != vouched:
				t.Fatalf("after damage at offset %d of %s, it is %v that the files say %s", at, id.Name(), held, line)
			case !isSeen(line) && !held:
				lost = append(lost, line)
			}
		}
		// The checkpoint's first frame has two entries.
		if len(lost) > 1+int(id.Kind) {
			t.Fatalf("damage at offset %d of %s lost %q", at, id.Name(), lost)
		}
	})
}

func TestSalvageThatIsCutShortCanBeRunAgain(t *testing.T) {
	w, id, rng := sample(t), ID{Segment, 3}, rand.New(rand.NewPCG(1, 1))
	dir := with(t, w.dir, id, flipped(contents(t, w.dir, id), HeaderSize))
	var wrecks []*disk.Memory
	dir.Before = func(disk.Op, string) error {
		wrecks = append(wrecks, dir.Copy(), dir.AfterPowerCut(rng), dir.AfterPowerCut(rng))
		return nil
	}
	_, err := Salvage(dir, &transcript{}, 1, nil)
	must(t, err)
	want, _, err := read(dir)
	must(t, err)
	for _, wreck := range wrecks {
		_, err := Salvage(wreck, &transcript{}, 1, nil)
		must(t, err)
		expect(t, wreck, want)
	}
}

func TestSalvageOnAFullDiskChangesNothing(t *testing.T) {
	w, id := sample(t), ID{Segment, 3}
	dir := with(t, w.dir, id, flipped(contents(t, w.dir, id), HeaderSize))
	dir.Capacity = 100
	eachByte(t, dir, func(ID, []byte, int) { dir.Capacity++ })
	if _, err := Salvage(dir, &transcript{}, 1, nil); !errors.Is(err, disk.ErrFull) {
		t.Fatal(err)
	}
	expectDamage(t, dir, id, HeaderSize)
}
