package transfer

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/rdb"
)

// output is a file that takes its name only once it is whole.
type output struct {
	file *os.File
	path string
}

func createOutput(path string, overwrite bool) (*output, error) {
	// Renaming would replace a link, and not the file that it leads to.
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	existing, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return nil, err
	case !existing.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file: name a file to write, such as dump.rdb", path)
	case !overwrite && existing.Size() > 0 && !isDump(path):
		return nil, fmt.Errorf("%s exists and is not an RDB file: choose another name, or replace it with --force", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*"+disk.TempSuffix)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot write %s: %w", path, cause.Err)
	}
	if existing != nil && err == nil {
		_ = file.Chmod(existing.Mode().Perm()) // If that fails, only its owner can read it.
	}
	return &output{file, path}, err
}

func isDump(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	return startsAsDump(file)
}

func startsAsDump(file io.ReaderAt) bool {
	var start [len(rdb.Magic) + 1]byte
	_, err := file.ReadAt(start[:], 0)
	return err == nil && string(start[:]) == rdb.Magic+"0"
}

// install returns the file's size.
func (o *output) install() (int64, error) {
	size, err := o.file.Seek(0, io.SeekCurrent)
	if err = errors.Join(err, o.file.Sync(), o.file.Close()); err != nil {
		return 0, err
	}
	if err := os.Rename(o.file.Name(), o.path); err != nil {
		return 0, err
	}
	return size, disk.At(filepath.Dir(o.path)).Sync()
}

// discard does nothing after install.
func (o *output) discard() {
	o.file.Close()
	os.Remove(o.file.Name())
}
