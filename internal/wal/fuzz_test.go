package wal

import (
	"errors"
	"slices"
	"testing"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/testkit"
)

// survives wants any bytes to be read or called damage, in memory that follows their
// size, and then to be salvaged.
func survives(t *testing.T, dir *disk.Memory, size int) {
	var err error
	if used := testkit.Allocated(func() { _, _, err = read(dir) }); used > 1<<20+400*size {
		t.Fatalf("reading %d bytes took %d", size, used)
	}
	if _, damaged := errors.AsType[Damage](err); damaged {
		_, err = Salvage(dir, &transcript{}, 1, nil)
		must(t, err)
		_, _, err = read(dir)
	}
	must(t, err)
}

func fuzzFile(f *testing.F, id ID) {
	w := sample(f)
	sound := contents(f, w.dir, id)[HeaderSize:]
	f.Add(sound, uint8(0), uint64(0))
	for _, size := range []uint64{1, 1 << 30, 1 << 62, 1<<64 - 1} {
		f.Add(sound, uint8(frameEntries), size)
	}
	// No search would find the checksum of a frame's header, so one is made for it.
	f.Fuzz(func(t *testing.T, body []byte, kind uint8, size uint64) {
		data := slices.Concat(encodeHeader(id, false), body)
		if kind != 0 && len(body) >= frameHeaderSize {
			frameHeader{kind: frameKind(kind), size: size, synced: Position{id.Number, int64(size)}}.put(data[HeaderSize:], Position{id.Number, HeaderSize})
		}
		survives(t, with(t, w.dir, id, data), len(data))
	})
}

func FuzzSegment(f *testing.F)    { fuzzFile(f, ID{Segment, 4}) }
func FuzzCheckpoint(f *testing.F) { fuzzFile(f, ID{Checkpoint, 2}) }

// FuzzEntries goes behind the checksums.
func FuzzEntries(f *testing.F) {
	var all frames
	all.delta(7, []byte{2, 'a', 'b'})
	all.cells([]byte("cells"))
	all.seen([]int{1, 500}, vectorAt(5))
	all.met(vectorAt(6))
	f.Add(all.buf[frameHeaderSize:])
	for kind := range byte(entryMet + 2) {
		f.Add([]byte{kind, 0xff, 0xff, 0xff, 0xff, 0x0f})
	}
	f.Fuzz(func(t *testing.T, entries []byte) {
		w := newWriter(t)
		w.add(func(f *frames) {
			f.start(frameEntries)
			f.buf = append(f.buf, entries...)
		})
		must(t, w.Stop())
		survives(t, w.dir, len(entries))
	})
}

func TestVectorOutOfOrderIsRefused(t *testing.T) {
	var f frames
	f.met(vectorAt(1))
	entry := f.buf[frameHeaderSize:]
	if err := readEntries(slices.Concat(entry[:2], entry[18:], entry[2:18]), &transcript{}); !errors.Is(err, errEntry) {
		t.Fatal(err)
	}
}
