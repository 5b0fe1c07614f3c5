package wal

import (
	"errors"

	"github.com/godwitdb/godwit/internal/disk"
)

// create makes a segment, which is whole from the moment that it has its name.
func (l *Log) create(number uint64, detached bool) (disk.File, error) {
	id := ID{Segment, number}
	if err := disk.WriteFile(l.dir, id.Name(), encodeHeader(id, detached)); err != nil {
		return nil, err
	}
	return l.dir.Edit(id.Name())
}

// Resume turns the log on at the end that Recover found.
func (l *Log) Resume(end Position) error {
	l.syncing.Lock()
	defer l.syncing.Unlock()
	f, err := l.dir.Edit(ID{Segment, end.Segment}.Name())
	if err == nil {
		l.turnOn(f, end)
	}
	return err
}

// Start turns the log on in a new segment. Unless nothing came before, it must be
// detached, and its entries then count only once its checkpoint is installed.
func (l *Log) Start(number uint64, detached bool) error {
	l.syncing.Lock()
	defer l.syncing.Unlock()
	f, err := l.create(number, detached)
	if err == nil {
		l.turnOn(f, Position{number, HeaderSize})
	}
	return err
}

func (l *Log) turnOn(f disk.File, end Position) {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.closeFiles()
	l.file, l.noted = f, end
	l.failure.Store(nil)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.on, l.state.End, l.state.Synced, l.takenTo = true, end, end, l.appended.Load()
	l.writes.done.Store(l.takenTo)
	l.syncs.done.Store(l.takenTo)
}

// closeFiles needs syncing and writing.
func (l *Log) closeFiles() {
	l.discard()
	for _, f := range [...]disk.File{l.rolled, l.file} {
		if f != nil {
			f.Close() // What matters was synced, or has been given up.
		}
	}
	l.rolled, l.file = nil, nil
}

// Roll goes on in the next segment, and returns its number. Write never waits for
// its fsyncs.
func (l *Log) Roll() (uint64, error) {
	l.syncing.Lock()
	defer l.syncing.Unlock()
	if err := l.write(); err != nil {
		return 0, err
	}
	number := l.State().End.Segment + 1
	next, err := l.create(number, false)
	if err != nil {
		return 0, err
	}
	if err := l.switchTo(next, number); err != nil {
		next.Close()
		return 0, err
	}
	return number, l.sync()
}

func (l *Log) switchTo(next disk.File, number uint64) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if err := l.writeLocked(); err != nil {
		return err
	}
	if err := l.writeBare(frameRolled); err != nil {
		return err
	}
	l.rolled, l.file = l.file, next
	l.mu.Lock()
	defer l.mu.Unlock()
	l.state.End = Position{number, HeaderSize}
	l.state.Written += HeaderSize
	return nil
}

// writeBare writes a frame with no entries. It needs writing, and nothing taken. A
// failure does not stall the log.
func (l *Log) writeBare(kind frameKind) error {
	frame := [frameHeaderSize]byte{byte(kind)}
	seal(frame[:], l.state.End, l.now(), l.state.Synced)
	return l.writeAtEnd(frame[:])
}

// NoteSynced says in a log that has gone quiet that all of it is on disk, as the
// next frame would. Damage to the last writes then cannot pass for a torn tail.
func (l *Log) NoteSynced() {
	l.writing.Lock()
	defer l.writing.Unlock()
	if end := l.state.End; l.file != nil && l.Failure() == nil && end == l.state.Synced && end != l.noted {
		if l.writeBare(frameSynced) == nil {
			l.noted = l.state.End
		}
	}
}

// Based notes that the checkpoint of the latest detached segment is installed, so
// that its loss would be noticed.
func (l *Log) Based() error {
	l.add(func(f *frames) { f.start(frameBased) })
	return l.Sync()
}

// Stop syncs the log and turns it off. A last frame says that all before it is
// on disk, so that no damage there can pass for a torn tail.
func (l *Log) Stop() error {
	l.syncing.Lock()
	defer l.syncing.Unlock()
	err := l.sync()
	if err == nil {
		l.add(func(f *frames) { f.start(frameSynced) })
		err = l.sync()
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	l.closeFiles()
	l.failure.Store(nil)
	if errors.Is(err, ErrOff) {
		return nil
	}
	return err
}
