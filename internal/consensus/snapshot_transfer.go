package consensus

import (
	"errors"
	"io"
	"maps"
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/wire"
)

const (
	// transferPatience is how long either end of a transfer waits for the other.
	transferPatience = 5 * time.Second
	refetchAfter     = time.Second
)

// offerSnapshot reports whether a node can be told to fetch the snapshot. Raft
// refuses one that does not list its receiver.
func (e *Engine) offerSnapshot(to uint64) bool {
	if conf := e.snapshot.conf; !slices.Contains(conf.GetVoters(), to) && !slices.Contains(conf.GetLearners(), to) {
		e.wantsSnapshot = true
		e.raft.ReportSnapshot(to, raft.SnapshotFailure)
		return false
	}
	if e.lead.fetching == nil {
		e.lead.fetching = map[uint64]time.Duration{}
	}
	// The offer may be lost, so its first answer is not awaited for long.
	e.lead.fetching[to] = e.now.Mono - transferPatience + refetchAfter
	return true
}

func (e *Engine) sendPiece(c *contact, index, offset uint64) {
	s := e.snapshot
	if _, offered := e.lead.fetching[c.id]; !offered || index != s.index || offset >= uint64(s.size) {
		return
	}
	e.lead.fetching[c.id] = e.now.Mono
	piece := make([]byte, min(pieceBytes, e.cfg.CompactBytes, s.size-int64(offset)))
	if _, err := io.ReadFull(io.NewSectionReader(s.file, int64(offset), s.size), piece); err != nil {
		e.cfg.Log.Warn("cannot read the snapshot of strong keys; a new one will be saved", "error", err)
		e.wantsSnapshot = true
		return
	}
	e.send(c.name, kindPiece, func(w *wire.Writer) {
		w.Number(index)
		w.Number(offset)
		*w = append(*w, piece...)
	})
}

func (e *Engine) tickTransfers() {
	if len(e.lead.fetching) == 0 {
		return
	}
	progress := e.raft.Status().Progress
	for _, id := range slices.Sorted(maps.Keys(e.lead.fetching)) {
		if progress[id].PendingSnapshot == 0 {
			delete(e.lead.fetching, id)
		} else if asked := e.lead.fetching[id]; e.now.Mono-asked >= transferPatience {
			// It may have found the file damaged.
			e.wantsSnapshot = e.wantsSnapshot || e.state.index > e.snapshot.index
			delete(e.lead.fetching, id)
			e.raft.ReportSnapshot(id, raft.SnapshotFailure)
		}
	}
}

// incoming is a snapshot being fetched, one piece at a time.
type incoming struct {
	offer        *pb.Message
	from         string
	file         disk.File
	offset, size uint64
	// asked is when a piece was last asked for, and heard when one last came.
	asked, heard time.Duration
}

func (in *incoming) index() uint64 { return in.offer.GetSnapshot().GetMetadata().GetIndex() }

func (e *Engine) beginIncoming(c *contact, offer *pb.Message) {
	in := &incoming{offer: offer, from: c.name, size: wire.Read(offer.GetSnapshot().GetData()).Number(), heard: e.now.Mono}
	if old := e.incoming; old != nil && old.offer.GetTerm() == offer.GetTerm() && old.index() == in.index() && old.size == in.size {
		e.fetch()
		return
	}
	e.dropIncoming()
	var err error
	if in.file, err = e.cfg.Dir.Create(incomingName); err != nil {
		e.fail(err)
		return
	}
	e.incoming = in
	e.fetch()
}

func (e *Engine) fetch() {
	in := e.incoming
	in.asked = e.now.Mono
	e.send(in.from, kindFetch, func(w *wire.Writer) {
		w.Number(in.index())
		w.Number(in.offset)
	})
}

func (e *Engine) tickIncoming() {
	switch in := e.incoming; {
	case in == nil:
	case e.now.Mono-in.heard >= transferPatience:
		e.dropIncoming()
	case e.now.Mono-in.asked >= refetchAfter:
		e.fetch()
	}
}

func (e *Engine) dropIncoming() {
	if e.incoming != nil {
		_ = errors.Join(e.incoming.file.Close(), e.cfg.Dir.Remove(incomingName)) // As in abandonSave.
		e.incoming = nil
	}
}

func (e *Engine) receivePiece(c *contact, index, offset uint64, piece []byte) {
	in := e.incoming
	if in == nil || c.name != in.from || index != in.index() || offset != in.offset {
		return
	}
	if _, err := in.file.WriteAt(piece, int64(offset)); err != nil {
		e.fail(err)
		return
	}
	if in.offset, in.heard = offset+uint64(len(piece)), e.now.Mono; in.offset < in.size {
		e.fetch()
		return
	}
	if err := e.checkIncoming(); err != nil {
		e.cfg.Log.Warn("dropped a snapshot of strong keys", "from", in.from, "error", err)
		e.dropIncoming()
		return
	}
	// The offer sets Raft's members at once, so no older change of them may be applied after it.
	_ = e.raft.Step(in.offer)
	if e.raft.HasReady() {
		e.handleReady()
	}
	e.dropIncoming()
	e.applyCommitted()
}

func (e *Engine) checkIncoming() error {
	in := e.incoming
	s, pieces, err := readSnapshot(in.file, e.cfg.Dir.Path(incomingName))
	if err != nil {
		return err
	}
	offered := in.offer.GetSnapshot().GetMetadata()
	if s.group != e.state.group || s.index != in.index() || s.term != offered.GetTerm() || s.confState().Equivalent(pb.EnsureConfState(offered.GetConfState())) != nil {
		return errors.New("it is not the one that was offered")
	}
	for _, err := range pieces {
		if err != nil {
			return err
		}
	}
	return nil
}

// installIncoming puts the fetched snapshot in the place of the state and the log.
func (e *Engine) installIncoming(hard hardState) error {
	dir, file := e.cfg.Dir, e.incoming.file
	e.abandonSave()
	err := file.Sync()
	if err != nil {
		return err
	}
	s, err := e.loadSnapshot(file, incomingName)
	if err != nil {
		return err
	}
	e.startLogAt(s)
	e.advance(s.time)
	e.hard = hardState{hard.term, hard.vote, s.index}
	e.skipProposals()
	// The Machine has moved on, so if the file cannot take its place, mend must save another.
	e.unsaved = true
	installed, err := newSnapshot(file, &s)
	if err == nil {
		err = dir.Rename(incomingName, SnapshotName)
	}
	if err == nil {
		err = dir.Sync()
	}
	if err != nil {
		return err
	}
	e.setSnapshot(installed)
	e.incoming, e.unsaved = nil, false
	e.cfg.Log.Info("loaded a snapshot of strong keys from the leader", "bytes", installed.size)
	return e.rewriteLog()
}
