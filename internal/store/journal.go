package store

import "github.com/godwitdb/godwit/crdt"

// Journal is told all that changes a store, under the locks of the keys, so a
// Loader that is given the same calls in the same order makes the same store. Its
// methods must not block, and must not keep their arguments.
type Journal interface {
	Delta(author crdt.Origin, encoded []byte)
	Cells(ops []byte)
	// Seen is for the listed partitions, or with none for all. It follows the cells
	// that it covers.
	Seen(partitions []int, seen crdt.Vector)
}

// seenMarks tells the journal of `seen`. It belongs to the goroutine that replicates.
type seenMarks struct {
	// told is what the journal has been told for all partitions.
	told crdt.Vector
	// toldIn takes its place in a selective store, for each partition.
	toldIn []*crdt.Vector
	// due says that a rise would cover something new. Heartbeats raise `seen` all
	// the time, and an idle node should write nothing.
	due bool
}

// SetJournal starts, or with nil stops, the journal, between two transactions. Any
// goroutine may call it.
func (s *Store) SetJournal(j Journal) {
	t := s.NewTx()
	t.AddAll()
	t.Begin(0)
	defer t.Commit()
	s.journal = j
}

// makesDeltas needs a partition's lock.
func (s *Store) makesDeltas() bool { return s.cfg.Replicated || s.journal != nil }

// markSeen tells the journal how `seen` has risen. It needs a partition's lock.
func (s *Store) markSeen() {
	if s.journal == nil {
		return
	}
	if s.cfg.Selective {
		s.markEachSeen()
		return
	}
	floor := s.seen.vectors[0].Vector
	if len(s.seen.vectors) > 1 {
		floor = s.seen.floor(s.all)
		for _, g := range s.SeenGroups() {
			if risen := beyond(g.Seen, floor); risen.Len() > 0 {
				s.journal.Seen(g.Partitions, risen)
			}
		}
	}
	if risen := beyond(floor, s.marks.told); risen.Len() > 0 {
		s.journal.Seen(nil, risen)
		s.marks.told.Merge(risen)
	}
}

// markEachSeen names the partitions of every mark, since a mark for all would
// take in those that are not whole.
func (s *Store) markEachSeen() {
	if s.marks.toldIn == nil {
		s.marks.toldIn = make([]*crdt.Vector, len(s.partitions))
	}
	for _, v := range s.seen.vectors {
		now := v.Clone()
		for rest := v.partitions; !rest.Empty() && v.Len() > 0; {
			told, risen := s.marks.toldIn[rest.List()[0]], now
			alike := rest.Where(func(p int) bool { return s.marks.toldIn[p] == told })
			if told != nil {
				risen = beyond(now, *told)
			}
			if rest = rest.Without(alike); risen.Len() > 0 {
				s.journal.Seen(alike.List(), risen)
			}
			for p := range alike.All() {
				s.marks.toldIn[p] = &now
			}
		}
	}
}

// beyond returns the entries of v that w does not cover.
func beyond(v, w crdt.Vector) (rest crdt.Vector) {
	for s := range v.All() {
		if !w.Covers(s) {
			rest.Raise(s)
		}
	}
	return rest
}

// SettleJournal tells the journal of `seen` as it is now. Call it once writes and
// replication have ended.
func (s *Store) SettleJournal(wall int64) {
	s.Cut(wall)
	s.markSeenIfDue(wall)
}

func (s *Store) markSeenIfDue(wall int64) {
	if !s.cfg.Replicated {
		// No router cuts for a store without peers.
		s.Cut(wall)
	}
	if s.marks.due {
		s.marks.due = false
		t := s.merger.tx
		t.beginOn(&s.partitions[0], wall)
		defer t.Commit()
		s.markSeen()
	}
}
