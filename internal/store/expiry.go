package store

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
)

const (
	// orphanDue is the deadline given to a TTL register that says "never" and has
	// outlived its key, and to the remnant of a stream, so that expiry clears them away.
	orphanDue = 1
	// othersWait is how many milliseconds a node leaves the delete of an expired
	// key to the node that set the TTL, so that one delete usually serves all.
	othersWait = 1000
	// A key that waits for its delete is tried again after as long as it has
	// waited already, within these bounds in milliseconds.
	minRetry, maxRetry = 200, 3000
)

// due returns when expiry should remove the key, or 0 for never.
func (e *entry) due() int64 {
	if e.deadline == NoDeadline && e.typ == None && (e.ttl.Live() || e.flags&mixed != 0) {
		return orphanDue
	}
	return e.deadline
}

func (e *entry) pastDeadline() bool {
	return e.deadline != NoDeadline && e.deadline < e.tx.now && !e.tx.obedient
}

func (e *entry) lapseIfDue() {
	if e.pastDeadline() {
		e.lapse()
	}
}

// lapse acts on a key that has passed its deadline. Alone, the store deletes it.
// In a cluster another node may have extended it, so it is only uncounted.
func (e *entry) lapse() {
	if e.flags&lapsed != 0 || e.tx.store.loading.Load() {
		return
	}
	s := e.tx.store
	if e.typ != None {
		s.expired.Add(1)
		e.tx.announce(EventExpired, e.db, e.key)
	}
	if s.cfg.Replicated || e.onHold() {
		e.flags |= lapsed
		if e.tx.wall > s.lapsedAt.Load() {
			s.lapsedAt.Store(e.tx.wall)
		}
	} else {
		e.removeSeen()
	}
	e.save()
	e.tx.load(e.p, e.db, e.key)
}

// mayDelete reports whether every member that can know of a lapsed key has been
// heard from past its deadline, with all of the key's cells in its `seen`. Any
// extension has then arrived, and any later write there starts a new key.
func (e *entry) mayDelete() bool {
	s, due := e.tx.store, e.due()
	if held := e.onHold(); held || !s.cfg.Replicated && e.flags&lapsed != 0 {
		return !held
	}
	if e.p.unserved || e.ttl.Stamp.Origin != s.cfg.Origin && e.tx.now-due <= othersWait {
		return false
	}
	h := &e.p.cohort.horizon
	if due < h.All.Wall && e.allCells(func(s crdt.Stamp, _ uint64) bool { return h.All.Seen.Covers(s) }) {
		return true
	}
	return due < h.Near.Wall && e.flags&known == 0 && e.allCells(func(s crdt.Stamp, since uint64) bool {
		return h.Near.Seen.Covers(s) && since > e.tx.store.exposed.Load() && slices.Contains(h.Present, s.Origin)
	})
}

// allCells reports whether ok holds for every live cell. since is the time of
// the cell's first version.
func (e *entry) allCells(ok func(s crdt.Stamp, since uint64) bool) bool {
	for _, r := range [...]register{e.ttl, e.value} {
		if r.Live() && !ok(r.Stamp, r.Stamp.Time) {
			return false
		}
	}
	all := true
	e.eachLiveCell(sharedSpan(), func(c cell) bool {
		since := c.Stamp.Time
		if c.tally {
			since = c.count().Run
		}
		all = ok(c.Stamp, since)
		return all
	})
	return all
}

// expireDue handles up to limit of a partition's passed deadlines, and returns how many.
func (t *Tx) expireDue(p *partition, limit int) (done int) {
	for ; done < limit && p.deadlines.anyBefore(t.now); done++ {
		d := p.deadlines.pop()
		d.at = 0
		for _, found := range t.withHash(p, d.db, d.hash) {
			if again := t.loadFound(p, found).expire(); again != 0 && (d.at == 0 || again < d.at) {
				d.at = again
			}
		}
		if d.at != 0 {
			p.deadlines.push(d)
		}
	}
	return done
}

// expire deletes the key if its time has come, and otherwise returns when to
// look again, or 0 for never.
func (e *entry) expire() (again int64) {
	now, due := e.tx.now, e.due()
	if due == 0 || due >= now {
		return due
	}
	if e.lapse(); e.ref == 0 {
		return 0
	}
	if !e.mayDelete() {
		return now + min(max(now-due, minRetry), maxRetry)
	}
	e.removeSeen()
	e.save()
	return 0
}

// deadlinesAreStale reports whether most of the heap is left over from keys that
// were deleted or lost their TTL.
func (p *partition) deadlinesAreStale() bool {
	records := 0
	if len(p.deadlines) > 2*p.timed {
		for _, tb := range p.tables {
			if tb != nil {
				records += tb.records
			}
		}
	}
	// Rebuilding walks every record, so it waits until that pays.
	return len(p.deadlines) > 2*p.timed+records/4+16
}

// clockWentBack reports whether keys may have lapsed at a later time than wall.
func (s *Store) clockWentBack(wall int64) bool {
	// A command may have read the clock a little later than the caller did.
	const slack = 100 * int64(time.Millisecond)
	latest := max(s.lastMaintained, s.lapsedAt.Swap(0)-slack)
	s.lastMaintained = wall
	return wall < latest
}

// rebuildDeadlines makes the heap anew, and counts again the keys that lapsed by
// a clock that has since been set back. It returns how many keys it has read.
func (t *Tx) rebuildDeadlines(p *partition) (read int) {
	p.deadlines = nil
	for db := 0; db < Databases && p.timed > 0; db++ {
		t.eachRecord(p, db, func(e *entry) {
			due := e.due()
			if read++; due != 0 {
				p.deadlines.push(deadline{at: due, hash: e.hash, db: uint8(e.db)})
			}
			if e.flags&lapsed != 0 && due >= t.now {
				e.flags &^= lapsed
				e.save()
			}
		})
	}
	return read
}
