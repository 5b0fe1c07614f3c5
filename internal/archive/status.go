package archive

import (
	"time"

	"github.com/godwitdb/godwit/internal/wal"
)

// State sums up an Archiver in one word, as INFO shows it.
type State string

// The states.
const (
	// Starting lasts until the first write to the store succeeds or a request fails.
	Starting  State = "starting"
	Streaming State = "ok"
	// Failing lasts from a failure until the store takes a write again.
	Failing State = "err"
	// Yielding means that an elder run is archiving under the same name.
	Yielding State = "duplicate"
)

// Status is a snapshot of an Archiver.
type Status struct {
	State State
	// Archived is where the log of the latest confirmed manifest ends, and Checkpoint
	// is its checkpoint. They are zero while no manifest is known to describe this directory.
	Archived   wal.Position
	Checkpoint uint64
	// Behind says that the files hold something that the archive lacks. It had
	// everything at CompleteAt, unless that is when the run began.
	Behind     bool
	CompleteAt time.Time
	// LastError is the latest of the Failures, and outlasts its cure.
	LastError error
	Failures  int64

	UploadedBytes int64
	// HeldBytes is the size of the files that stay on disk only for the archive's sake.
	// Overruns counts the times that they were let go unsent.
	HeldBytes, Overruns int64
}

// Status never waits for the disk or the store.
func (a *Archiver) Status() Status {
	st, files := a.snapshot(), a.cfg.Keeper.Status()
	st.Behind = files.Unsynced || files.Synced != st.Archived
	return st
}

func (a *Archiver) snapshot() Status {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.status
}

func (a *Archiver) update(change func(*Status)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change(&a.status)
}
