// Package persist keeps a store on disk: it loads it, journals it to the log, and
// takes the checkpoints that bound the log.
//
// A [Keeper] starts no goroutine, and its disk and clock are passed in, so real
// nodes and the simulator drive the same code.
package persist

import (
	"cmp"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wal"
)

const (
	// TickInterval is how often Flush and Step must be called.
	TickInterval = 100 * time.Millisecond

	defaultSegmentBytes = 64 << 20
	defaultStepBytes    = 256 << 10
	// syncInterval, with a tick and the fsync itself, makes up the second of everysec.
	syncInterval = time.Second - 2*TickInterval
	// maxWaiting is the entries in memory past which Throttle writes them.
	maxWaiting = 512 << 10
)

// Config describes a Keeper. Dir, Store and Settings are required.
type Config struct {
	Dir      disk.Dir
	Store    *store.Store
	Settings *config.Live
	// Now is the wall clock; nil means time.Now.
	Now func() time.Time
	// SegmentBytes is the size past which the log goes on in a new file; 0 means 64 MiB.
	SegmentBytes int64
	// StepBytes is about how much of a checkpoint one Step writes; 0 means 256 KiB.
	StepBytes int
	// Hold, if set, returns the lowest number of the files that must stay though a
	// checkpoint has replaced them. It must not block.
	Hold func() uint64
	// Wake, if set, asks for a Step ahead of its tick. It must not block.
	Wake func()
	// Yield, if set, lets clients whose commands have arrived run before an fsync.
	Yield func()
	// Seed, if set, is called once the files have been read. If they were vacant it may
	// return a Filler. Its data is saved as one checkpoint, so a crash leaves all or none.
	Seed func(vacant bool) Filler
	Log  *slog.Logger
}

// Keeper is safe for concurrent use. Call Load first, and Close last.
type Keeper struct {
	cfg Config
	log *wal.Log

	// lost is why acknowledged writes may be missing from the files, until a
	// checkpoint has them. saveFailure is the error of the last checkpoint.
	lost, saveFailure atomic.Pointer[error]
	loading, writing  atomic.Bool
	// lastSync and complained belong to Flush.
	lastSync   time.Time
	complained bool

	// stepping is held through a Step, and guards schedule.
	stepping sync.Mutex
	schedule

	mu     sync.Mutex
	status Status
	// asked holds the reasons for a checkpoint that has not begun.
	asked Reason
}

// New returns a Keeper that has not touched its directory yet.
func New(cfg Config) *Keeper {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	cfg.SegmentBytes = cmp.Or(cfg.SegmentBytes, defaultSegmentBytes)
	cfg.StepBytes = cmp.Or(cfg.StepBytes, defaultStepBytes)
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	k := &Keeper{cfg: cfg, log: wal.NewLog(cfg.Dir, func() int64 { return cfg.Now().UnixNano() })}
	k.log.GatherBy(cfg.Yield)
	k.loading.Store(true)
	k.status.LastSave, k.status.LoadStarted, k.status.LastDuration = cfg.Now(), cfg.Now(), -1
	return k
}

// Loading reports whether Load has yet to finish.
func (k *Keeper) Loading() bool { return k.loading.Load() }

// Refusal returns why the node must take no writes from clients, or nil.
func (k *Keeper) Refusal() error {
	lost, failed, saveFailed := k.lost.Load(), k.log.Failure(), k.saveFailure.Load()
	if lost == nil && failed == nil && saveFailed == nil {
		return nil
	}
	switch s := k.cfg.Settings.Current(); {
	case s.AppendOnly && failed != nil:
		return failed.Err
	case s.AppendOnly && lost != nil:
		return *lost
	case saveFailed != nil && needsSaves(s):
		return *saveFailed
	}
	return nil
}

// needsSaves reports whether writes stop while checkpoints fail.
func needsSaves(s *config.Settings) bool {
	return !s.AppendOnly && len(s.Save) > 0 && s.StopWritesOnSaveError
}

// Commit returns once every write so far is as safe as appendfsync promises. Call
// it before replying to one, under no lock of the store.
func (k *Keeper) Commit() error {
	switch s := k.cfg.Settings.Current(); {
	case !s.AppendOnly:
		return nil
	case s.Fsync == config.FsyncAlways:
		return k.vouch(k.log.Sync())
	}
	return k.vouch(k.log.Write())
}

// Sync is Commit under appendfsync always. It reports false if the log is not in
// force, as while the checkpoint that it starts from is being taken.
func (k *Keeper) Sync() (synced bool, err error) {
	k.mu.Lock()
	logging := k.status.Logging
	k.mu.Unlock()
	err = k.log.Sync()
	return logging && err == nil && k.lost.Load() == nil, k.vouch(err)
}

// Mark returns a point in the log that follows every write so far.
func (k *Keeper) Mark() uint64 { return k.log.Appended() }

// Synced reports whether the writes before a mark would survive a loss of power.
// It never waits for the disk, and asks for no fsync.
func (k *Keeper) Synced(mark uint64) bool {
	// In this order: a log that starts afresh counts as synced, and lost is set before that.
	if k.log.SyncedEntries() < mark || !k.cfg.Settings.Current().AppendOnly {
		return false
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.status.Logging && k.lost.Load() == nil
}

// vouch must follow the wait for the log: a log that starts afresh lets its
// waiters go, and lost is set before that.
func (k *Keeper) vouch(err error) error {
	if lost := k.lost.Load(); lost != nil {
		return *lost
	}
	if errors.Is(err, wal.ErrOff) {
		return nil
	}
	return err
}

// Throttle keeps what peers send from outrunning the disk. Call it after a merge.
func (k *Keeper) Throttle() {
	if k.log.State().Waiting > maxWaiting {
		_ = k.log.Write() // Flush reports a failure.
	}
}

// Flush writes the entries that no client waits for, and syncs the log when that is
// due. Call it from one goroutine, and not the one that calls Step: a checkpoint's
// fsync must not hold up the log's.
func (k *Keeper) Flush() {
	now, s := k.cfg.Now(), k.cfg.Settings.Current()
	flush := k.log.Write
	if since := now.Sub(k.lastSync); s.Fsync != config.FsyncNever && (since >= syncInterval || since < 0) {
		flush, k.lastSync = k.log.Sync, now
	}
	_ = flush() // The log keeps its failure.
	k.log.NoteSynced()
	k.log.Trim()
	switch failed := k.log.Failure(); {
	case failed != nil && !k.complained:
		k.cfg.Log.Error("cannot write the log; writes are refused until that works again", "error", failed.Err)
		k.complained = true
	case failed == nil && k.complained && k.lost.Load() == nil:
		k.cfg.Log.Info("the log can be written again")
		k.complained = false
	}
}

// Close stops the log, with all of it on disk. Nothing may write to the store
// during or after it. With save it first takes a checkpoint, if the last is out of date.
func (k *Keeper) Close(save bool) error {
	k.stepping.Lock()
	defer k.stepping.Unlock()
	if k.Loading() {
		return nil
	}
	k.abandon()
	k.cfg.Store.SettleJournal(k.cfg.Now().UnixNano())
	var err error
	if save && (k.Status().Changes > 0 || k.lost.Load() != nil) {
		err = k.checkpointNow()
	}
	if lost := k.lost.Load(); lost != nil && err == nil {
		err = *lost
	}
	return errors.Join(err, k.stopLog())
}

// NeedsSave reports whether a stop should take a checkpoint: the settings ask for
// the data to be kept, and the log does not have it.
func (k *Keeper) NeedsSave() bool {
	s := k.cfg.Settings.Current()
	if !s.AppendOnly || k.Loading() {
		return len(s.Save) > 0
	}
	synced, _ := k.Sync()
	return !synced
}
