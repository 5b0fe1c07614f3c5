package consensus

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/godwitdb/godwit/internal/disk"
)

// files is the Engine's side of its directory.
type files struct {
	log *frameWriter
	// hard is Raft's, and logged is what the log says of it. They differ in commit only.
	hard, logged hardState
	snapshot     snapshot
	saving       *saving
	// appliedBytes is the size of the entries applied since the snapshot.
	appliedBytes int64
	// wantsSnapshot says that a node needs one which lists it as a member.
	wantsSnapshot bool
	// saveAfter puts off the next snapshot, after one has failed.
	saveAfter time.Duration
	// unsaved says that the state is in no file, and must be before Raft starts.
	unsaved bool

	failure  error
	failedAt time.Duration
	// halted says that the failure is the Machine's, which no new file mends.
	halted bool
}

// load reads the directory into a new Engine. amend, if set, may change the log as it was
// read, and the error of reading it.
func (e *Engine) load(amend func(*savedLog, error) error) (l savedLog, err error) {
	saved, err := e.openSnapshot()
	if err != nil {
		return l, err
	}
	if l, err = e.readLogFile(); amend != nil {
		err = amend(&l, err)
	}
	if err != nil {
		return l, err
	}
	e.id = l.id
	own := saved.byID(l.id) != nil
	switch {
	case saved.group == l.group && saved.index >= l.base, !e.snapshot.exists() && l.base == 0:
		saved.group = l.group
	case own && (saved.group.replaces(l.group) || !l.group.exists()):
		// A crash came between the two files of a founding or a recovery.
		l = savedLog{identity: identity{id: l.id, name: l.name, group: saved.group, base: saved.index}}
	case !e.snapshot.exists() || saved.group == l.group:
		return l, Damage{e.cfg.Dir.Path(SnapshotName), 0, "it is missing, or older than the log"}
	default:
		l = savedLog{identity: identity{base: saved.index}}
	}
	file := e.snapshot
	e.snapshot = snapshot{}
	e.rebase(saved)
	e.snapshot = file
	e.advance(saved.time)
	if l.hard.term >= e.hard.term {
		e.hard.term, e.hard.vote = l.hard.term, l.hard.vote
	}
	e.remember(l.after(&saved))
	e.hard.commit = min(max(l.hard.commit, saved.index), e.lastIndex())
	if err := e.applyAll(e.entries(saved.index+1, e.hard.commit)); err != nil {
		return l, fmt.Errorf("%s: %w", e.cfg.Dir.Path(LogName), err)
	}
	return l, nil
}

// resume takes up the log that load has read.
func (e *Engine) resume(l savedLog) {
	if l.torn > 0 {
		e.cfg.Log.Warn("cutting the torn tail of the log of strong keys", "file", e.cfg.Dir.Path(LogName), "bytes", l.torn)
	}
	if l.name != e.cfg.Name {
		// The files are a backup, another node's or none.
		e.id = e.drawID()
		e.rebase(state{time: e.state.time})
		e.unsaved = e.state.time != 0
	}
	if wanted := e.state.wanted; len(wanted) > 0 && !slices.Equal(wanted, e.cfg.Voters) {
		e.cfg.Log.Warn("the setting voters counts at the first start only; GODWIT VOTERS changes them", "voters", strings.Join(wanted, ","))
	}
	e.mend()
}

// openSnapshot loads the snapshot into the Machine, if there is one.
func (e *Engine) openSnapshot() (saved state, err error) {
	file, err := e.cfg.Dir.Open(SnapshotName)
	if err != nil {
		return saved, unlessMissing(err)
	}
	e.snapshot.file = file
	if saved, err = e.loadSnapshot(file, SnapshotName); err == nil {
		e.snapshot, err = newSnapshot(file, &saved)
	}
	return saved, err
}

func (e *Engine) readLogFile() (savedLog, error) {
	file, err := e.cfg.Dir.Open(LogName)
	if err != nil {
		return savedLog{}, unlessMissing(err)
	}
	defer file.Close()
	return readLog(file, e.cfg.Dir.Path(LogName))
}

func unlessMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (e *Engine) loadSnapshot(file disk.File, name string) (state, error) {
	path := e.cfg.Dir.Path(name)
	s, pieces, err := readSnapshot(file, path)
	if err != nil {
		return s, err
	}
	if err = e.cfg.Machine.Load(pieces); err != nil && !errors.As(err, new(Damage)) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return s, err
}

// rebase stops Raft, and makes a state the start of an empty log, in memory only.
func (e *Engine) rebase(s state) {
	e.stopRaft()
	e.setSnapshot(snapshot{})
	e.startLogAt(s)
	e.hard = hardState{term: s.term, commit: s.index}
}

// mend writes the files from memory and starts Raft. The log is never appended to
// after a failure or a restart: a page whose fsync failed can be read, and is not on disk.
func (e *Engine) mend() {
	dir := e.cfg.Dir
	for _, name := range []string{LogName + disk.TempSuffix, SnapshotName + disk.TempSuffix, incomingName} {
		_ = dir.Remove(name) // It is seldom there, and only takes room.
	}
	var err error
	switch {
	case e.unsaved:
		err = e.saveWhole()
		e.unsaved = err != nil
	case e.state.group.exists() && e.state.index == 0:
		if err = unlessMissing(dir.Rename(SnapshotName, asideName)); err == nil {
			err = dir.Sync()
		}
	}
	if err == nil {
		err = e.rewriteLog()
	}
	if err != nil {
		e.fail(err)
		return
	}
	if e.failure != nil {
		e.cfg.Log.Info("the files of strong keys can be written again")
	}
	if e.failure = nil; e.state.group.exists() {
		e.startRaft()
	}
}

// rewriteLog replaces the log with the entries that follow the snapshot.
func (e *Engine) rewriteLog() error {
	w, err := createFrames(e.cfg.Dir, LogName, logMagic)
	if err != nil {
		return err
	}
	w.add(identity{e.id, e.cfg.Name, e.state.group, e.snapshot.index, e.drawID()}.encode())
	for entries := e.entries(e.snapshot.index+1, e.lastIndex()); len(entries) > 0 && err == nil; err = w.flush() {
		n := 0
		for size := 0; n < len(entries) && size < batchBytes; n++ {
			size += len(entries[n].GetData())
		}
		w.add(encodeRecord(e.hard, entries[:n]))
		entries = entries[n:]
	}
	// Twice, so that damage to the last record, which looks like a tear, loses nothing.
	w.add(encodeRecord(e.hard, nil))
	w.add(encodeRecord(e.hard, nil))
	if err == nil {
		err = w.flush()
	}
	if err == nil {
		err = disk.Install(e.cfg.Dir, w.file, LogName)
	}
	if err != nil {
		// On a full disk it would hold the room that the node's other files need.
		_ = errors.Join(w.file.Close(), e.cfg.Dir.Remove(LogName+disk.TempSuffix))
		return err
	}
	if e.log != nil {
		e.log.file.Close()
	}
	e.log, e.logged = w, e.hard
	return nil
}

// persist does what a MsgStorageAppend asks. After an error, memory holds no entry that
// it did not before, unless a snapshot has replaced them all.
func (e *Engine) persist(m *pb.Message, mustSync bool) error {
	hard := e.hard
	if m.Term != nil {
		hard = hardState{m.GetTerm(), m.GetVote(), m.GetCommit()}
	}
	if !raft.IsEmptySnap(m.GetSnapshot()) {
		if err := e.installIncoming(hard); err != nil {
			return err
		}
	}
	if mustSync {
		if err := e.appendRecord(hard, m.GetEntries()); err != nil {
			return err
		}
	}
	e.hard = hard
	e.remember(m.GetEntries())
	return nil
}

func (e *Engine) appendRecord(hard hardState, entries []*pb.Entry) error {
	e.log.add(encodeRecord(hard, entries))
	if err := e.log.flush(); err != nil {
		return err
	}
	e.logged = hard
	return e.log.file.Sync()
}

// noteCommit logs a commit index that no entry has carried to the disk.
func (e *Engine) noteCommit() {
	if e.raft != nil && e.hard != e.logged {
		if err := e.appendRecord(e.hard, nil); err != nil {
			e.fail(err)
		}
	}
}

func (e *Engine) closeFiles() {
	e.stopRaft()
	e.setSnapshot(snapshot{})
	if e.log != nil {
		e.log.file.Close()
	}
}
