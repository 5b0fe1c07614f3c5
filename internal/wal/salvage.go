package wal

import (
	"errors"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/disk"
)

// Salvage copies all that can be read of a damaged directory into one new
// checkpoint, but for every rise of `seen` past the first damage: peers then refill
// the hole, where they would take it for a delete. Only entries that check takes are
// copied. A crash midway leaves the directory damaged as it was, or mended.
func Salvage(dir disk.Dir, check Sink, now int64, progress func(done, total int64) error) (Report, error) {
	found, err := Read(dir, check, Options{Salvage: true})
	if err != nil || len(found.Damage) == 0 {
		return found, err
	}
	files, err := List(dir)
	if err != nil {
		return found, err
	}
	number := files[len(files)-1].Number + 1
	w, err := CreateCheckpoint(dir, number)
	if err != nil {
		return Report{}, err
	}
	copier := &checkedCopy{check: check, to: w}
	if first := found.Damage[0]; first.File.Kind == Checkpoint || (Position{first.File.Number, first.Offset}).Compare(found.Needs) < 0 {
		// The checkpoint's own `seen` is true only with the log that it needs.
		copier.to = unvouched{w}
	}
	r, err := Read(dir, copier, Options{Salvage: true, Progress: progress})
	if err = errors.Join(err, copier.err); err != nil {
		w.Abandon()
		return r, err
	}
	log := NewLog(dir, func() int64 { return now })
	if err := log.Start(number, true); err != nil {
		w.Abandon()
		return r, err
	}
	if _, err = w.Install(now, Position{number, HeaderSize}); err == nil {
		err = log.Based()
	}
	if err = errors.Join(err, log.Stop()); err != nil {
		return r, err
	}
	for _, id := range files {
		if !slices.ContainsFunc(r.Damage, func(d Damage) bool { return d.File == id }) {
			continue
		}
		name, err := disk.DamagedName(dir, id.Name())
		if err == nil {
			err = dir.Rename(id.Name(), name)
		}
		if err != nil {
			return r, err
		}
		r.Kept = append(r.Kept, name)
	}
	if err := dir.Sync(); err != nil {
		return r, err
	}
	return r, DropBefore(dir, number)
}

// checkedCopy keeps a failure to write apart from the errors of check, which mean damage.
type checkedCopy struct {
	check, to Sink
	err       error
}

func (c *checkedCopy) both(entry func(Sink) error) error {
	err := entry(c.check)
	if err == nil && c.err == nil {
		c.err = entry(c.to)
	}
	return err
}

func (c *checkedCopy) Delta(author crdt.Origin, encoded []byte) error {
	return c.both(func(s Sink) error { return s.Delta(author, encoded) })
}

func (c *checkedCopy) Cells(ops []byte) error {
	return c.both(func(s Sink) error { return s.Cells(ops) })
}

func (c *checkedCopy) Seen(partitions []int, seen crdt.Vector) error {
	return c.both(func(s Sink) error { return s.Seen(partitions, seen) })
}

func (c *checkedCopy) Met(stamps crdt.Vector) error {
	return c.both(func(s Sink) error { return s.Met(stamps) })
}
