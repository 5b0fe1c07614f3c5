package wal

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/godwitdb/godwit/internal/disk"
)

// List returns a directory's segments and checkpoints, by number.
func List(dir disk.Dir) (files []ID, err error) {
	names, err := dir.List()
	for _, name := range names {
		if id, ok := ParseName(name); ok {
			files = append(files, id)
		}
	}
	slices.SortFunc(files, func(a, b ID) int { return cmp.Or(cmp.Compare(a.Number, b.Number), cmp.Compare(a.Kind, b.Kind)) })
	return files, err
}

// Recover makes a directory hold just what Read reported, all of it on disk: it
// cuts the torn tail, and removes what an unfinished checkpoint left.
func Recover(dir disk.Dir, r Report) error {
	names, err := dir.List()
	if err != nil {
		return err
	}
	for _, name := range names {
		base, temporary := strings.CutSuffix(name, disk.TempSuffix)
		if _, ours := ParseName(base); temporary && ours {
			if err := dir.Remove(name); err != nil {
				return err
			}
		}
	}
	if err := DropFrom(dir, r.End.Segment+1); err != nil || r.End.Segment == 0 {
		return err
	}
	for number := max(r.synced.Segment, r.Checkpoint, 1); number <= r.End.Segment; number++ {
		if err := resync(dir, number, r.synced, r.End); err != nil {
			return err
		}
	}
	return dir.Sync()
}

// resync cuts a segment at end, and writes again its part past synced: after a
// failed fsync the system shows pages that it will never write by itself.
func resync(dir disk.Dir, number uint64, synced, end Position) error {
	f, err := dir.Edit(ID{Segment, number}.Name())
	if err != nil {
		return err
	}
	defer f.Close()
	size, err := f.Size()
	if err == nil && number == end.Segment && size > end.Offset {
		size, err = end.Offset, f.Truncate(end.Offset)
	}
	from := int64(HeaderSize)
	if number == synced.Segment {
		from = min(max(synced.Offset, from), size)
	}
	if err == nil {
		_, err = io.Copy(io.NewOffsetWriter(f, from), io.NewSectionReader(f, from, size-from))
	}
	if err != nil {
		return err
	}
	return f.Sync()
}

// DropFrom removes the files of a number and above, the last first, so that a crash
// leaves no gap.
func DropFrom(dir disk.Dir, number uint64) error {
	files, err := List(dir)
	for _, id := range slices.Backward(files) {
		if err == nil && id.Number >= number {
			if err = dir.Remove(id.Name()); err == nil {
				err = dir.Sync()
			}
		}
	}
	return err
}

// DropBefore removes the files below a number, which must be no greater than that
// of an installed checkpoint.
func DropBefore(dir disk.Dir, number uint64) error {
	files, err := List(dir)
	for _, id := range files {
		if id.Number < number {
			err = errors.Join(err, dir.Remove(id.Name()))
		}
	}
	return err
}

// Rewind cuts a copied log at a time in Unix nanoseconds, and readies it to be started from.
func Rewind(dir disk.Dir, sink Sink, until int64) (Report, error) {
	r, err := Read(dir, sink, Options{Until: until})
	if err != nil {
		return r, err
	}
	return r, Recover(dir, r)
}
