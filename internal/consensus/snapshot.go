package consensus

import (
	"errors"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/wire"
)

const (
	// pieceBytes bounds one step of saving a snapshot, and one message of sending it.
	pieceBytes = 512 << 10
	// A snapshot is synced after every syncBytes, so that its last sync is short.
	syncBytes = 8 << 20
	// While a snapshot is being fetched, the log may grow to so many times its usual size.
	transferLeeway = 8
	// resaveAfter is the time between attempts at a snapshot that cannot be written.
	resaveAfter = 10 * time.Second
)

// snapshot is the one on disk. The zero snapshot is none.
type snapshot struct {
	file        disk.File
	size        int64
	index, term uint64
	conf        *pb.ConfState
}

func newSnapshot(file disk.File, s *state) (snapshot, error) {
	size, err := file.Size()
	return snapshot{file, size, s.index, s.term, s.confState()}, err
}

func (s snapshot) exists() bool { return s.file != nil }

func (s snapshot) proto() *pb.Snapshot {
	var size wire.Writer
	size.Number(uint64(s.size))
	return &pb.Snapshot{Data: size, Metadata: &pb.SnapshotMetadata{Index: &s.index, Term: &s.term, ConfState: s.conf}}
}

func (e *Engine) setSnapshot(s snapshot) {
	if e.snapshot.exists() {
		e.snapshot.file.Close()
	}
	e.snapshot = s
}

// saving is a snapshot being written. Entries are committed meanwhile, but not applied.
type saving struct {
	*frameWriter
	next   func() []byte
	synced int64
}

// compact keeps the log no longer than the state, once it is long enough to matter. It
// reports whether it has more to do.
func (e *Engine) compact() (more bool) {
	limit := max(e.cfg.CompactBytes, e.snapshot.size)
	if len(e.lead.fetching) > 0 {
		limit *= transferLeeway
	}
	var err error
	switch previous := e.snapshot.index; {
	case e.saving != nil:
		if err = e.stepSave(); err != nil || e.saving != nil {
			break
		}
		// Memory keeps one more stretch of the log, for followers that are a little behind.
		_ = e.storage.Compact(previous) // It may have been already.
		if err := e.rewriteLog(); err != nil {
			e.fail(err)
			return false
		}
	case e.now.Mono < e.saveAfter:
		return false
	case e.appliedBytes >= limit, e.wantsSnapshot && len(e.lead.fetching) == 0:
		err = e.beginSave()
	default:
		return false
	}
	if err != nil {
		// The log has everything, and may have room for the commands that shrink the state.
		e.cfg.Log.Warn("cannot save a snapshot of strong keys; their log grows meanwhile", "error", err)
		e.abandonSave()
		e.saveAfter = e.now.Mono + resaveAfter
	}
	e.applyCommitted()
	e.serveReads()
	return true
}

func (e *Engine) saveWhole() (err error) {
	for err = e.beginSave(); err == nil && e.saving != nil; {
		err = e.stepSave()
	}
	return err
}

func (e *Engine) beginSave() error {
	w, err := createFrames(e.cfg.Dir, SnapshotName, snapshotMagic)
	if err == nil {
		w.add(e.state.encode())
		e.saving = &saving{frameWriter: w, next: e.cfg.Machine.Save()}
	}
	return err
}

func (e *Engine) stepSave() error {
	s, last := e.saving, false
	for !last && len(s.buffer) < pieceBytes {
		piece := s.next()
		s.add(piece)
		last = len(piece) == 0
	}
	switch err := s.flush(); {
	case err != nil || !last && s.size-s.synced < syncBytes:
		return err
	case !last:
		s.synced = s.size
		return s.file.Sync()
	}
	if err := disk.Install(e.cfg.Dir, s.file, SnapshotName); err != nil {
		return err
	}
	e.setSnapshot(snapshot{s.file, s.size, e.state.index, e.state.term, e.state.confState()})
	e.saving, e.appliedBytes, e.wantsSnapshot = nil, 0, false
	return nil
}

func (e *Engine) abandonSave() {
	if e.saving != nil {
		// The next start removes a temporary file that is left.
		_ = errors.Join(e.saving.file.Close(), e.cfg.Dir.Remove(SnapshotName+disk.TempSuffix))
		e.saving = nil
	}
}
