package wal

import (
	"errors"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/disk"
)

const (
	checkpointBuffer = 256 << 10
	// checkpointSyncEvery keeps the last fsync of a checkpoint short, and with it
	// those of the log that queue behind it.
	checkpointSyncEvery = 8 << 20
)

// CheckpointWriter is a Sink that writes a checkpoint under a temporary name. End
// it with Install or Abandon.
type CheckpointWriter struct {
	dir          disk.Dir
	id           ID
	file         disk.File
	frames       frames
	size, synced int64
}

// CreateCheckpoint starts the checkpoint that goes with a segment.
func CreateCheckpoint(dir disk.Dir, number uint64) (*CheckpointWriter, error) {
	w := &CheckpointWriter{dir: dir, id: ID{Checkpoint, number}, size: HeaderSize}
	var err error
	if w.file, err = dir.Create(w.id.Name() + disk.TempSuffix); err != nil {
		return nil, err
	}
	if _, err = w.file.WriteAt(encodeHeader(w.id, false), 0); err != nil {
		w.Abandon()
		return nil, err
	}
	return w, nil
}

func (w *CheckpointWriter) Delta(author crdt.Origin, encoded []byte) error {
	w.frames.delta(author, encoded)
	return w.spill()
}

func (w *CheckpointWriter) Cells(ops []byte) error {
	w.frames.cells(ops)
	return w.spill()
}

func (w *CheckpointWriter) Seen(partitions []int, seen crdt.Vector) error {
	w.frames.seen(partitions, seen)
	return w.spill()
}

func (w *CheckpointWriter) Met(stamps crdt.Vector) error {
	w.frames.met(stamps)
	return w.spill()
}

func (w *CheckpointWriter) spill() error {
	if len(w.frames.buf) < checkpointBuffer {
		return nil
	}
	if err := w.write(0, Position{}); err != nil || w.size-w.synced < checkpointSyncEvery {
		return err
	}
	w.synced = w.size
	return w.file.Sync()
}

func (w *CheckpointWriter) write(time int64, needs Position) error {
	w.frames.seal(Position{w.id.Number, w.size}, time, needs)
	n, err := w.file.WriteAt(w.frames.buf, w.size)
	w.size += int64(n)
	w.frames.reset(keptBuffer)
	return err
}

// Install gives the checkpoint its name, and returns its size. The log must be on
// disk up to needs, which follows every write that the checkpoint may show; time is
// no earlier than any frame before needs. After an error the checkpoint may have its
// name or not, so the log must stay as it is.
func (w *CheckpointWriter) Install(time int64, needs Position) (int64, error) {
	w.frames.start(frameEnd)
	err := w.write(time, needs)
	if err == nil {
		err = disk.Install(w.dir, w.file, w.id.Name())
	}
	if err != nil {
		w.Abandon()
		return 0, err
	}
	return w.size, w.file.Close()
}

// Abandon removes what was written.
func (w *CheckpointWriter) Abandon() {
	// The next start removes a temporary file that is left.
	_ = errors.Join(w.file.Close(), w.dir.Remove(w.id.Name()+disk.TempSuffix))
}
