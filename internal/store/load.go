package store

import (
	"math"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/placement"
)

// Loader fills a new store from a Copy and a Journal, through the one merge.
// Nothing else may use the store's data until Done.
type Loader struct {
	store *Store
	wall  int64
	// refused is for mendPatches.
	refused map[baseID][]byte
	graves  loadGraves
}

// Load starts a Loader. No key expires while it runs, since a later entry may
// extend it, and tombstones are kept, since entries from peers come in any order.
func (s *Store) Load(wall int64) *Loader {
	s.loading.Store(true)
	s.seen.holed.Store(true)
	return &Loader{store: s, wall: wall}
}

// Delta merges one encoded delta, whole or not at all.
func (l *Loader) Delta(author crdt.Origin, encoded []byte) error {
	f, _, err := delta.Next(encoded)
	if err != nil {
		return err
	}
	return l.merge(f, author)
}

// Cells merges bare ops.
func (l *Loader) Cells(ops []byte) error { return l.merge(delta.Frame{Ops: ops}, 0) }

func (l *Loader) merge(f delta.Frame, author crdt.Origin) error {
	m := &l.store.merger
	err := m.decode(f, author)
	if m.missed = nil; err == nil {
		m.apply(l.wall, func(e *entry, ops []delta.Op) {
			l.mendPatches(e, ops)
			l.graves.noteEvicted(e, ops, crdt.Stamp{Time: f.Last, Origin: author})
		})
		l.graves.dropCovered(l.store, l.wall)
	}
	return err
}

// Seen raises `seen` for the listed partitions, or with none for all.
func (l *Loader) Seen(partitions []int, seen crdt.Vector) error {
	s := l.store
	if err := checkPartitions(partitions, len(s.partitions)); err != nil {
		return err
	}
	if len(partitions) > 0 {
		s.Adopt(partitions, seen)
	} else {
		s.adopt(s.all, seen)
	}
	return nil
}

// replayDrop needs AddAll.
func (m *merger) replayDrop(op *delta.Op) {
	s := m.tx.store
	partitions, _ := placement.ParseSet(op.Name, s.cfg.Partitions) // decode has checked it.
	m.tx.settle()
	m.tx.entry.p = nil
	s.forgetSeen(partitions)
	for p := range partitions.All() {
		s.empty(&s.partitions[p])
	}
}

// Met notes stamps that exist.
func (l *Loader) Met(stamps crdt.Vector) error {
	l.store.Meet(stamps)
	return nil
}

// Done readies the store for use.
func (l *Loader) Done() {
	s := l.store
	s.merger.release()
	s.seen.share()
	s.marks = seenMarks{told: s.seen.floor(s.all)}
	s.loading.Store(false)
	if s.cfg.Selective {
		s.holdLoaded(l.wall)
	}
	if s.cfg.Replicated {
		return
	}
	s.seen.traces[0].flushed = nil
	s.cohorts[0].stable = math.MaxUint64
	t := s.merger.tx
	for i := range s.partitions {
		t.beginOn(&s.partitions[i], l.wall)
		t.collect(&s.partitions[i], collection{}, math.MaxInt)
		t.Commit()
	}
}
