package persist

import (
	"errors"
	"fmt"
	"time"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wal"
)

const progressInterval = time.Second

// Load fills the store from the directory, and turns the log on if the settings ask
// for it. If they ask for no files it changes nothing there, and makes no directory.
// Data that can be read is served even if nothing can be written; Refusal tells of that.
//
// begin, if not nil, is called last, before clients are let in; Load returns its error.
func (k *Keeper) Load(begin func() error) error {
	err := k.load()
	if err == nil && begin != nil {
		if err = begin(); err != nil {
			_ = k.log.Stop() // No client has written.
		}
	}
	k.loading.Store(err != nil)
	return err
}

// HasDir reports whether the Keeper has claimed its directory, and writes to it.
func (k *Keeper) HasDir() bool { return k.writing.Load() }

func (k *Keeper) load() error {
	k.stepping.Lock()
	defer k.stepping.Unlock()
	dir, settings := k.cfg.Dir, k.cfg.Settings.Current()
	files, err := wal.List(dir)
	if len(files) == 0 && !settings.WritesFiles() {
		_, err = k.seed(true)
		return err
	}
	if err = errors.Join(dir.Claim(), err); err != nil {
		return err
	}
	k.claimed = true
	report, err := k.read()
	if err != nil {
		return err
	}
	seeded, err := k.seed(report.Checkpoint == 0 && report.End.Segment == 0)
	if err != nil {
		return err
	}
	k.tip = report.End.Segment
	k.update(func(st *Status) {
		st.Checkpoint, st.CheckpointBytes, st.CheckpointTime = report.Checkpoint, report.CheckpointBytes, report.CheckpointTime
		st.Needs, st.LogBytes, st.writtenSaved = report.Needs, report.LogBytes, -report.LogBytes
		st.changesSaved = k.cfg.Store.Changes()
	})
	if settings.WritesFiles() {
		err = k.takeOver(report, settings.AppendOnly && !seeded)
	}
	if seeded && k.HasDir() && err == nil {
		err = k.checkpointNow()
	}
	if err != nil && (len(files) == 0 || seeded) {
		return fmt.Errorf("cannot start the log: %w; set dir to a place that this user can write, with room to spare", err)
	}
	if err != nil {
		k.cfg.Log.Error("cannot write to dir", "error", err)
		k.fail(err)
	}
	k.expire()
	return nil
}

// takeOver readies the files that have been read for writing.
func (k *Keeper) takeOver(report wal.Report, logs bool) error {
	k.writing.Store(true)
	if report.Torn > 0 {
		k.cfg.Log.Warn("cutting the torn tail of the log: writes that a crash interrupted before they were synced",
			"file", k.cfg.Dir.Path(wal.ID{Kind: wal.Segment, Number: report.End.Segment}.Name()), "offset", report.End.Offset, "bytes", report.Torn)
	}
	if err := wal.Recover(k.cfg.Dir, report); err != nil {
		return err
	}
	if k.update(func(st *Status) { st.Synced = report.End }); !logs {
		return nil
	}
	return k.resume(report.End)
}

// expire removes the keys whose deadlines passed while the node was down, and counts the rest.
func (k *Keeper) expire() {
	data := k.cfg.Store
	for data.Maintain(k.cfg.Now().UnixNano()) {
	}
	var keys int64
	tx := data.NewTx()
	tx.AddAll()
	tx.Begin(k.cfg.Now().UnixNano())
	for db := range store.Databases {
		keys += int64(tx.Size(db).Keys)
	}
	tx.Commit()
	k.update(func(st *Status) { st.KeysLoaded, st.KeysExpired = keys, data.Stats().Expired })
}

func (k *Keeper) read() (wal.Report, error) {
	began, dir := k.cfg.Now(), k.cfg.Dir
	logged := began
	loader := k.cfg.Store.Load(began.UnixNano())
	defer loader.Done()
	var shown int64
	report, err := wal.Read(dir, loader, wal.Options{Progress: func(done, total int64) error {
		if shown != 0 && done-shown < 1<<20 {
			return nil
		}
		if shown == 0 {
			k.cfg.Log.Info("loading", "dir", dir.Path(""), "bytes", total)
		}
		shown = done
		k.update(func(st *Status) { st.LoadedBytes, st.BytesToLoad = done, total })
		if now := k.cfg.Now(); now.Sub(logged) >= progressInterval {
			k.cfg.Log.Info("loading", "percent", 100*done/total, "bytes_read", done)
			logged = now
		}
		return nil
	}})
	if _, damaged := errors.AsType[wal.Damage](err); damaged {
		return report, fmt.Errorf("%w; `godwit check --repair %s` salvages the rest and keeps the original", err, dir.Path(""))
	}
	if err != nil {
		return report, err
	}
	if shown != 0 {
		k.cfg.Log.Info("loaded", "checkpoint_bytes", report.CheckpointBytes, "log_bytes", report.LogBytes,
			"took", k.cfg.Now().Sub(began).Round(time.Millisecond))
	}
	return report, nil
}

// resume turns the log on where the files end, which is just what the store holds.
func (k *Keeper) resume(end wal.Position) (err error) {
	if end.Segment == 0 {
		err = k.log.Start(1, false)
	} else {
		err = k.log.Resume(end)
	}
	if err == nil {
		k.cfg.Store.SetJournal(k.log)
		k.setLogging(true)
	}
	return err
}
