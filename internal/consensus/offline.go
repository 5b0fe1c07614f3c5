package consensus

import (
	"errors"
	"io/fs"
	"log/slog"
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/godwitdb/godwit/internal/disk"
)

func offline(dir disk.Dir, machine Machine) *Engine {
	return &Engine{cfg: Config{Dir: dir, Machine: machine, Log: slog.New(slog.DiscardHandler)}}
}

// Inspect brings a Machine to the last committed entry of a directory, in which it
// changes nothing.
func Inspect(dir disk.Dir, machine Machine) error {
	e := offline(dir, machine)
	defer e.closeFiles()
	_, err := e.load(nil)
	return err
}

// InspectWhole is Inspect up to the last entry that can be applied, committed or not.
func InspectWhole(dir disk.Dir, machine Machine) error {
	e := offline(dir, machine)
	defer e.closeFiles()
	_, err := e.load(nil)
	if err == nil {
		_ = e.applyAll(e.entries(e.state.index+1, e.lastIndex())) // Such an entry may never be committed.
	}
	return err
}

// Reseed turns a copy of a node's files into a seed, in a directory that has no log. It
// leaves out the entries after a time, unless that is 0. A copy must never be used as it
// is: its node would have forgotten votes and entries.
func Reseed(from, to disk.Dir, machine Machine, until int64) error {
	e := offline(from, machine)
	defer e.closeFiles()
	_, err := e.load(func(l *savedLog, err error) error {
		for _, entry := range l.entries {
			if time, _, _, malformed := decodeEntry(entry.GetData()); until != 0 && entry.GetType() == pb.EntryNormal && malformed == nil && time > until {
				l.hard.commit = min(l.hard.commit, entry.GetIndex()-1)
				break
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	return e.saveSeed(to)
}

func (e *Engine) saveSeed(dir disk.Dir) error {
	e.cfg.Dir = dir
	e.rebase(state{time: e.state.time})
	return e.saveWhole()
}

// Salvage makes a seed of what precedes the damage in a directory, if the snapshot is
// sound. It returns the names under which it has kept the old files.
func Salvage(dir disk.Dir, machine Machine) (kept []string, seeded bool, err error) {
	e := offline(dir, machine)
	defer e.closeFiles()
	_, err = e.load(func(_ *savedLog, err error) error {
		if errors.As(err, new(Damage)) {
			return nil
		}
		return err
	})
	if seeded = err == nil; !seeded && !errors.As(err, new(Damage)) {
		return nil, false, err
	}
	names, err := dir.List()
	if err != nil {
		return nil, false, err
	}
	// Each file is copied, and the log goes last, so that a repair that is cut short can be run again.
	for _, name := range []string{LogName, SnapshotName} {
		aside, err := disk.DamagedName(dir, name)
		if err != nil {
			return nil, false, err
		}
		data, err := disk.ReadFile(dir, name)
		if err == nil {
			err, kept = disk.WriteFile(dir, aside, data), append(kept, aside)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, false, err
		}
	}
	gone := []string{SnapshotName, LogName}
	if seeded {
		err, gone = e.saveSeed(dir), gone[1:]
	}
	for _, name := range gone {
		if err == nil && slices.Contains(names, name) {
			err = dir.Remove(name)
		}
	}
	return kept, seeded, errors.Join(err, dir.Sync())
}
