package persist

import (
	"errors"
	"fmt"
	"time"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wal"
)

// keptCells is the most memory that a job keeps for cells. Garbage would grow the
// heap as a copy of the data does.
const keptCells = 4 << 20

// job is a checkpoint under way.
type job struct {
	why    Reason
	number uint64
	began  time.Time
	// detached says that the log was started for it, and counts only once it is done.
	detached bool
	// changes and written are the store's and the log's counts at its start.
	changes, written int64

	file  *wal.CheckpointWriter
	copy  *store.Copy
	cells delta.Builder
}

// begin starts a checkpoint at the head of a new segment.
func (k *Keeper) begin(why Reason) (err error) {
	j := &job{why: why, began: k.cfg.Now(), changes: k.cfg.Store.Changes()}
	k.mu.Lock()
	j.why, k.asked = j.why|k.asked, 0
	k.status.Running, k.status.RunningSince = j.why, j.began
	k.mu.Unlock()
	k.job = j

	if failed := k.log.Failure(); failed != nil && failed.Broken {
		k.lost.Store(&failed.Err)
		_ = k.stopLog() // It fails as the log has.
	}
	if j.detached = !k.logging; j.detached {
		j.number, err = k.startDetached()
	} else {
		j.number, err = k.log.Roll()
	}
	if err == nil {
		state := k.log.State()
		j.written = state.Written - (state.End.Offset - wal.HeaderSize)
		j.file, err = wal.CreateCheckpoint(k.cfg.Dir, j.number)
	}
	if err == nil {
		j.copy = k.cfg.Store.BeginCopy()
		j.copy.InPieces = true
		err = j.file.Met(j.copy.Met)
	}
	if err != nil {
		k.failJob(err)
	}
	return err
}

func (k *Keeper) startDetached() (uint64, error) {
	dir := k.cfg.Dir
	if !k.claimed {
		if err := dir.Claim(); err != nil {
			return 0, err
		}
		if files, err := wal.List(dir); err != nil {
			return 0, err
		} else if len(files) > 0 {
			return 0, fmt.Errorf("the directory %q has gained another node's files since this one started", dir.Path(""))
		}
		k.claimed = true
	}
	k.writing.Store(true)
	number := k.tip + 1
	if err := wal.DropFrom(dir, number); err != nil {
		return 0, err
	}
	if err := k.log.Start(number, true); err != nil {
		return 0, err
	}
	k.cfg.Store.SetJournal(k.log)
	return number, nil
}

// advance copies some more of the store, and finishes the job after the last.
func (k *Keeper) advance() (err error) {
	j := k.job
	for copied := 0; copied < k.cfg.StepBytes && err == nil; {
		var n int
		var more bool
		if n, more, err = j.next(); !more {
			err = k.finish()
			break
		}
		copied += n + 64
	}
	if err != nil {
		k.failJob(err)
	}
	return err
}

// next copies what one lock allows, and returns its size.
func (j *job) next() (n int, more bool, err error) {
	if j.copy.Owed() > 0 {
		piece := j.copy.Piece()
		return len(piece), true, j.file.MoreCells(piece)
	}
	j.cells.Reuse(keptCells)
	more = j.copy.Next(&j.cells)
	ops := j.cells.Ops()
	switch {
	case !more:
	case j.copy.Owed() > 0:
		err = j.file.BeginCells(ops, j.copy.Owed())
	case len(ops) > 0:
		err = j.file.Cells(ops)
	}
	return len(ops), more, err
}

func (k *Keeper) finish() error {
	if k.cfg.Store.Abandoned() {
		return errors.New("the data holds the writes of a script that was cut short")
	}
	j := k.job
	for _, g := range j.copy.Seen {
		if len(j.copy.Seen) == 1 {
			g.Partitions = nil
		}
		if err := j.file.Seen(g.Partitions, g.Seen); err != nil {
			return err
		}
	}
	// The copy may show any part of the writes made meanwhile. The log has them whole.
	if err := k.log.Sync(); err != nil {
		return err
	}
	needs, now, file := k.log.State().Synced, k.cfg.Now(), j.file
	j.file = nil
	size, err := file.Install(now.UnixNano(), needs)
	if err != nil {
		return err
	}
	j.copy.Close()
	k.job, k.pause, k.logging = nil, 0, true
	k.update(func(st *Status) {
		st.Checkpoint, st.CheckpointBytes, st.CheckpointTime, st.Needs, st.Logging = j.number, size, now.UnixNano(), needs, true
		st.LastSave, st.LastDuration, st.changesSaved, st.writtenSaved = now, now.Sub(j.began), j.changes, j.written
	})
	k.lost.Store(nil)
	k.saveFailure.Store(nil)
	if j.detached {
		_ = k.log.Based() // The log keeps its failure, and the checkpoint stands.
	}
	if !k.cfg.Settings.Current().AppendOnly {
		_ = k.stopLog() // What the checkpoint needs is on disk.
	}
	k.prune(j.number)
	k.update(func(st *Status) {
		st.Running, st.Failures = 0, 0
		st.Saves += int64(j.why & ForSave / ForSave)
		st.Rewrites += int64(j.why & ForLog / ForLog)
	})
	k.cfg.Log.Info("checkpoint saved", "number", j.number, "bytes", size, "took", now.Sub(j.began).Round(time.Millisecond))
	return nil
}

func (k *Keeper) failJob(err error) {
	if k.pause < maxRetry {
		k.cfg.Log.Error("cannot save a checkpoint", "error", err)
	}
	k.fail(err)
	k.update(func(st *Status) { st.Failures++ })
	k.abandon()
}

// fail notes that the files could not be written.
func (k *Keeper) fail(err error) {
	k.backOff()
	k.saveFailure.Store(&err)
	if k.cfg.Settings.Current().AppendOnly && !k.logging {
		k.lost.Store(&err)
	}
}

// abandon drops the job, if there is one, and what it has written.
func (k *Keeper) abandon() {
	j := k.job
	if k.job = nil; j == nil {
		return
	}
	if j.copy != nil {
		j.copy.Close()
	}
	if j.file != nil {
		j.file.Abandon()
	}
	if j.detached && k.HasDir() {
		k.cfg.Store.SetJournal(nil)
		// Nothing there has counted, and the next attempt clears what is left.
		_ = k.log.Stop()
		_ = wal.DropFrom(k.cfg.Dir, k.tip+1)
	}
	k.update(func(st *Status) { st.Running = 0 })
}
