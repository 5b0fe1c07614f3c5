package consensus

import (
	"errors"
	"iter"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/wire"
)

// The names of a node's two files.
const (
	LogName      = "log"
	SnapshotName = "snapshot"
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
