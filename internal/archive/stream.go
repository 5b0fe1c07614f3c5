package archive

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/wal"
)

// streamer is what an Archiver has sent, and is sending.
type streamer struct {
	serial uint64

	// draft names pieces that are in the store, and is nil if the log cannot go on from
	// any. It may be published once its log has reached needs. since is its series'.
	draft *manifest
	needs wal.Position
	since int64
	// rolled says that the draft's last segment has ended, so the next must follow.
	// stale says that the draft should be published.
	rolled, stale bool
	// notBefore is the earliest time for which this directory is the node's history.
	notBefore int64
	// spoilt is the lowest checkpoint from which the archive can start over.
	spoilt uint64

	round   *round
	roundAt time.Duration
	staged  *staged

	// pending is published before anything else is done, so that the last manifest of a
	// series is a confirmed one. confirmed is the latest that is known to be in the store.
	pending   *publication
	confirmed entry
}

// round sends the log as it was at one moment.
type round struct {
	began  time.Time
	target wal.Position
}

// staged is a checkpoint on its way.
type staged struct {
	number uint64
	time   int64
	needs  wal.Position
	pieces []piece
	whole  bool
}

type publication struct {
	manifest
	since int64
	// complete is when the files held no more than this, or zero.
	complete time.Time
}

// forget gives up all that was sent: the archive starts over from a checkpoint.
func (a *Archiver) forget() {
	a.draft, a.round, a.staged, a.pending, a.confirmed = nil, nil, nil, nil, entry{}
	a.update(func(st *Status) { st.Archived, st.Checkpoint = wal.Position{}, 0 })
}

// adjustHold follows a confirmed manifest, so the log is cut only behind one.
func (a *Archiver) adjustHold() {
	from := a.draft.end().Segment
	if a.staged != nil && !a.staged.whole {
		from = min(from, a.staged.number)
	}
	a.holdFrom(from)
}

func (a *Archiver) beginRound() bool {
	if a.draft == nil || a.clock < a.roundAt && !a.draining {
		return false
	}
	began := a.now
	// Only synced log is sent, whatever appendfsync says. The Keeper reports a failure.
	_, _ = a.cfg.Keeper.Sync()
	target := a.cfg.Keeper.Status().Synced
	if a.noteIdentity(); !a.stale && a.draft.end() == target {
		a.endRound()
		a.update(func(st *Status) { st.CompleteAt = began })
		return false
	}
	a.round = &round{began, target}
	return true
}

func (a *Archiver) endRound() {
	a.round, a.roundAt = nil, a.clock+max(a.cfg.Settings.Current().ArchiveInterval, TickInterval)
}

// noteIdentity keeps what it had if the file cannot be read.
func (a *Archiver) noteIdentity() {
	var text bytes.Buffer
	data, err := disk.ReadFile(a.cfg.Dir, identity.FileName)
	if err == nil && json.Compact(&text, data) == nil && !bytes.Equal(text.Bytes(), a.draft.Identity) {
		a.draft.Identity, a.stale = text.Bytes(), true
	}
}

// streamLog sends the round's next piece, and readies a manifest at its end and at
// the head of each segment.
func (a *Archiver) streamLog(ctx context.Context) error {
	r, at := a.round, a.draft.end()
	if a.rolled {
		at = wal.Position{Segment: at.Segment + 1}
	}
	if at.Compare(r.target) < 0 {
		if err := a.sendLog(ctx, at, r.target); err != nil || a.draft == nil {
			return err
		}
	}
	end := a.draft.end()
	done := end.Compare(r.target) >= 0
	if (done || at.Offset == 0) && !a.rolled && end.Compare(a.needs) >= 0 {
		a.pending, a.stale = &publication{manifest: *a.draft, since: a.since}, false
		if done {
			a.draft.Time = r.began.UnixNano()
			a.pending.Time, a.pending.complete = a.draft.Time, r.began
		}
	}
	if done {
		a.tick()
		a.endRound()
	}
	return nil
}

func (a *Archiver) sendLog(ctx context.Context, at, target wal.Position) error {
	id, to := wal.ID{Kind: wal.Segment, Number: at.Segment}, int64(math.MaxInt64)
	if at.Segment == target.Segment {
		to = target.Offset
	}
	e, err := wal.ReadExcerpt(a.cfg.Dir, id, at.Offset, to, a.cfg.PieceBytes)
	if err != nil || len(e.Data) == 0 || e.Detached && id.Number != a.draft.checkpoint() {
		return a.deadEnd(id, err)
	}
	keep, offset, data := a.compact(id, at.Offset, e.Data)
	p, err := a.put(ctx, id, offset, data)
	if err == nil {
		a.draft.Log, a.rolled, a.stale = append(slices.Clip(a.draft.Log[:keep]), p), e.Last, true
	}
	return err
}

// compact has new data take in the short pieces before it, once there are enough of
// them. It stops at one that is over twice its size, so a byte is sent again only a
// logarithmic number of times. It returns how many of the log's pieces stay.
func (a *Archiver) compact(id wal.ID, offset int64, data []byte) (keep int, from int64, all []byte) {
	log, size := a.draft.Log, int64(len(data))
	first := len(log)
	for first > 0 && log[first-1].file == id && log[first-1].Size < a.cfg.PieceBytes/2 {
		first--
	}
	if keep = len(log); keep-first < a.cfg.Settings.Current().ArchiveCompactAfter {
		return keep, offset, data
	}
	for ; keep > first; keep-- {
		p := log[keep-1]
		if size+p.Size > a.cfg.PieceBytes || p.Size > 2*size && keep < len(log) {
			break
		}
		size += p.Size
	}
	from = offset + int64(len(data)) - size
	e, err := wal.ReadExcerpt(a.cfg.Dir, id, from, offset, size)
	if err != nil || int64(len(e.Data)) != offset-from {
		// The store's copy may be the only sound one.
		return len(log), offset, data
	}
	return keep, from, append(e.Data, data...)
}

// deadEnd is for a file from which the archive cannot go on: it was let go, or is
// damaged, or the log stopped there.
func (a *Archiver) deadEnd(id wal.ID, err error) error {
	if err != nil && !isDamage(err) && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if a.spoilt = max(a.spoilt, id.Number+1); a.staged != nil && a.staged.number < a.spoilt {
		a.staged = nil
	}
	if id.Kind == wal.Segment {
		if err != nil {
			a.noteLoss(id.Number, err)
		}
		a.draft, a.round = nil, nil
		if a.staged != nil {
			a.holdFrom(a.staged.number)
		}
	}
	if err != nil && a.cfg.Keeper.Status().Checkpoint < a.spoilt {
		return fmt.Errorf("the archive needs a new checkpoint: %w", err)
	}
	return nil
}

func (a *Archiver) put(ctx context.Context, file wal.ID, offset int64, data []byte) (piece, error) {
	a.serial++
	p := piece{pieceName(a.run, a.serial, file), int64(len(data)), crc32.Checksum(data, castagnoli), file, offset}
	return p, a.write(ctx, piecesOf(a.cfg.Node)+p.Name, data)
}

func (a *Archiver) write(ctx context.Context, name string, data []byte) error {
	if err := a.cfg.Store.Put(ctx, name, data); err != nil {
		return fmt.Errorf("writing %s: %w", name, err)
	}
	a.update(func(st *Status) { st.UploadedBytes += int64(len(data)) })
	a.succeeded()
	return nil
}

func (a *Archiver) publish(ctx context.Context) error {
	if a.highest == math.MaxInt64 {
		return fmt.Errorf("%s holds a manifest with the highest possible number: remove it", manifestsOf(a.cfg.Node))
	}
	a.highest = max(a.highest+1, a.now.UnixNano())
	p, e := a.pending, entry{a.highest, series{a.run, a.pending.since}}
	data, err := p.encode()
	if err == nil {
		err = a.write(ctx, manifestsOf(a.cfg.Node)+e.name(), data)
	}
	if err != nil {
		return err
	}
	a.confirm(e, &p.manifest)
	a.pending, a.confirmed = nil, e
	a.adjustHold()
	a.update(func(st *Status) {
		if st.Archived, st.Checkpoint = p.end(), p.checkpoint(); !p.complete.IsZero() {
			st.CompleteAt = p.complete
		}
	})
	return nil
}

// stage reports whether streamCheckpoint has something to do.
func (a *Archiver) stage() bool {
	if s := a.staged; s != nil {
		// The old series is given the log up to the new one's start first.
		return !s.whole || a.draft == nil || !a.stale && a.draft.end().Compare(s.needs) >= 0
	}
	files := a.cfg.Keeper.Status()
	switch {
	case files.Synced == wal.Position{}:
		return false
	case files.Checkpoint < a.spoilt:
		if files.Running|files.Scheduled == 0 && files.SaveError == nil {
			a.cfg.Keeper.Ask(persist.ForLog)
		}
		return false
	case a.draft != nil && files.Checkpoint <= a.draft.checkpoint():
		return false
	}
	a.staged = &staged{number: files.Checkpoint, time: files.CheckpointTime, needs: files.Needs, whole: files.Checkpoint == 0}
	if a.draft == nil {
		a.holdFrom(files.Checkpoint)
	} else {
		a.adjustHold()
	}
	return a.stage()
}

// streamCheckpoint sends the next piece of the staged checkpoint or, after the last,
// starts a series with it.
func (a *Archiver) streamCheckpoint(ctx context.Context) error {
	s := a.staged
	if s.whole {
		a.rebase(s)
		return nil
	}
	id, offset := wal.ID{Kind: wal.Checkpoint, Number: s.number}, int64(0)
	if len(s.pieces) > 0 {
		offset = s.pieces[len(s.pieces)-1].end()
	}
	e, err := wal.ReadExcerpt(a.cfg.Dir, id, offset, math.MaxInt64, a.cfg.PieceBytes)
	if err != nil || len(e.Data) == 0 {
		return a.deadEnd(id, err)
	}
	p, err := a.put(ctx, id, offset, e.Data)
	if err == nil {
		s.pieces, s.whole = append(s.pieces, p), e.Last
	}
	return err
}

func (a *Archiver) rebase(s *staged) {
	next := &manifest{Node: a.cfg.Node, Time: s.time, Checkpoint: s.pieces}
	if old := a.draft; old != nil {
		next.Time, next.Identity = old.Time, old.Identity
		next.Log = slices.DeleteFunc(slices.Clone(old.Log), func(p piece) bool { return p.file.Number < s.number })
	}
	since := max(s.time, a.notBefore, 0)
	if since == a.since {
		since++
	}
	a.draft, a.needs, a.since, a.staged = next, s.needs, since, nil
	a.rolled, a.stale, a.roundAt = false, true, 0
}
