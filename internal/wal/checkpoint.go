package wal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/disk"
)

const (
	checkpointBuffer = 256 << 10
	// checkpointSyncEvery keeps the last fsync of a checkpoint short, and with it
	// those of the log that queue behind it. On one core, clients wait for each too.
	checkpointSyncEvery = 2 << 20
)

// CheckpointWriter is a Sink that writes a checkpoint under a temporary name. End
// it with Install or Abandon.
type CheckpointWriter struct {
	dir          disk.Dir
	id           ID
	file         disk.File
	frames       frames
	size, synced int64

	// long is the frame at longAt that goes straight to the file, its header last.
	long   frameHeader
	longAt int64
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
	if len(ops) >= checkpointBuffer {
		return w.BeginCells(ops, 0)
	}
	w.frames.cells(ops)
	return w.spill()
}

// BeginCells is Cells for ops that lack their last owed bytes. Those must be given
// to MoreCells before anything else is written.
func (w *CheckpointWriter) BeginCells(ops []byte, owed int) error {
	if err := w.write(0, Position{}); err != nil {
		return err
	}
	size := len(ops) + owed
	head := binary.AppendUvarint([]byte{entryCells}, uint64(size))
	w.long, w.longAt = frameHeader{kind: frameEntries, size: uint64(len(head) + size)}, w.size
	w.size += frameHeaderSize
	if err := w.MoreCells(head); err != nil {
		return err
	}
	return w.MoreCells(ops)
}

// MoreCells is explained at BeginCells.
func (w *CheckpointWriter) MoreCells(piece []byte) error {
	if _, err := w.file.WriteAt(piece, w.size); err != nil {
		return err
	}
	w.size += int64(len(piece))
	w.long.checksum = crc32.Update(w.long.checksum, castagnoli, piece)
	if w.size == w.longAt+frameHeaderSize+int64(w.long.size) {
		var header [frameHeaderSize]byte
		w.long.put(header[:], Position{w.id.Number, w.longAt})
		if _, err := w.file.WriteAt(header[:], w.longAt); err != nil {
			return err
		}
	}
	return w.syncIfDue()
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
	if err := w.write(0, Position{}); err != nil {
		return err
	}
	return w.syncIfDue()
}

func (w *CheckpointWriter) syncIfDue() error {
	if w.size-w.synced < checkpointSyncEvery {
		return nil
	}
	w.synced = w.size
	return w.file.Sync()
}

func (w *CheckpointWriter) write(time int64, needs Position) error {
	w.frames.seal(Position{w.id.Number, w.size}, time, needs)
	n, err := w.file.WriteAt(w.frames.buf, w.size)
	w.size += int64(n)
	w.frames.reset()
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
