package wal

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/disk"
)

const (
	// keptBuffer is the most memory that each of the log's two buffers holds on to without need.
	keptBuffer = 1 << 20
	// maxStalled bounds what is kept for a disk that refuses writes. Past it the log breaks.
	maxStalled = 64 << 20
)

// ErrOff means that the log is taking no entries.
var ErrOff = errors.New("the log is off")

// Log appends entries to the newest segment, with group commit. It is safe for
// concurrent use, and starts no goroutine: whoever waits for the disk does the work.
//
// After a failed write the log is stalled: it keeps its entries, and the next Write
// tries again. After a failed fsync it is broken, since the system may have dropped
// the pages and will not say so twice: it takes nothing until the next Start.
type Log struct {
	// yield may be nil; see GatherBy.
	yield func()

	dir disk.Dir
	now func() int64

	// appended counts entries. Callers wait for it to pass the gates.
	appended      atomic.Uint64
	writes, syncs gate
	failure       atomic.Pointer[Failure]

	// The locks are taken in this order. syncing is held through an fsync and
	// through changes of segment.
	syncing sync.Mutex

	writing sync.Mutex
	file    disk.File
	// rolled is the segment before, until it has been synced.
	rolled disk.File
	// taken is what is being written, up to entry takenTo. A failed write leaves it.
	taken   frames
	takenTo uint64
	// noted is where the log ended after the last NoteSynced.
	noted Position
	// trimmed is appended as of the last Trim.
	trimmed uint64

	mu      sync.Mutex
	on      bool
	waiting frames
	// state changes under writing too.
	state State
}

// State is where a Log stands.
type State struct {
	// End follows the last frame written, and Synced the last one known to be on disk.
	End, Synced Position
	// Written is the bytes written since the Log was made, and Waiting those in memory.
	Written, Waiting int64
}

// Failure says why the log cannot vouch for its entries.
type Failure struct {
	Err error
	// Broken says that entries are lost, so only a checkpoint can mend it.
	Broken bool
}

// NewLog returns a log that is off. now gives Unix nanoseconds.
func NewLog(dir disk.Dir, now func() int64) *Log { return &Log{dir: dir, now: now} }

// Delta appends one encoded delta. Like Cells and Seen, it never waits for the disk.
func (l *Log) Delta(author crdt.Origin, encoded []byte) {
	l.mu.Lock()
	if l.on {
		l.waiting.delta(author, encoded)
	}
	l.appended.Add(1)
	l.mu.Unlock()
}

// Cells appends bare ops.
func (l *Log) Cells(ops []byte) { l.add(func(f *frames) { f.cells(ops) }) }

// Seen appends a rise of `seen`. The cells that it covers must be in the log already.
func (l *Log) Seen(partitions []int, seen crdt.Vector) {
	l.add(func(f *frames) { f.seen(partitions, seen) })
}

func (l *Log) add(entry func(*frames)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.on {
		entry(&l.waiting)
	}
	l.appended.Add(1)
}

// Appended returns the number of entries so far, and SyncedEntries of those on disk.
func (l *Log) Appended() uint64 { return l.appended.Load() }

// SyncedEntries is explained at Appended.
func (l *Log) SyncedEntries() uint64 { return l.syncs.done.Load() }

// Failure returns nil while the log is sound.
func (l *Log) Failure() *Failure { return l.failure.Load() }

// State does not wait for the disk.
func (l *Log) State() State {
	l.mu.Lock()
	defer l.mu.Unlock()
	state := l.state
	state.Waiting = int64(len(l.waiting.buf))
	return state
}

// Write returns once the system has every entry so far, which then outlive the process.
func (l *Log) Write() error { return l.writes.pass(l.appended.Load(), runtime.Gosched, l.write) }

// Sync returns once the disk has every entry so far.
func (l *Log) Sync() error {
	return l.syncs.pass(l.appended.Load(), l.gather, func() error {
		l.syncing.Lock()
		defer l.syncing.Unlock()
		return l.sync()
	})
}

// GatherBy gives the log a way to let writers who are nearly ready share an fsync.
// Call it before any Sync.
func (l *Log) GatherBy(yield func()) { l.yield = yield }

// gather yields while that brings more entries. An fsync costs far more than a round.
func (l *Log) gather() {
	const maxRounds = 3
	runtime.Gosched()
	for round := 0; l.yield != nil && round < maxRounds; round++ {
		before := l.appended.Load()
		if l.yield(); l.appended.Load() == before {
			return
		}
	}
}

func (l *Log) write() error {
	l.writing.Lock()
	defer l.writing.Unlock()
	return l.writeLocked()
}

func (l *Log) writeLocked() error {
	if f := l.Failure(); f != nil && f.Broken {
		return f.Err
	}
	if l.file == nil {
		return ErrOff
	}
	if len(l.taken.buf) > 0 {
		if err := l.writeTaken(); err != nil {
			return err
		}
	}
	l.mu.Lock()
	l.taken, l.waiting, l.takenTo = l.waiting, l.taken, l.appended.Load()
	state := l.state
	l.mu.Unlock()
	l.taken.seal(state.End, l.now(), state.Synced)
	if err := l.writeTaken(); err != nil {
		return err
	}
	l.failure.Store(nil)
	return nil
}

// writeTaken puts the same bytes in the same place however often it is tried, so
// a partial write is only ever a torn tail.
func (l *Log) writeTaken() error {
	if len(l.taken.buf) > 0 {
		if err := l.writeAtEnd(l.taken.buf); err != nil {
			l.fail(err, l.State().Waiting > maxStalled)
			return err
		}
	}
	l.taken.reset()
	l.writes.done.Store(l.takenTo)
	return nil
}

// writeAtEnd adds whole frames to the segment, or nothing. It needs writing.
func (l *Log) writeAtEnd(frames []byte) error {
	if _, err := l.file.WriteAt(frames, l.state.End.Offset); err != nil {
		// Half a frame must not reach the disk: with later ones behind it, it would pass for
		// damage after a power cut. If this fails too, there is nothing more to be done.
		_ = l.file.Truncate(l.state.End.Offset)
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.state.End.Offset += int64(len(frames))
	l.state.Written += int64(len(frames))
	return nil
}

// Trim lets go of large buffers, if nothing has been appended since it was last called.
func (l *Log) Trim() {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	was := l.trimmed
	if l.trimmed = l.appended.Load(); l.trimmed == was && len(l.taken.buf)+len(l.waiting.buf) == 0 {
		l.taken.reset()
		l.waiting.reset()
	}
}

// fail needs writing.
func (l *Log) fail(err error, broken bool) {
	l.failure.Store(&Failure{err, broken})
	if broken {
		l.discard()
	}
}

// discard needs writing.
func (l *Log) discard() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.on, l.waiting, l.taken = false, frames{}, frames{}
}

// sync needs syncing. Writes go on meanwhile.
func (l *Log) sync() error {
	l.writing.Lock()
	writeErr := l.writeLocked()
	files, end, entries := [...]disk.File{l.rolled, l.file}, l.state.End, l.writes.done.Load()
	l.writing.Unlock()
	if f := l.Failure(); f != nil && f.Broken || files[1] == nil {
		return writeErr
	}
	// What was written before the disk filled up is still worth syncing.
	for _, f := range files {
		if f == nil || end == l.State().Synced {
			continue
		}
		if err := f.Sync(); err != nil {
			l.writing.Lock()
			defer l.writing.Unlock()
			l.fail(err, true)
			return err
		}
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	if l.rolled != nil {
		l.rolled.Close()
		l.rolled = nil
	}
	l.mu.Lock()
	l.state.Synced = end
	l.mu.Unlock()
	l.syncs.done.Store(entries)
	return writeErr
}
