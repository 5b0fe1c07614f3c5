package command

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/store"
)

// StrongDir returns the folder of the strong keys in a node's real directory.
func StrongDir(dir disk.Dir) disk.Dir { return disk.At(dir.Path(consensus.Folder)) }

// offlineStrong is for reading files with no node.
func offlineStrong() *Strong {
	st := NewStrong(nil, nil)
	st.machine.use(st.machine.newStore())
	st.log = slog.New(slog.DiscardHandler)
	return st
}

// InspectStrong reads all that a start would of a folder of strong keys, and counts them.
func InspectStrong(folder disk.Dir) (keys int, err error) {
	st := offlineStrong()
	err = consensus.Inspect(folder, &st.machine)
	for db := range store.Databases {
		keys += st.size(db).Keys
	}
	return keys, err
}

// SalvageStrong is consensus.Salvage for strong keys.
func SalvageStrong(folder disk.Dir) (kept []string, seeded bool, err error) {
	return consensus.Salvage(folder, &offlineStrong().machine)
}

// RestoreStrong returns what takes an archive's strong keys to a folder. It leaves one
// that has a log alone: that is the node's own, and no older.
func RestoreStrong(folder disk.Dir) func(files disk.Dir, until time.Time) error {
	return func(files disk.Dir, until time.Time) error {
		names, err := folder.List()
		if err != nil || slices.Contains(names, consensus.LogName) {
			return err
		}
		if err := folder.Claim(); err != nil {
			return err
		}
		var cut int64
		if !until.IsZero() && until.Before(time.Unix(0, math.MaxInt64)) {
			cut = until.UnixNano()
		}
		return errors.Join(consensus.Reseed(files, folder, &offlineStrong().machine, cut), folder.Close())
	}
}

// CheckNoStrongKeys is for a node with no strong-prefix, which would hide any.
func CheckNoStrongKeys(folder disk.Dir, now time.Time) error {
	if names, _ := folder.List(); len(names) == 0 {
		return nil
	}
	st := offlineStrong()
	if err := consensus.Inspect(folder, &st.machine); err != nil {
		return err
	}
	if err := st.checkStrongKeys(now.UnixNano()); err != nil {
		return err
	}
	return st.checkWholeLog(folder, now.UnixNano())
}

// checkWholeLog is checkStrongKeys with the entries that may have been acknowledged, though
// a crash has kept the log from saying so.
func (st *Strong) checkWholeLog(folder disk.Dir, wall int64) error {
	whole := offlineStrong()
	whole.prefixes = st.prefixes
	if err := consensus.InspectWhole(folder, &whole.machine); err != nil {
		return err
	}
	return whole.checkStrongKeys(wall)
}

// findKey returns a key that matches and has not expired by a time. It changes nothing.
func findKey(data *store.Store, wall int64, match func([]byte) bool) (key []byte, db int, found bool) {
	tx := data.NewTx()
	tx.AddAll()
	tx.Begin(0)
	defer tx.Commit()
	for db := range store.Databases {
		tx.Select(db)
		for cursor, more := uint64(0), true; more; more = cursor != 0 {
			var matches [][]byte
			cursor = tx.Scan(cursor, 1024, func(key []byte, _ store.Type) {
				if match(key) {
					matches = append(matches, bytes.Clone(key))
				}
			})
			for _, key := range matches {
				if deadline, _ := tx.Deadline(key); deadline == store.NoDeadline || deadline >= wall/1e6 {
					return key, db, true
				}
			}
		}
	}
	return nil, 0, false
}

func (st *Strong) checkOrdinaryKeys(wall int64) error {
	if key, db, found := findKey(st.x.cfg.Store, wall, st.holds); found {
		return fmt.Errorf("strong-prefix would hide the existing key %.100q of database %d: "+
			"start without that prefix and rename or delete the keys under it, or choose another prefix", key, db)
	}
	return nil
}

func (st *Strong) checkStrongKeys(wall int64) error {
	if key, db, found := findKey(st.machine.store.Load(), wall, func(key []byte) bool { return !st.holds(key) }); found {
		return fmt.Errorf("strong-prefix does not cover the strong key %.100q of database %d, and would hide it: "+
			"start with the former prefixes, and delete the keys under one before dropping it", key, db)
	}
	return nil
}
