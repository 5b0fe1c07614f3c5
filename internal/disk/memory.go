package disk

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
)

// SectorSize is the unit that a disk writes whole or not at all.
const SectorSize = 512

// The errors that a Memory gives on demand.
var (
	ErrFull = errors.New("no space left on device")
	ErrIO   = errors.New("input/output error")
)

// Op is a kind of change to a Memory.
type Op uint8

// The kinds of change.
const (
	OpWrite Op = iota
	OpSync
	OpName // creating, renaming or removing a file, or syncing the directory
)

// Memory is a Dir for tests and simulation. The zero Memory is empty and sound.
type Memory struct {
	// Capacity, if not 0, bounds the bytes of all files. A write past it is partial.
	Capacity int
	// Before, if set, is called ahead of every change, under no lock, and may fail
	// it. A failed sync forgets that the file's pages are unwritten, as Linux does.
	Before func(op Op, name string) error

	mu sync.Mutex
	// files is the directory as it is seen, and lasting as it was at the last Sync.
	files, lasting map[string]*memoryFile
}

type memoryFile struct {
	dir  *Memory
	name string
	// data is the file as it is read, and lasting as the disk has it. They may
	// differ for good before dirty, after a failed sync.
	data, lasting []byte
	dirty         int
}

func (m *Memory) Claim() error            { return nil }
func (m *Memory) Close() error            { return nil }
func (m *Memory) Path(name string) string { return "memory/" + name }

func (m *Memory) List() ([]string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.files)), nil
}

func (m *Memory) Edit(name string) (File, error) { return m.Open(name) }

func (m *Memory) Open(name string) (File, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if f := m.files[name]; f != nil {
		return f, nil
	}
	return nil, &fs.PathError{Op: "open", Path: m.Path(name), Err: fs.ErrNotExist}
}

// change runs do under the lock, unless Before fails it.
func (m *Memory) change(op Op, name string, do func() error) (err error) {
	if m.Before != nil {
		err = m.Before(op, name)
	}
	if err == nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		err = do()
	}
	if err != nil {
		return &fs.PathError{Op: [...]string{"write", "fsync", "change"}[op], Path: m.Path(name), Err: err}
	}
	return nil
}

func (m *Memory) Create(name string) (File, error) {
	f := &memoryFile{dir: m, name: name}
	err := m.change(OpName, name, func() error {
		if m.files == nil {
			m.files = map[string]*memoryFile{}
		}
		m.files[name] = f
		return nil
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

func (m *Memory) Rename(from, to string) error {
	return m.change(OpName, from, func() error {
		f := m.files[from]
		if f == nil {
			return fs.ErrNotExist
		}
		delete(m.files, from)
		m.files[to], f.name = f, to
		return nil
	})
}

func (m *Memory) Remove(name string) error {
	return m.change(OpName, name, func() error {
		if m.files[name] == nil {
			return fs.ErrNotExist
		}
		delete(m.files, name)
		return nil
	})
}

func (m *Memory) Sync() error {
	return m.change(OpName, "", func() error {
		m.lasting = maps.Clone(m.files)
		return nil
	})
}

// Copy returns the directory as a killed process leaves it: nothing is lost, and
// nothing more is synced.
func (m *Memory) Copy() *Memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	out, copies := &Memory{Capacity: m.Capacity}, map[*memoryFile]*memoryFile{}
	copyAll := func(files map[string]*memoryFile) map[string]*memoryFile {
		all := map[string]*memoryFile{}
		for name, f := range files {
			if copies[f] == nil {
				copies[f] = &memoryFile{out, f.name, bytes.Clone(f.data), bytes.Clone(f.lasting), f.dirty}
			}
			all[name] = copies[f]
		}
		return all
	}
	out.files, out.lasting = copyAll(m.files), copyAll(m.lasting)
	return out
}

// AfterPowerCut returns the directory as it may be found after a loss of power:
// each name and each sector that was not synced is there or not.
func (m *Memory) AfterPowerCut(rng *rand.Rand) *Memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	out := &Memory{Capacity: m.Capacity, files: map[string]*memoryFile{}}
	names := slices.Concat(slices.Collect(maps.Keys(m.files)), slices.Collect(maps.Keys(m.lasting)))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		f := m.lasting[name]
		if rng.IntN(2) == 0 {
			f = m.files[name]
		}
		if f != nil {
			data := f.survivor(rng)
			out.files[name] = &memoryFile{out, name, data, bytes.Clone(data), len(data)}
		}
	}
	out.lasting = maps.Clone(out.files)
	return out
}

func (f *memoryFile) survivor(rng *rand.Rand) []byte {
	low, high := min(len(f.data), len(f.lasting)), max(len(f.data), len(f.lasting))
	data := make([]byte, []int{len(f.lasting), len(f.data), low + rng.IntN(high-low+1)}[rng.IntN(3)])
	copy(data, f.lasting)
	holes := rng.IntN(2) == 0
	for at := f.dirty; at < min(len(data), len(f.data)); {
		end := min(at-at%SectorSize+SectorSize, len(f.data))
		if !holes || rng.IntN(3) > 0 {
			copy(data[at:], f.data[at:end])
		}
		at = end
	}
	return data
}

func (f *memoryFile) ReadAt(p []byte, offset int64) (int, error) {
	f.dir.mu.Lock()
	defer f.dir.mu.Unlock()
	n := copy(p, f.data[min(int(offset), len(f.data)):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (f *memoryFile) currentName() string {
	f.dir.mu.Lock()
	defer f.dir.mu.Unlock()
	return f.name
}

func (f *memoryFile) WriteAt(p []byte, offset int64) (n int, err error) {
	err = f.dir.change(OpWrite, f.currentName(), func() error {
		end := int(offset) + len(p)
		if room := f.dir.Capacity; room != 0 {
			for _, other := range f.dir.files {
				room -= len(other.data)
			}
			end = min(end, len(f.data)+max(room, 0))
		}
		f.dirty = min(f.dirty, int(offset))
		f.data = resized(f.data, max(len(f.data), end))
		if n = copy(f.data[min(int(offset), len(f.data)):], p); n < len(p) {
			return ErrFull
		}
		return nil
	})
	return n, err
}

func resized(data []byte, size int) []byte {
	return append(data[:min(size, len(data))], make([]byte, max(size-len(data), 0))...)
}

func (f *memoryFile) Size() (int64, error) {
	f.dir.mu.Lock()
	defer f.dir.mu.Unlock()
	return int64(len(f.data)), nil
}

func (f *memoryFile) Truncate(size int64) error {
	return f.dir.change(OpWrite, f.currentName(), func() error {
		f.data, f.dirty = resized(f.data, int(size)), min(f.dirty, int(size))
		return nil
	})
}

func (f *memoryFile) Sync() error {
	err := f.dir.change(OpSync, f.currentName(), func() error {
		f.lasting = resized(f.lasting, len(f.data))
		copy(f.lasting[f.dirty:], f.data[f.dirty:])
		f.dirty = len(f.data)
		return nil
	})
	if err != nil {
		f.dir.mu.Lock()
		defer f.dir.mu.Unlock()
		f.dirty = len(f.data)
	}
	return err
}

func (f *memoryFile) Close() error { return nil }
