package persist

import (
	"errors"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/wal"
)

// After a failure the files are left alone for a time between these, twice as
// long each time.
const minRetry, maxRetry = 200 * time.Millisecond, 5 * time.Second

// ErrSaving means that a checkpoint for a save is under way.
var ErrSaving = errors.New("a save is in progress")

// schedule is what Step remembers.
type schedule struct {
	claimed, logging bool
	// tip is the last segment that a restart would read, while not logging.
	tip uint64
	// pruned is the number below which files have been removed.
	pruned uint64
	job    *job

	failedAt time.Time
	pause    time.Duration
}

// Ask schedules a checkpoint, to begin after any that is under way.
func (k *Keeper) Ask(why Reason) {
	k.mu.Lock()
	k.asked |= why
	k.mu.Unlock()
	if k.cfg.Wake != nil {
		k.cfg.Wake()
	}
}

// Save takes a checkpoint, and returns when it is on disk.
func (k *Keeper) Save() error {
	k.stepping.Lock()
	defer k.stepping.Unlock()
	if k.job != nil && k.job.why&ForSave != 0 {
		return ErrSaving
	}
	for k.job != nil {
		_ = k.advance() // Its failure is logged, and this one's may differ.
	}
	return k.checkpointNow()
}

// SaveAfresh is Save that gives up a checkpoint under way.
func (k *Keeper) SaveAfresh() error {
	k.stepping.Lock()
	defer k.stepping.Unlock()
	k.abandon()
	return k.checkpointNow()
}

func (k *Keeper) checkpointNow() error {
	err := k.begin(ForSave)
	for k.job != nil {
		err = k.advance()
	}
	return err
}

// Step does a little of what is due: it begins, continues or ends a checkpoint,
// rolls the log, and removes old files. It reports whether it should be called
// again soon.
func (k *Keeper) Step() (more bool) {
	k.stepping.Lock()
	defer k.stepping.Unlock()
	if k.job != nil {
		_ = k.advance() // A failure is logged, and shows in Status.
		return true
	}
	s, st, now := k.cfg.Settings.Current(), k.Status(), k.cfg.Now()
	if !s.AppendOnly {
		k.lost.Store(nil)
		if err := k.stopLog(); err != nil {
			k.cfg.Log.Warn("the log was turned off with writes that it had not synced", "error", err)
		}
	}
	if k.HasDir() {
		k.prune(st.Checkpoint)
	}
	why := st.Scheduled
	if since := now.Sub(k.failedAt); since >= k.pause || since < 0 {
		why |= k.due(s, &st, now)
		if why == 0 && k.logging && k.log.Failure() == nil && k.log.State().End.Offset >= k.cfg.SegmentBytes {
			if _, err := k.log.Roll(); err != nil {
				k.cfg.Log.Warn("cannot start the log's next segment", "error", err)
				k.backOff()
			}
		}
	}
	return why != 0 && k.begin(why) == nil
}

func (k *Keeper) due(s *config.Settings, st *Status, now time.Time) (why Reason) {
	if slices.ContainsFunc(s.Save, func(r config.SaveRule) bool { return st.Changes >= r.Changes && now.Sub(st.LastSave) >= r.After }) {
		why |= ForSave
	}
	if st.SaveError != nil && needsSaves(s) {
		// No rule might come due, since writes are refused.
		why |= ForSave
	}
	failed := k.log.Failure()
	grown := s.RewritePercent > 0 && st.LogBytes > s.RewriteMinBytes &&
		float64(st.LogBytes) >= float64(st.CheckpointBytes)*float64(s.RewritePercent)/100
	if s.AppendOnly && (!k.logging || grown || failed != nil && failed.Broken) {
		why |= ForLog
	}
	return why
}

func (k *Keeper) backOff() {
	k.failedAt, k.pause = k.cfg.Now(), min(max(2*k.pause, minRetry), maxRetry)
}

// prune removes the files that a checkpoint has replaced and that nothing holds.
func (k *Keeper) prune(checkpoint uint64) {
	if k.cfg.Hold != nil {
		checkpoint = min(checkpoint, k.cfg.Hold())
	}
	if checkpoint <= k.pruned {
		return
	}
	if err := wal.DropBefore(k.cfg.Dir, checkpoint); err != nil {
		k.cfg.Log.Warn("cannot remove files that a checkpoint has replaced", "error", err)
	}
	k.pruned = checkpoint
}

func (k *Keeper) setLogging(on bool) {
	k.logging = on
	k.update(func(st *Status) { st.Logging = on })
}

// stopLog turns off a log that is in force.
func (k *Keeper) stopLog() error {
	if !k.logging {
		return nil
	}
	k.cfg.Store.SetJournal(nil)
	err := k.log.Stop()
	st := k.Status()
	k.update(func(last *Status) { last.Synced, last.LogBytes = st.Synced, st.LogBytes })
	k.tip = k.log.State().End.Segment
	k.setLogging(false)
	return err
}
