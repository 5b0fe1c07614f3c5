package store

import (
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// evictSlice bounds the keys that are evicted before others get a turn.
const evictSlice = 64

// evictor removes keys for want of memory.
type evictor struct {
	// mu guards tx and the sweep. It comes before partition locks.
	mu sync.Mutex
	tx *Tx
	sweep

	// exhausted says that the last search found nothing to evict.
	exhausted atomic.Bool
	count     atomic.Int64
}

// Crowded reports whether MakeRoom has anything to do. It takes no lock.
func (s *Store) Crowded() bool {
	l := s.memory.limit.Load()
	return l.evicts() && s.counted(l) > s.clientsLimit(l) && !s.evictor.exhausted.Load()
}

func (s *Store) clientsLimit(l *Limit) int64 {
	if s.hasPeers.Load() {
		return l.Bytes - l.Bytes/leadShare
	}
	return l.Bytes
}

// MakeRoom evicts up to about budget keys ahead of a client's command, and reports whether
// more are due. Any goroutine may call it, outside a Tx.
func (s *Store) MakeRoom(wall int64, budget int) (more bool) {
	l := s.memory.limit.Load()
	return s.evictDownTo(s.clientsLimit(l), l, wall, budget)
}

// Relieve is MakeRoom for what peers have sent.
func (s *Store) Relieve(wall int64) (more bool) {
	l := s.memory.limit.Load()
	return s.evictDownTo(l.Bytes, l, wall, 2*maintainBudget)
}

func (s *Store) evictDownTo(target int64, l *Limit, wall int64, budget int) (more bool) {
	over := func() bool { return s.counted(l) > target && !s.evictor.exhausted.Load() && s.memory.limit.Load() == l }
	if !l.evicts() || s.loading.Load() {
		return false
	}
	for ; budget > 0 && over(); budget -= evictSlice {
		woken, refused := s.evictSome(l, wall, over)
		for _, w := range woken {
			w.Wake()
		}
		if refused {
			return false
		}
	}
	return budget <= 0 && over()
}

// evictSome returns the watches to wake, which may run commands, and whether an overdue
// script is in the way.
func (s *Store) evictSome(l *Limit, wall int64, over func() bool) (woken []*Watch, refused bool) {
	v := &s.evictor
	v.mu.Lock()
	defer v.mu.Unlock()
	for tries := 0; tries < evictSlice && over(); tries++ {
		if v.limit != l || len(v.victims) == 0 {
			if !v.gather(v.tx, l, wall) {
				return woken, true
			}
			if len(v.victims) == 0 {
				v.exhausted.Store(true)
				break
			}
		}
		next := v.take()
		p := &s.partitions[next.partition]
		if !v.tx.enterOn(p, wall) {
			return woken, true
		}
		if e := v.confirm(v.tx, p, next); e != nil {
			e.evict()
		}
		woken, v.tx.woken = append(woken, v.tx.woken...), nil
		v.tx.Commit()
	}
	return woken, false
}

// reconsider searches again if nothing was found to evict. Writes are refused meanwhile.
func (s *Store) reconsider(wall int64) {
	v, l := &s.evictor, s.memory.limit.Load()
	if !v.exhausted.Load() || !l.evicts() {
		return
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.gather(v.tx, l, wall) && len(v.victims) > 0 {
		v.exhausted.Store(false)
	}
}

func (t *Tx) enterOn(p *partition, wall int64) bool {
	t.wanted = append(t.wanted, p.index)
	return t.Enter(wall) != Refused
}

// evict is a local write that removes what the key holds here, and beats no other write.
func (e *entry) evict() {
	if e.lapseIfDue(); e.ref == 0 {
		return
	}
	t, shown := e.tx, e.shows() != None
	if e.removeSeen(); shown {
		if b := e.log(); b != nil {
			b.Event(uint8(EventEvicted))
		}
		t.store.evictor.count.Add(1)
		t.announce(EventEvicted, e.db, e.key)
	}
	e.shedTombstones(t.store.cfg.Origin)
	e.save()
}

// noteMerged precedes the save of a key that a merge has changed.
func (m *merger) noteMerged(e *entry, ops []delta.Op) {
	e.flags |= foreign
	switch {
	case m.tx.store.loading.Load():
	case m.batch.Origin != 0 && isEviction(ops):
		e.shedTombstones(m.batch.Origin)
	case e.touched && e.stored.visible:
		e.useBy(true)
	case e.touched:
		// A key that comes late is as old as its writes. Otherwise each side of a healed
		// partition would evict its own keys to keep the other's, and both would go.
		var written uint64
		for i := range ops {
			written = max(written, ops[i].Stamp.Time)
		}
		now := m.tx.now
		e.used = m.tx.store.memory.limit.Load().usedAt(min(max(int64(written/1e6), now-1000*longestIdle), now))
	}
}

// isEviction takes the ops of one key.
func isEviction(ops []delta.Op) bool {
	last := len(ops) - 1
	return last >= 0 && ops[last].Code == delta.OpEvent && Event(ops[last].N) == EventEvicted
}

// shedTombstones drops at once those of an eviction, where `seen` stands in for them.
// Older ones take the usual way, since they may be of a DEL, or missing from a Copy's journal.
//
// The reset of a tally stays unless its origin knows of it, and so starts afresh.
func (e *entry) shedTombstones(evictor crdt.Origin) {
	if e.stored.tombstones == 0 && !e.outrunsSeen() {
		e.dropFreshTombstones(evictor)
	}
}

// shedLacked is shedTombstones for a key of which a repair has found that the peer has nothing,
// when tombstones are many.
func (m *merger) shedLacked(e *entry, ops []delta.Op) {
	s := m.tx.store
	limit := s.memory.limit.Load().Bytes
	many := s.graves.count.Load() >= int64(s.cfg.TombstoneBudget) || limit > 0 && s.graves.bytes.Load() > limit/graveShare/4
	if many && m.changed && len(ops) == 0 && e.stored.tombstones == 0 && e.digest() == 0 && e.seenStandsIn() {
		e.dropFreshTombstones(s.cfg.Origin)
	}
}

func (e *entry) dropFreshTombstones(evictor crdt.Origin) {
	for _, r := range [...]*register{&e.value, &e.ttl} {
		if r.Removed {
			*r = register{}
		}
	}
	own := e.tx.store.cfg.Origin
	e.rewrite(sharedSpan(), slot.Dead, func(d *edit, c *cell) {
		if c.Removed && (!c.tally || c.Stamp.Origin == own || c.Stamp.Origin == evictor) {
			d.drop(c)
		}
	})
}
