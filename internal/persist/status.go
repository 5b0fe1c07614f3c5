package persist

import (
	"time"

	"github.com/godwitdb/godwit/internal/wal"
)

// Reason says what a checkpoint is taken for, in the terms of Redis's INFO.
type Reason uint8

// The reasons. A checkpoint serves both, whichever it was begun for.
const (
	// ForSave is SAVE, BGSAVE or a save rule.
	ForSave Reason = 1 << iota
	// ForLog is BGREWRITEAOF, a log that has grown, or one that starts afresh.
	ForLog
	// ForFlush follows FLUSHALL. Redis saves at once there, so it is in no command's way.
	ForFlush
)

// Status is a snapshot of a Keeper.
type Status struct {
	Loading                  bool
	LoadStarted              time.Time
	LoadedBytes, BytesToLoad int64
	// KeysExpired reached their deadlines while the node was down.
	KeysLoaded, KeysExpired int64

	// Running and Scheduled are the reasons for the checkpoint under way and the next.
	Running, Scheduled Reason
	RunningSince       time.Time
	// LastSave is when the last checkpoint was finished, or the node started.
	// LastDuration is negative before the first.
	LastSave     time.Time
	LastDuration time.Duration
	// Saves and Rewrites count the checkpoints finished for each reason, and Failures
	// those that have failed since the last.
	Saves, Rewrites, Failures int64
	// Changes counts the store's since the last checkpoint began.
	Changes             int64
	SaveError, LogError error

	// Logging says that the log is on, and its files hold every write.
	Logging bool
	// Checkpoint is the number of the newest one, or 0. It is whole with the log from
	// that segment up to Needs, as of CheckpointTime in Unix nanoseconds.
	Checkpoint                      uint64
	CheckpointBytes, CheckpointTime int64
	Needs                           wal.Position
	// Synced is how far the log after it is on disk. Bytes before it never change.
	Synced wal.Position
	// Unsynced says that the log has entries past Synced.
	Unsynced bool
	// LogBytes is the size of that log, and WaitingBytes of the entries in memory.
	LogBytes, WaitingBytes int64

	// changesSaved and writtenSaved are the counts from which Changes and LogBytes start.
	changesSaved, writtenSaved int64
}

// Status never waits for the disk, and takes no lock of the store.
func (k *Keeper) Status() Status {
	k.mu.Lock()
	defer k.mu.Unlock()
	unsynced := k.log.SyncedEntries() < k.log.Appended()
	st, log := k.status, k.log.State()
	st.Loading, st.Scheduled, st.WaitingBytes = k.Loading(), k.asked, log.Waiting
	st.Changes = k.cfg.Store.Changes() - st.changesSaved
	if st.Logging {
		st.Synced, st.LogBytes = log.Synced, log.Written-st.writtenSaved
		st.Unsynced = unsynced
	}
	if err := k.saveFailure.Load(); err != nil {
		st.SaveError = *err
	}
	if err := k.lost.Load(); err != nil {
		st.LogError = *err
	} else if failed := k.log.Failure(); failed != nil {
		st.LogError = failed.Err
	}
	return st
}

func (k *Keeper) update(change func(*Status)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	change(&k.status)
}
