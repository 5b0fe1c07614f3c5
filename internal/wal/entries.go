package wal

import (
	"encoding/binary"
	"errors"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/internal/delta"
)

// frameTarget is the size past which entries go to a new frame. Damage costs the
// whole of a frame.
const frameTarget = 32 << 10

const (
	entryAuthor = iota + 1
	entryDelta
	entryCells
	entrySeen
	entryMet
)

var errEntry = errors.New("an entry is malformed")

// Sink takes the entries that are read, in order. It must not keep their bytes.
type Sink interface {
	Delta(author crdt.Origin, encoded []byte) error
	Cells(ops []byte) error
	// Seen is for the listed partitions, or with none for all.
	Seen(partitions []int, seen crdt.Vector) error
	Met(stamps crdt.Vector) error
}

// frames gathers entries into frames, whose headers are filled in last.
type frames struct {
	buf    []byte
	starts []int
	// open says that the last frame takes more entries, and author is its latest.
	open   bool
	author crdt.Origin
}

func (f *frames) reset() {
	f.buf, f.starts, f.open = buffers.Reuse(f.buf, keptBuffer), f.starts[:0], false
}

func (f *frames) start(kind frameKind) {
	var header [frameHeaderSize]byte
	header[0] = byte(kind)
	f.starts = append(f.starts, len(f.buf))
	f.buf, f.open, f.author = append(f.buf, header[:]...), kind == frameEntries, 0
}

func (f *frames) makeRoom() {
	if !f.open || len(f.buf)-f.starts[len(f.starts)-1] >= frameTarget {
		f.start(frameEntries)
	}
}

func (f *frames) delta(author crdt.Origin, encoded []byte) {
	if f.makeRoom(); author != f.author {
		f.buf, f.author = binary.LittleEndian.AppendUint64(append(f.buf, entryAuthor), uint64(author)), author
	}
	f.buf = append(append(f.buf, entryDelta), encoded...)
}

func (f *frames) cells(ops []byte) {
	f.makeRoom()
	f.buf = append(binary.AppendUvarint(append(f.buf, entryCells), uint64(len(ops))), ops...)
}

func (f *frames) seen(partitions []int, seen crdt.Vector) {
	f.makeRoom()
	f.buf = binary.AppendUvarint(append(f.buf, entrySeen), uint64(len(partitions)))
	for _, p := range partitions {
		f.buf = binary.AppendUvarint(f.buf, uint64(p))
	}
	f.vector(seen)
}

func (f *frames) met(stamps crdt.Vector) {
	f.makeRoom()
	f.buf = append(f.buf, entryMet)
	f.vector(stamps)
}

func (f *frames) vector(v crdt.Vector) {
	f.buf = binary.AppendUvarint(f.buf, uint64(v.Len()))
	for s := range v.All() {
		f.buf = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(f.buf, uint64(s.Origin)), s.Time)
	}
}

// seal readies the frames to be written at a position.
func (f *frames) seal(at Position, time int64, synced Position) {
	end := len(f.buf)
	for i := len(f.starts) - 1; i >= 0; i-- {
		start := f.starts[i]
		seal(f.buf[start:end], Position{at.Segment, at.Offset + int64(start)}, time, synced)
		end = start
	}
}

// readEntries passes the entries of one frame to a sink.
func readEntries(entries []byte, sink Sink) (err error) {
	r := entryReader{rest: entries}
	var author crdt.Origin
	for len(r.rest) > 0 && err == nil {
		switch kind := r.take(1)[0]; kind {
		case entryAuthor:
			author = crdt.Origin(r.fixed())
		case entryDelta:
			whole := r.rest
			if r.take(r.uvarint()); r.bad || author == 0 {
				return errEntry
			}
			err = sink.Delta(author, whole[:len(whole)-len(r.rest)])
		case entryCells:
			if ops := r.take(r.uvarint()); !r.bad {
				err = sink.Cells(ops)
			}
		case entrySeen:
			var partitions []int
			for n := r.uvarint(); n > 0 && !r.bad; n-- {
				partitions = append(partitions, int(min(r.uvarint(), 1<<30)))
			}
			if v := r.vector(); !r.bad {
				err = sink.Seen(partitions, v)
			}
		case entryMet:
			if v := r.vector(); !r.bad {
				err = sink.Met(v)
			}
		default:
			r.bad = true
		}
		if r.bad {
			return errEntry
		}
	}
	return err
}

// entryReader returns zero values once it is bad.
type entryReader struct {
	rest []byte
	bad  bool
}

func (r *entryReader) take(n uint64) (taken []byte) {
	if r.bad = r.bad || n > uint64(len(r.rest)); !r.bad {
		taken, r.rest = r.rest[:n], r.rest[n:]
	}
	return taken
}

func (r *entryReader) uvarint() uint64 {
	v, n := binary.Uvarint(r.rest)
	r.bad = r.bad || n <= 0
	r.take(uint64(n))
	return v
}

func (r *entryReader) fixed() uint64 {
	if b := r.take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// vector insists on the order of origins: any other takes quadratic time to read.
func (r *entryReader) vector() (v crdt.Vector) {
	var last crdt.Origin
	for n := r.uvarint(); n > 0 && !r.bad; n-- {
		s := crdt.Stamp{Origin: crdt.Origin(r.fixed()), Time: r.fixed()}
		r.bad = r.bad || s.Time > delta.MaxTime || v.Len() > 0 && s.Origin <= last
		v.Raise(s)
		last = s.Origin
	}
	return v
}
