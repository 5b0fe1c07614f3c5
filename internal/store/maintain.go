package store

const (
	// maintainSlice is about how many keys one call of Maintain visits in the partitions'
	// queues, since on one core clients wait for it. maintainBudget scales its other work.
	maintainBudget = 2048
	maintainSlice  = 512
)

// Maintain expires and evicts keys, collects tombstones and gives memory back, a
// bounded amount a call. It reports whether more is due.
func (s *Store) Maintain(wall int64) (more bool) {
	if s.clockWentBack(wall) {
		for i := range s.partitions {
			s.partitions[i].clockWentBack = true
		}
	}
	s.seen.share()
	s.markSeenIfDue(wall)
	collect := s.planCollection()
	t, budget, open := s.merger.tx, maintainSlice, s.holdings.Open()
	sharesReads := s.sharesReads()
	for range s.partitions {
		p := &s.partitions[s.nextMaintained]
		s.nextMaintained = (s.nextMaintained + 1) % len(s.partitions)
		if !open.Has(p.index) {
			continue
		}
		t.beginOn(p, wall)
		if p.clockWentBack || p.deadlinesAreStale() {
			p.clockWentBack = false
			budget -= t.rebuildDeadlines(p)
		}
		done := t.expireDue(p, budget)
		done += t.collect(p, collect, budget)
		s.reckon(p)
		walks := sharesReads && p.reads.flips > 0
		if !walks {
			p.reads.flips = 0
		}
		t.Commit()
		if walks {
			done += t.shareReads(p, wall)
		}
		if budget -= done; budget <= 0 {
			more = true
			break
		}
	}
	// A partition may have come to be served, or been written to behind the search.
	s.reconsider(wall)
	more = s.Relieve(wall) || more
	return s.memory.trim() || more
}
