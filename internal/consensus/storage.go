package consensus

import (
	"math"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
)

// storage is the log as Raft reads it.
type storage struct {
	*raft.MemoryStorage
	e *Engine
}

// InitialState gives the members as of the last applied entry, where Raft resumes.
func (s *storage) InitialState() (*pb.HardState, *pb.ConfState, error) {
	return s.e.hard.proto(), s.e.state.confState(), nil
}

// Snapshot gives no data but the file's size: the follower fetches it in pieces.
func (s *storage) Snapshot() (*pb.Snapshot, error) { return s.e.snapshot.proto(), nil }

func (e *Engine) startLogAt(s state) {
	if e.storage == nil {
		e.storage = &storage{e: e}
	}
	e.state, e.appliedBytes, e.storage.MemoryStorage = s, 0, raft.NewMemoryStorage()
	// A new storage takes any snapshot.
	_ = e.storage.ApplySnapshot(&pb.Snapshot{Metadata: &pb.SnapshotMetadata{Index: new(s.index), Term: new(s.term)}})
}

// A MemoryStorage fails only for indexes that it does not hold.

func (e *Engine) remember(entries []*pb.Entry) { _ = e.storage.Append(entries) }

func (e *Engine) lastIndex() uint64 {
	last, _ := e.storage.LastIndex()
	return last
}

func (e *Engine) entries(from, through uint64) []*pb.Entry {
	if from > through {
		return nil
	}
	entries, _ := e.storage.Entries(from, through+1, math.MaxUint64)
	return entries
}
