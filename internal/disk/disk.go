// Package disk is one directory of files, real or in memory. The one in memory
// loses what was not synced, and fails on demand.
package disk

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// TempSuffix ends the name of a file that is not whole yet.
const TempSuffix = ".tmp"

// Dir is a directory. A new, renamed or removed name lasts only after Sync. It is
// safe for concurrent use.
type Dir interface {
	// Claim creates the directory if need be, and keeps other processes out until
	// Close. It may be called again.
	Claim() error
	Close() error

	// List returns the files' names in order; none if the directory is missing.
	List() ([]string, error)
	// Open is for reading, and Edit for writing too. Create empties a file that exists.
	Open(name string) (File, error)
	Edit(name string) (File, error)
	Create(name string) (File, error)
	Rename(from, to string) error
	Remove(name string) error
	Sync() error
	// Path gives a file's name as people should see it, and for "" the directory's.
	Path(name string) string
}

// File is an open file. What is written lasts only after Sync.
type File interface {
	io.ReaderAt
	io.WriterAt
	Size() (int64, error)
	Truncate(size int64) error
	Sync() error
	Close() error
}

// Install syncs a file that was created as name+TempSuffix, and gives it its name for good.
func Install(d Dir, f File, name string) error {
	if err := f.Sync(); err != nil {
		return err
	}
	if err := d.Rename(name+TempSuffix, name); err != nil {
		return err
	}
	return d.Sync()
}

// WriteFile replaces a file, so that a crash leaves the old one or the new.
func WriteFile(d Dir, name string, data []byte) error {
	f, err := d.Create(name + TempSuffix)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(data, 0); err == nil {
		err = Install(d, f, name)
	}
	if err = errors.Join(err, f.Close()); err != nil {
		_ = d.Remove(name + TempSuffix) // The next start removes it otherwise.
	}
	return err
}

// ReadFile returns the whole of a file.
func ReadFile(d Dir, name string) ([]byte, error) {
	f, err := d.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	data := make([]byte, size)
	_, err = io.ReadFull(io.NewSectionReader(f, 0, size), data)
	return data, err
}

// DamagedName returns a free name under which to keep a damaged file.
func DamagedName(d Dir, name string) (string, error) {
	names, err := d.List()
	free := name + ".damaged"
	for n := 2; slices.Contains(names, free); n++ {
		free = fmt.Sprintf("%s.damaged.%d", name, n)
	}
	return free, err
}
