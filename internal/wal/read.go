package wal

import (
	"fmt"
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/disk"
)

// maxOpen bounds the segments that Read keeps open ahead of their turn.
const maxOpen = 32

// Damage is a stretch of a file that does not hold what was written there.
type Damage struct {
	File ID
	Path string
	// Size is 0 for something that is missing.
	Offset, Size int64
	Cause        string
}

func (d Damage) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %s", d.Path, d.Offset, d.Cause)
}

// Options adjusts Read.
type Options struct {
	// Salvage goes on past damage, and passes on nothing after it that raises `seen`.
	// Without it the first Damage is Read's error.
	Salvage bool
	// Until, if not 0, ends the log before the first frame of a later time. The log
	// may then also end where a segment says that another follows.
	Until int64
	// Progress, if set, is told the bytes read and their total. An error ends Read.
	Progress func(done, total int64) error
}

// Report is what Read found.
type Report struct {
	// Checkpoint is the newest one's number, or 0. With the log up to Needs it shows the
	// data as of CheckpointTime.
	Needs                           Position
	Checkpoint                      uint64
	CheckpointTime, CheckpointBytes int64
	// End is where the log ends; zero if there is none. Time is that of its last frame.
	End            Position
	Time, LogBytes int64
	// Torn is the bytes past End: writes that a crash cut off, none known to be synced.
	Torn   int64
	Damage []Damage
	// Kept lists the names that Salvage has given the damaged files.
	Kept []string

	// synced is how far the log is known to have reached the disk.
	synced Position
}

// reading is one pass over a directory.
type reading struct {
	Options
	Report
	dir  disk.Dir
	sink Sink
	// segments are those from the checkpoint's on.
	segments    []*scanner
	done, total int64
}

// Read passes the newest checkpoint and the log after it to a sink. It changes nothing.
func Read(dir disk.Dir, sink Sink, opts Options) (Report, error) {
	r := &reading{Options: opts, dir: dir, sink: sink}
	defer func() {
		for _, s := range r.segments {
			s.close()
		}
	}()
	err := r.read()
	return r.Report, err
}

func (r *reading) read() error {
	files, err := List(r.dir)
	if err != nil {
		return err
	}
	for _, id := range files {
		if id.Kind == Checkpoint {
			r.Checkpoint = id.Number
		}
	}
	for _, id := range files {
		if id.Kind == Segment && id.Number >= r.Checkpoint {
			s, err := openScanner(r.dir, id)
			if err != nil {
				return err
			}
			if r.segments, r.total = append(r.segments, s), r.total+s.size; len(r.segments) > maxOpen {
				s.close()
			}
		}
	}
	if r.Checkpoint != 0 {
		if err := r.readCheckpoint(); err != nil {
			return err
		}
	}
	return r.readLog()
}

// damaged returns an error unless the reading is to go on.
func (r *reading) damaged(id ID, offset, size int64, cause string) error {
	d := Damage{id, r.dir.Path(id.Name()), offset, size, cause}
	if r.Damage = append(r.Damage, d); !r.Salvage {
		return d
	}
	if len(r.Damage) == 1 {
		r.sink = unvouched{r.sink}
	}
	return nil
}

// unvouched keeps `seen` from covering cells that damage has taken.
type unvouched struct{ Sink }

func (u unvouched) Seen(_ []int, seen crdt.Vector) error { return u.Met(seen) }

func (r *reading) checkHeader(s *scanner) error {
	if s.sound {
		return nil
	}
	return r.damaged(s.id, 0, min(s.size, HeaderSize), "the header is not that of this file")
}

func (r *reading) take(s *scanner, offset int64, f frame) error {
	if err := readEntries(f.entries, r.sink); err != nil {
		if err := r.damaged(s.id, offset, f.next-offset, err.Error()); err != nil {
			return err
		}
	}
	if r.Progress == nil {
		return nil
	}
	return r.Progress(r.done+f.next, r.total)
}

func (r *reading) readCheckpoint() error {
	s, err := openScanner(r.dir, ID{Checkpoint, r.Checkpoint})
	if err != nil {
		return err
	}
	defer s.close()
	r.CheckpointBytes, r.total = s.size, r.total+s.size
	if err := r.checkHeader(s); err != nil {
		return err
	}
	defer func() { r.done += s.size }()
	for offset := int64(HeaderSize); offset < s.size; {
		f, ok := s.frameAt(offset)
		switch {
		case ok && f.kind == frameEnd:
			r.Needs, r.CheckpointTime, r.Time = f.synced, f.time, f.time
			if r.Until != 0 && f.time > r.Until {
				return fmt.Errorf("the oldest state here is that of %s", time.Unix(0, f.time).UTC().Format(time.RFC3339Nano))
			}
			return nil
		case ok:
			err = r.take(s, offset, f)
		default:
			if f.next = s.nextValid(offset); s.err != nil {
				return s.err
			}
			if err = r.damaged(s.id, offset, f.next-offset, "a frame fails its checksum"); f.next == s.size {
				return err
			}
		}
		if offset = f.next; err != nil {
			return err
		}
	}
	return r.damaged(s.id, s.size, 0, "the file is cut short")
}

func (r *reading) readLog() error {
	next, promised := max(r.Checkpoint, 1), r.Checkpoint != 0
	for i, s := range r.segments {
		var err error
		switch {
		case s.detached && s.id.Number != r.Checkpoint:
			if !r.hadCheckpoint(i) {
				// A checkpoint was begun here and never finished.
				return r.checkEnd(next, promised)
			}
			err = r.damaged(ID{Checkpoint, s.id.Number}, 0, 0, "the file is missing")
		case s.id.Number != next && i == 0 && r.Checkpoint == 0:
			err = r.damaged(ID{Checkpoint, s.id.Number}, 0, 0, "the file is missing")
		case s.id.Number != next:
			err = r.damaged(ID{Segment, next}, 0, 0, "the file is missing")
		}
		if err != nil {
			return err
		}
		var ended bool
		if ended, err = r.readSegment(i); err != nil || ended {
			return err
		}
		next, promised, r.done = s.id.Number+1, true, r.done+s.size
		s.close()
	}
	return r.checkEnd(next, promised)
}

// checkEnd is for a log that has run out of segments.
func (r *reading) checkEnd(next uint64, promised bool) error {
	if !promised {
		return nil
	}
	return r.damaged(ID{Segment, next}, 0, 0, "the file is missing")
}

// readSegment reports whether the log ends in it.
func (r *reading) readSegment(i int) (ended bool, err error) {
	s := r.segments[i]
	if err := r.checkHeader(s); err != nil {
		return false, err
	}
	for offset := int64(HeaderSize); ; {
		r.End = Position{s.id.Number, offset}
		f, ok := s.frameAt(offset)
		if !ok {
			if f.next, ended, err = r.pastBadFrame(i); err != nil || ended || f.next == s.size {
				return ended || i == len(r.segments)-1, err
			}
			offset = f.next
			continue
		}
		if r.Until != 0 && r.End.Compare(r.Needs) >= 0 && (f.time > r.Until || f.kind == frameRolled && i == len(r.segments)-1) {
			return true, nil
		}
		if err := r.take(s, offset, f); err != nil {
			return false, err
		}
		r.Time, r.synced, r.LogBytes = max(r.Time, f.time), f.synced, r.LogBytes+f.next-offset
		if offset = f.next; f.kind == frameRolled {
			return false, nil
		}
	}
}

// pastBadFrame decides whether the log ends at End, where segment i has no valid
// frame, or is damaged there, and returns where to go on.
func (r *reading) pastBadFrame(i int) (next int64, ended bool, err error) {
	s, at := r.segments[i], r.End
	next = s.nextValid(at.Offset)
	// A later run of the log has nothing to say of this one's end.
	run := len(r.segments)
	if n := slices.IndexFunc(r.segments[i+1:], func(s *scanner) bool { return s.detached }); n >= 0 {
		run = i + 1 + n
	}
	wasSynced := r.Needs.Compare(at) > 0
	for j := i; j < run && !wasSynced; j++ {
		from := int64(HeaderSize)
		if j == i {
			from = next
		}
		wasSynced = r.segments[j].someFrame(from, func(f frame) bool { return f.synced.Compare(at) > 0 })
	}
	torn := !wasSynced && (next == s.size || s.hasHole(at.Offset, next))
	lostCheckpoint := torn && r.hadCheckpoint(run)
	for _, s := range r.segments[i:] {
		if s.err != nil {
			return 0, false, s.err
		}
	}
	switch {
	case lostCheckpoint:
		return s.size, false, nil
	case torn:
		r.Torn = max(s.size-at.Offset, 0)
		for _, later := range r.segments[i+1 : run] {
			r.Torn += max(later.size-HeaderSize, 0)
		}
		return 0, true, nil
	case at.Offset >= s.size:
		return s.size, false, r.damaged(s.id, s.size, 0, "the file is cut short")
	}
	return next, false, r.damaged(s.id, at.Offset, next-at.Offset, "a frame fails its checksum")
}

// hadCheckpoint reports whether the segments from index i on tell of a checkpoint.
func (r *reading) hadCheckpoint(i int) bool {
	return slices.ContainsFunc(r.segments[i:], func(s *scanner) bool {
		return s.someFrame(HeaderSize, func(f frame) bool { return f.kind == frameBased })
	})
}
