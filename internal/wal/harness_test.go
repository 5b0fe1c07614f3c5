package wal

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/disk"
)

// transcript is a Sink that keeps each entry as a line.
type transcript []string

func (tr *transcript) add(format string, args ...any) error {
	*tr = append(*tr, fmt.Sprintf(format, args...))
	return nil
}

func (tr *transcript) Delta(author crdt.Origin, encoded []byte) error {
	return tr.add("delta %d %q", author, encoded)
}

func (tr *transcript) Cells(ops []byte) error { return tr.add("cells %q", ops) }

func (tr *transcript) Seen(partitions []int, seen crdt.Vector) error {
	return tr.add("seen %v %v", partitions, slices.Collect(seen.All()))
}

func (tr *transcript) Met(stamps crdt.Vector) error {
	return tr.add("met %v", slices.Collect(stamps.All()))
}

func isSeen(line string) bool { return strings.HasPrefix(line, "seen") }

func vectorAt(time uint64) (v crdt.Vector) {
	v.Raise(crdt.Stamp{Origin: 9, Time: time})
	v.Raise(crdt.Stamp{Origin: 2, Time: time})
	return v
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// writer makes a directory, and the transcript that reading it should give.
type writer struct {
	*Log
	t    testing.TB
	dir  *disk.Memory
	want transcript
	// ends gives, for each entry, where the log ended once it was written.
	ends  []Position
	clock int64
}

func newWriter(t testing.TB) *writer {
	w := &writer{t: t, dir: &disk.Memory{}}
	w.Log = NewLog(w.dir, func() int64 { return w.clock })
	must(t, w.Start(1, false))
	return w
}

// put appends an entry that differs from all others, and takes the kinds in turn.
func (w *writer) put(filler string) {
	w.clock++
	body := fmt.Append(nil, w.clock, filler)
	switch w.clock % 3 {
	case 0:
		partitions, seen := []int{0, 300}[:w.clock%2*2], vectorAt(uint64(w.clock))
		w.Seen(partitions, seen)
		_ = w.want.Seen(partitions, seen)
	case 1:
		author, encoded := crdt.Origin(1+w.clock%2), append(binary.AppendUvarint(nil, uint64(len(body))), body...)
		w.Delta(author, encoded)
		_ = w.want.Delta(author, encoded)
	default:
		w.Cells(body)
		_ = w.want.Cells(body)
	}
}

// commit writes n entries, each in a frame of its own.
func (w *writer) commit(n int, flush func() error) {
	w.t.Helper()
	for range n {
		w.put("")
		must(w.t, flush())
		for len(w.ends) < len(w.want) {
			w.ends = append(w.ends, w.State().End)
		}
	}
}

func (w *writer) roll() uint64 {
	w.t.Helper()
	number, err := w.Roll()
	must(w.t, err)
	return number
}

// checkpoint replaces all so far, while some entries go to the log.
func (w *writer) checkpoint(number uint64, meanwhile int) {
	w.t.Helper()
	c, err := CreateCheckpoint(w.dir, number)
	must(w.t, err)
	w.want, w.ends = nil, nil
	both := &checkedCopy{check: &w.want, to: c}
	must(w.t, both.Met(vectorAt(1000)))
	must(w.t, both.Cells([]byte("short")))
	must(w.t, w.want.Cells([]byte("in three pieces")))
	must(w.t, c.BeginCells([]byte("in "), 12))
	must(w.t, c.MoreCells([]byte("three ")))
	must(w.t, c.MoreCells([]byte("pieces")))
	must(w.t, both.Seen(nil, vectorAt(999)))
	must(w.t, both.err)
	w.ends = make([]Position, len(w.want))
	w.commit(meanwhile, w.Sync)
	_, err = c.Install(w.clock, w.State().Synced)
	must(w.t, err)
	must(w.t, DropBefore(w.dir, number))
}

// sample is a running log: checkpoint 2, and segments 2 to 4.
func sample(t testing.TB) *writer {
	w := newWriter(t)
	w.commit(3, w.Sync)
	w.checkpoint(w.roll(), 3)
	for range 2 {
		w.commit(3, w.Sync)
		w.roll()
	}
	w.commit(4, w.Sync)
	return w
}

func read(dir disk.Dir) (got transcript, r Report, err error) {
	r, err = Read(dir, &got, Options{})
	return got, r, err
}

func expect(t testing.TB, dir disk.Dir, want transcript) Report {
	t.Helper()
	got, r, err := read(dir)
	if must(t, err); !slices.Equal(got, want) {
		t.Fatalf("read %d entries, %.60q; want %d, %.60q", len(got), got, len(want), want)
	}
	return r
}

func contents(t testing.TB, dir disk.Dir, id ID) []byte {
	t.Helper()
	data, err := disk.ReadFile(dir, id.Name())
	must(t, err)
	return data
}

// with returns a copy of a directory in which one file holds data.
func with(t testing.TB, dir *disk.Memory, id ID, data []byte) *disk.Memory {
	t.Helper()
	dir = dir.Copy()
	must(t, disk.WriteFile(dir, id.Name(), data))
	return dir
}

func flipped(data []byte, at int) []byte {
	data = slices.Clone(data)
	data[at] ^= 1 << (at % 8)
	return data
}

// eachByte visits every offset of every file.
func eachByte(t testing.TB, dir disk.Dir, visit func(id ID, data []byte, at int)) {
	files, err := List(dir)
	must(t, err)
	for _, id := range files {
		data := contents(t, dir, id)
		for at := range data {
			visit(id, data, at)
		}
	}
}
