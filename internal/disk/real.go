package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/godwitdb/godwit/internal/host"
)

// At returns the directory at a path, which need not exist yet.
func At(path string) Dir { return &realDir{path: path} }

type realDir struct {
	path string

	mu sync.Mutex
	// claim is the directory itself, open and locked, so that a claim writes no file.
	claim *os.File
}

func (d *realDir) Claim() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.claim != nil {
		return nil
	}
	if err := MakeDir(d.path); err != nil {
		return fmt.Errorf("cannot create the directory %q: %w; set dir to a place that this user can write", d.path, err)
	}
	f, err := os.Open(d.path)
	if err != nil {
		return err
	}
	switch err := host.Lock(f); {
	case errors.Is(err, host.ErrLocked):
		f.Close()
		return fmt.Errorf("another process is using the directory %q: stop it, or give each node its own dir", d.path)
	case err != nil && !errors.Is(err, errors.ErrUnsupported):
		f.Close()
		return fmt.Errorf("cannot lock the directory %q: %w", d.path, err)
	}
	d.claim = f
	return nil
}

// MakeDir is os.MkdirAll that lasts through a power cut.
func MakeDir(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	parent := filepath.Dir(filepath.Clean(path))
	if _, err := os.Stat(parent); errors.Is(err, fs.ErrNotExist) && parent != path {
		if err := MakeDir(parent); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	return syncDir(parent)
}

func (d *realDir) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	f := d.claim
	if d.claim = nil; f == nil {
		return nil
	}
	return f.Close()
}

func (d *realDir) List() (names []string, err error) {
	entries, err := os.ReadDir(d.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, e := range entries {
		if !e.IsDir() {
			names = append(names, e.Name())
		}
	}
	return names, err
}

func (d *realDir) Open(name string) (File, error) { return d.open(name, os.O_RDONLY) }
func (d *realDir) Edit(name string) (File, error) { return d.open(name, os.O_RDWR) }

func (d *realDir) Create(name string) (File, error) {
	return d.open(name, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
}

func (d *realDir) open(name string, flags int) (File, error) {
	f, err := os.OpenFile(d.Path(name), flags, 0o600)
	if err != nil {
		return nil, err
	}
	return &realFile{File: f}, nil
}

func (d *realDir) Rename(from, to string) error { return os.Rename(d.Path(from), d.Path(to)) }
func (d *realDir) Remove(name string) error     { return os.Remove(d.Path(name)) }
func (d *realDir) Sync() error                  { return syncDir(d.path) }
func (d *realDir) Path(name string) string      { return filepath.Join(d.path, name) }

func syncDir(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	// Some network and shared-folder file systems have no way to sync a directory.
	if err := f.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}

// oftenSynced is the pause between fsyncs under which they count as one stream, as those of
// appendfsync always are. Clients wait for these anyway, so stepping aside would only slow them.
const oftenSynced = 5 * time.Millisecond

type realFile struct {
	*os.File
	synced atomic.Int64 // Unix ns
}

func (f *realFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (f *realFile) Sync() error {
	err := host.SyncData(f.File, time.Since(time.Unix(0, f.synced.Load())) > oftenSynced)
	f.synced.Store(time.Now().UnixNano())
	return err
}
