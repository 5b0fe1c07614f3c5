package consensus

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"iter"
	"math"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/wire"
)

// A node keeps two files. Fields are those of package wire, and checksums are CRC-32C.
//
//	file     = magic:8 | version:1 | frame...
//	frame    = size:4 | checksum of the payload:4 | checksum:4 | payload
//	snapshot = state, then the machine's pieces, then an empty payload
//	log      = identity, then records
//	identity = id:8 | name:bytes | group | base | edition:8
//	record   = term | vote:8 | commit | entry...
//	entry    = index | term | type:1 | data:bytes
//
// A frame's own checksum covers the 8 bytes before it and the frame's offset. The log
// holds the entries after the index base, and an entry replaces those from its index on.
// Each record is synced before the next is written, so only the last can be torn. Both
// files are replaced whole, the snapshot first.
//
// A snapshot whose group is not the log's is a seed: data to found a group on. It is set
// aside if the node joins one instead.
const (
	asideName    = "snapshot.old"
	incomingName = "incoming" + disk.TempSuffix

	logMagic      = "GODWITRL"
	snapshotMagic = "GODWITRS"

	fileHeaderSize  = 9
	frameHeaderSize = 12
	// entryOverhead is what an entry counts for besides its data.
	entryOverhead = 128
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Damage is a file that does not hold what was written to it.
type Damage struct {
	Path   string
	Offset int64
	What   string
}

func (d Damage) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %s", d.Path, d.Offset, d.What)
}

func frameChecksum(header []byte, offset int64) uint32 {
	return crc32.Update(uint32(offset)^uint32(offset>>32)^0x9e3779b9, castagnoli, header[:8])
}

// frameWriter appends frames to a file.
type frameWriter struct {
	file disk.File
	// size counts what has been written, and buffer holds what has not.
	size   int64
	buffer []byte
}

func createFrames(dir disk.Dir, name, magic string) (*frameWriter, error) {
	file, err := dir.Create(name + disk.TempSuffix)
	if err != nil {
		return nil, err
	}
	return &frameWriter{file: file, buffer: append([]byte(magic), version)}, nil
}

func (w *frameWriter) add(payload []byte) {
	start := len(w.buffer)
	w.buffer = binary.LittleEndian.AppendUint32(w.buffer, uint32(len(payload)))
	w.buffer = binary.LittleEndian.AppendUint32(w.buffer, crc32.Checksum(payload, castagnoli))
	w.buffer = binary.LittleEndian.AppendUint32(w.buffer, frameChecksum(w.buffer[start:], w.size+int64(start)))
	w.buffer = append(w.buffer, payload...)
}

func (w *frameWriter) flush() error {
	_, err := w.file.WriteAt(w.buffer, w.size)
	if w.size, w.buffer = w.size+int64(len(w.buffer)), w.buffer[:0]; cap(w.buffer) > 2*batchBytes {
		w.buffer = nil
	}
	return err
}

// frameReader reads the frames of a file.
type frameReader struct {
	file         io.ReaderAt
	path         string
	offset, size int64
}

var errBadFrame = errors.New("a frame is cut short or fails its checksum")

func openFrames(file disk.File, path, magic string) (*frameReader, error) {
	size, err := file.Size()
	if err != nil {
		return nil, err
	}
	r := &frameReader{file: file, path: path, size: size}
	header, err := r.bytesAt(0, fileHeaderSize)
	switch {
	case errors.Is(err, errBadFrame), err == nil && string(header[:len(magic)]) != magic:
		return nil, r.damage("it does not begin with " + magic)
	case err != nil:
		return nil, err
	case header[len(magic)] != version:
		return nil, fmt.Errorf("%s has format version %d, and this build of Godwit reads %d", path, header[len(magic)], version)
	}
	r.offset = fileHeaderSize
	return r, nil
}

func (r *frameReader) damage(what string) error { return Damage{r.path, r.offset, what} }

func (r *frameReader) bytesAt(offset, n int64) ([]byte, error) {
	if n > r.size-offset || n > math.MaxInt32 {
		return nil, errBadFrame
	}
	data := make([]byte, n)
	_, err := io.ReadFull(io.NewSectionReader(r.file, offset, n), data)
	return data, err
}

func soundHeader(header []byte, offset int64) bool {
	return binary.LittleEndian.Uint32(header[8:]) == frameChecksum(header, offset)
}

// next returns a payload of its own, or errBadFrame.
func (r *frameReader) next() ([]byte, error) {
	header, err := r.bytesAt(r.offset, frameHeaderSize)
	if err != nil {
		return nil, err
	}
	if !soundHeader(header, r.offset) {
		return nil, errBadFrame
	}
	payload, err := r.bytesAt(r.offset+frameHeaderSize, int64(binary.LittleEndian.Uint32(header)))
	if err != nil {
		return nil, err
	}
	if binary.LittleEndian.Uint32(header[4:]) != crc32.Checksum(payload, castagnoli) {
		return nil, errBadFrame
	}
	r.offset += frameHeaderSize + int64(len(payload))
	return payload, nil
}

// whole is next for a frame that cannot have been torn.
func (r *frameReader) whole() ([]byte, error) {
	payload, err := r.next()
	if errors.Is(err, errBadFrame) {
		return nil, r.damage(err.Error())
	}
	return payload, err
}

// checkTorn tells a bad frame that is the last from one that others follow.
func (r *frameReader) checkTorn() error {
	rest, err := r.bytesAt(r.offset, r.size-r.offset)
	for at := 1; err == nil && at+frameHeaderSize <= len(rest); at++ {
		if soundHeader(rest[at:], r.offset+int64(at)) {
			later := frameReader{file: r.file, offset: r.offset + int64(at), size: r.size}
			if _, err := later.next(); err == nil {
				return r.damage(errBadFrame.Error())
			}
		}
	}
	return err
}

// readSnapshot returns a snapshot's state, and the machine's pieces to be read next.
func readSnapshot(file disk.File, path string) (state, iter.Seq2[[]byte, error], error) {
	r, err := openFrames(file, path, snapshotMagic)
	if err != nil {
		return state{}, nil, err
	}
	first, err := r.whole()
	if err != nil {
		return state{}, nil, err
	}
	s, err := decodeState(first)
	if err != nil {
		return state{}, nil, r.damage(err.Error())
	}
	return s, func(yield func([]byte, error) bool) {
		for {
			piece, err := r.whole()
			if err == nil && len(piece) == 0 || !yield(piece, err) || err != nil {
				return
			}
		}
	}, nil
}

// hardState is Raft's.
type hardState struct{ term, vote, commit uint64 }

func (h hardState) proto() *pb.HardState {
	return &pb.HardState{Term: &h.term, Vote: &h.vote, Commit: &h.commit}
}

// identity says whose log a file is.
type identity struct {
	id    uint64
	name  string
	group group
	base  uint64
	// edition is drawn for each file.
	edition uint64
}

func (id identity) encode() (w wire.Writer) {
	w.Word(id.id)
	w.Text(id.name)
	id.group.write(&w)
	w.Number(id.base)
	w.Word(id.edition)
	return w
}

func encodeRecord(h hardState, entries []*pb.Entry) (w wire.Writer) {
	w.Number(h.term)
	w.Word(h.vote)
	w.Number(h.commit)
	for _, entry := range entries {
		w.Number(entry.GetIndex())
		w.Number(entry.GetTerm())
		w.Byte(byte(entry.GetType()))
		w.Bytes(entry.GetData())
	}
	return w
}

// savedLog is a log as it was read. entries follow the index base.
type savedLog struct {
	identity
	hard    hardState
	entries []*pb.Entry
	// torn counts the bytes of a last record that a crash cut short.
	torn int64
}

func readIdentity(file disk.File, path string) (identity, *frameReader, error) {
	frames, err := openFrames(file, path, logMagic)
	if err != nil {
		return identity{}, nil, err
	}
	payload, err := frames.whole()
	if err != nil {
		return identity{}, nil, err
	}
	r := wire.Read(payload)
	id := identity{r.Word(), r.Text(), readGroup(r), r.Number(), r.Word()}
	if r.Require(validID(id.id)); r.End() != nil {
		return identity{}, nil, frames.damage(r.End().Error())
	}
	return id, frames, nil
}

// readLog returns what precedes an error too.
func readLog(file disk.File, path string) (l savedLog, err error) {
	var frames *frameReader
	if l.identity, frames, err = readIdentity(file, path); err != nil {
		return l, err
	}
	for frames.offset < frames.size {
		payload, err := frames.next()
		if errors.Is(err, errBadFrame) {
			l.torn = frames.size - frames.offset
			return l, frames.checkTorn()
		} else if err != nil {
			return l, err
		}
		r := wire.Read(payload)
		if l.add(r); r.End() != nil {
			return l, frames.damage(r.End().Error())
		}
	}
	return l, nil
}

func (l *savedLog) add(r *wire.Reader) {
	l.hard = hardState{r.Number(), r.Word(), r.Number()}
	for r.More() {
		entry := &pb.Entry{Index: new(r.Number()), Term: new(r.Number()), Type: pb.EntryType(r.Byte()).Enum(), Data: r.Bytes()}
		at := entry.GetIndex() - l.base - 1
		fits := entry.GetIndex() > l.base && at <= uint64(len(l.entries)) && checkEntry(entry) == nil
		if r.Require(fits); fits {
			l.entries = append(l.entries[:at], entry)
		}
	}
}

// after returns the entries that follow a snapshot's state: none, if the log took another course.
func (l *savedLog) after(s *state) []*pb.Entry {
	held := s.index - l.base
	if held > uint64(len(l.entries)) || held > 0 && l.entries[held-1].GetTerm() != s.term {
		return nil
	}
	return l.entries[held:]
}
