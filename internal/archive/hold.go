package archive

import (
	"math"
	"sync"

	"github.com/godwitdb/godwit/internal/wal"
)

// holdNothing is above every file's number.
const holdNothing = math.MaxUint64

// hold is which local files the archive has yet to get.
type hold struct {
	mu sync.Mutex
	// from is the lowest number that is wanted. At first it is 0, since any may be.
	from uint64
	// released is the number below which files were let go though they were wanted.
	released uint64
	// bytes is the size of the files in [counted[0], counted[1]).
	bytes   int64
	counted [2]uint64
}

func (a *Archiver) holdFrom(number uint64) {
	a.hold.mu.Lock()
	defer a.hold.mu.Unlock()
	a.hold.from = number
}

// Hold returns the lowest number of the files that must stay on disk. Once those that
// a checkpoint has replaced pass the budget, or the disk takes no more, it lets them
// go: the archive then starts over from a checkpoint.
func (a *Archiver) Hold() uint64 {
	files, h := a.cfg.Keeper.Status(), &a.hold
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.from < h.released {
		// The log already has a gap, so what follows is of no use.
		h.released = max(h.released, files.Checkpoint)
		return h.released
	}
	if span := [2]uint64{h.from, files.Checkpoint}; span != h.counted {
		h.counted, h.bytes = span, a.sizeOf(span[0], span[1])
	}
	budget, overruns := a.cfg.Settings.Current().ArchiveDiskBudget, int64(0)
	if diskFails := files.LogError != nil || files.SaveError != nil; h.bytes > budget || h.bytes > 0 && diskFails {
		a.cfg.Log.Warn("dropping log that the object store has not received, to spare the disk; the archive will go on "+
			"from a checkpoint, and cannot restore to the time in between", "bytes", h.bytes, "object-store-disk-budget", budget, "disk_fails", diskFails)
		h.released, h.bytes, overruns = files.Checkpoint, 0, 1
	}
	a.update(func(st *Status) { st.HeldBytes, st.Overruns = h.bytes, st.Overruns+overruns })
	return max(h.from, h.released)
}

// noteLoss reports a segment that is damaged or missing, unless Hold has let it go.
func (a *Archiver) noteLoss(segment uint64, err error) {
	a.hold.mu.Lock()
	defer a.hold.mu.Unlock()
	if segment < a.hold.released {
		return
	}
	a.cfg.Log.Warn("log that the object store has not received is damaged or missing; the archive will go on "+
		"from a checkpoint, and cannot restore to the time in between", "error", err)
	a.update(func(st *Status) { st.Overruns++ })
}

// sizeOf sums the files numbered in [from, to). What cannot be read counts for nothing.
func (a *Archiver) sizeOf(from, to uint64) (total int64) {
	if from >= to {
		return 0
	}
	files, _ := wal.List(a.cfg.Dir)
	for _, id := range files {
		if id.Number < from || id.Number >= to {
			continue
		}
		if f, err := a.cfg.Dir.Open(id.Name()); err == nil {
			size, _ := f.Size()
			total += size
			f.Close()
		}
	}
	return total
}
