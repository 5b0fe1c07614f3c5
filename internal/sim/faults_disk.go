package sim

import (
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/wal"
)

func diskFaults() []mishap {
	return []mishap{
		{"checkpoint", mild, func(r *run, n *Node) func() {
			r.checkpoint(n)
			return nil
		}},
		{"power cut", serious, func(r *run, n *Node) func() { return r.crash(n, keepsSynced) }},
		{"crash amid work on the files", serious, func(r *run, n *Node) func() {
			r.lightFuse(n)
			r.checkpoint(n)
			return nil
		}},
		{"full disk", serious, func(r *run, n *Node) func() {
			n.drive.failures++
			n.drive.files.Capacity = 1 + r.rng.IntN(1000)
			for _, name := range r.fileNames(n, n.drive.files) {
				n.drive.files.Capacity += len(r.contents(n, n.drive.files, name))
			}
			return func() { n.drive.files.Capacity = 0 }
		}},
		{"failed fsync", serious, failing(disk.OpSync)},
		{"failed writes", serious, failing(disk.OpWrite)},
		{"failing disk", severe, failing(disk.OpWrite, disk.OpSync, disk.OpName)},
		{"crash and corruption", severe, func(r *run, n *Node) func() { return r.crash(n, keepsDamaged) }},
	}
}

func failing(ops ...disk.Op) func(*run, *Node) func() {
	return func(r *run, n *Node) func() {
		for _, op := range ops {
			n.drive.failing[op] = r.rate(true) / float64(len(ops))
		}
		return func() { clear(n.drive.failing[:]) }
	}
}

func (r *run) checkpoint(n *Node) {
	if awake(n) {
		n.Do(pick(r.rng, []string{"BGSAVE", "BGREWRITEAOF", "SAVE"}))
		r.fuseBlown(n)
	}
}

// keeps says what a node has left after a crash.
type keeps uint8

const (
	keepsWritten keeps = iota
	keepsSynced
	keepsDamaged
	keepsNothing
	keepsOldCopy
)

// remains is the files that a crash leaves, and what they must hold.
type remains struct {
	files *disk.Memory
	owed  model.Promise
	// unsynced says that a later power cut may still take from them, and old that
	// they are not the ones that the run wrote, but a copy or restored.
	unsynced, damaged, old, restored bool
}

// remainsOf is the one place that decides what a crash at this moment loses.
func (r *run) remainsOf(n *Node, left keeps) *remains {
	w, files := r.watches[n.index], n.drive.files
	switch {
	case left == keepsWritten:
		return &remains{files: files.Copy(), owed: w.written, unsynced: true}
	case left == keepsSynced:
		return &remains{files: files.AfterPowerCut(r.rng), owed: w.synced}
	case left == keepsDamaged:
		files = files.AfterPowerCut(r.rng)
		files.Capacity = 0
		for range 1 + r.rng.IntN(2) {
			r.corrupt(n, files)
		}
		return &remains{files: files, damaged: true}
	case left == keepsOldCopy && len(w.copies) > 0:
		return &remains{files: pick(r.rng, w.copies).Copy(), old: true}
	case n.bucket != nil:
		return r.restore(n)
	}
	return &remains{files: &disk.Memory{}, old: true}
}

// keepCopy sets aside a copy of a node's files, for it to return from much later.
func (r *run) keepCopy(n *Node) {
	w, files := r.watches[n.index], &disk.Memory{}
	r.tracef("%s is copied", n.Name)
	for _, name := range r.fileNames(n, n.drive.files) {
		r.check(n, disk.WriteFile(files, name, r.contents(n, n.drive.files, name)))
	}
	w.copies = append(w.copies, files)
}

func (r *run) fileNames(n *Node, files disk.Dir) []string {
	names, err := files.List()
	r.check(n, err)
	return names
}

func (r *run) contents(n *Node, files disk.Dir, name string) []byte {
	data, err := disk.ReadFile(files, name)
	r.check(n, err)
	return data
}

// corrupt flips a bit of a file, zeroes a sector, cuts the file short or removes it.
func (r *run) corrupt(n *Node, files *disk.Memory) {
	ids, err := wal.List(files)
	if r.check(n, err); len(ids) == 0 {
		return
	}
	name := pick(r.rng, ids).Name()
	data := r.contents(n, files, name)
	at, how := r.rng.IntN(max(len(data), 1)), pick(r.rng, []string{"flipped", "flipped", "zeroed", "cut", "removed"})
	r.tracef("  %s, of %d bytes, is %s at %d", name, len(data), how, at)
	switch {
	case how == "removed" || len(data) == 0:
		r.check(n, files.Remove(name))
		r.check(n, files.Sync())
		return
	case how == "flipped":
		data[at] ^= 1 << r.rng.IntN(8)
	case how == "zeroed":
		at -= at % disk.SectorSize
		clear(data[at:min(at+disk.SectorSize, len(data))])
	default:
		data = data[:at]
	}
	r.check(n, disk.WriteFile(files, name, data))
}

// lightFuse has a node crash just before one of its next changes to the disk. The
// code cannot be stopped there, so it runs to the end of its step, to no effect.
func (r *run) lightFuse(n *Node) {
	left, rareOnly := 1+r.rng.IntN(8), r.chance(0.5)
	n.drive.fuse = func(op disk.Op) {
		if op == disk.OpName || !rareOnly {
			left--
		}
		if left == 0 {
			how := pick(r.rng, []keeps{keepsWritten, keepsSynced, keepsSynced})
			r.tracef("%s dies amid its work on the files; the power stays on: %t", n.Name, how == keepsWritten)
			r.watches[n.index].blown, n.drive.fuse = r.remainsOf(n, how), nil
			if n.bucket != nil {
				n.bucket.SetFaults(archive.Faults{Error: 1})
			}
		}
	}
}

// fuseBlown reports whether a node has died in the step that it just took, and if
// so ends it, for a while.
func (r *run) fuseBlown(n *Node) bool {
	w := r.watches[n.index]
	left := w.blown
	if w.blown = nil; left != nil {
		r.end(n, left)
		r.after(r.upTo(time.Second), func() { r.restart(n) })
	}
	return left != nil
}
