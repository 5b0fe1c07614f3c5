package store

import (
	"cmp"
	"math"
	"slices"
)

const (
	// sweepBite is about how many records the sweep reads in the largest partition, and
	// sweepWindow how many keys it ranks together.
	sweepBite, sweepWindow = 32, 512
	// minSamples keeps evictions from emptying one stretch of a table, which would crowd the rest.
	minSamples = 8
)

// sweep chooses the keys to evict. In each lap it visits every partition and reads the same
// share of each, so all keys are weighed equally often however they are spread. Of every
// window of keys it takes the coldest few.
type sweep struct {
	// victims were ranked by limit at rankedAt, in Unix milliseconds. gather leaves the coldest last.
	victims  []candidate
	limit    *Limit
	rankedAt int64
	// sparesCounters says that no more tombstones can be excused, so that evicting a
	// peer's counter would free nothing.
	sparesCounters bool
	// ranked counts the keys in the window, of which victims keeps the best wanted.
	ranked, wanted int

	// This lap reads the hashes in [from, from+span), and has come to partition. Among
	// deadlines it reads every hashSpace/span-th, from a place that follows lap.
	partition, lap int
	from, span     uint32
	// largest is the most that a partition has held in this lap.
	largest int
}

type candidate struct {
	// coldness is greater for a key that should go sooner.
	coldness  uint64
	hash      uint32
	partition uint16
	db        uint8
}

// gather fills victims, unless nothing may be evicted. It reports false if it could not lock.
func (w *sweep) gather(t *Tx, l *Limit, wall int64) bool {
	// The system partition is the last, and is left out.
	partitions := t.store.partitions[:t.store.cfg.Partitions]
	samples := max(2*min(l.Samples, sweepWindow), minSamples)
	w.victims, w.limit, w.rankedAt, w.ranked, w.wanted = w.victims[:0], l, wall/1e6, 0, max(sweepWindow/samples, 1)
	w.span, w.sparesCounters = cmp.Or(w.span, hashSpace), t.store.excused(l) > 0 && t.store.excused(l) == l.Bytes/excusedShare
	whole, found := uint64(len(partitions))*hashSpace, false
	for visits, swept := 0, uint64(0); w.ranked < sweepWindow && (swept < whole || w.ranked == 0 && swept < 3*whole); visits++ {
		if visits == len(partitions) && !found {
			break
		}
		if p := &partitions[w.partition]; p.filled.Load() {
			if !t.enterOn(p, wall) {
				w.victims = w.victims[:0]
				return false
			}
			found = w.visit(t, p) || found
			t.Commit()
		}
		swept += uint64(min(w.span, hashSpace-w.from))
		if w.partition++; w.partition == len(partitions) {
			w.from = min(w.from+w.span, hashSpace) % hashSpace
			w.partition, w.lap, w.span, w.largest = 0, w.lap+1, spanFor(w.largest), 0
		}
	}
	w.victims = w.victims[:min(len(w.victims), max(w.ranked/samples, 1))]
	slices.Reverse(w.victims)
	return true
}

// take returns the coldest victim that is left.
func (w *sweep) take() candidate {
	last := len(w.victims) - 1
	v := w.victims[last]
	w.victims = w.victims[:last]
	return v
}

func spanFor(size int) uint32 { return uint32(max(hashSpace*sweepBite/int64(max(size, sweepBite)), 1)) }

// visit ranks a partition's share, and reports whether it has anything to evict.
func (w *sweep) visit(t *Tx, p *partition) bool {
	records, keys := 0, 0
	for _, tb := range p.tables {
		if tb != nil {
			records, keys = records+tb.records, keys+tb.keys
		}
	}
	if records == 0 {
		p.filled.Store(false)
	}
	if p.unserved || p.timed == 0 && (w.limit.Volatile || keys == 0) {
		return false
	}
	if w.limit.Volatile {
		if len(p.deadlines) > 2*p.timed+4 {
			t.pruneDeadlines(p)
		}
		records = len(p.deadlines)
	}
	if w.largest = max(w.largest, records); spanFor(records) < w.span/2 {
		w.span = spanFor(records)
	}
	if w.limit.Volatile {
		w.visitDeadlines(t, p)
	} else {
		w.visitTables(t, p)
	}
	return true
}

func (w *sweep) visitTables(t *Tx, p *partition) {
	end := min(w.from+w.span, hashSpace)
	for db, tb := range p.tables {
		t.found = t.found[:0]
		for from := w.from; tb != nil && from < end; {
			s := tb.segment(from)
			limit := min((from|(uint32(hashSpace)>>s.depth-1))+1, end)
			t.found, from = s.between(t.found, from, limit), limit
		}
		// This loop lets the cache misses overlap.
		for _, found := range t.found {
			t.prefetched += uint64(p.arena.from(refOf(found))[recordHeader-1])
		}
		for _, found := range t.found {
			if coldness, ok := w.weigh(t, p, found); ok {
				w.rank(candidate{coldness, hashOf(found), uint16(p.index), uint8(db)})
			}
		}
	}
}

func (w *sweep) visitDeadlines(t *Tx, p *partition) {
	stride := int(hashSpace / w.span)
	for i := (w.lap + p.index) % stride; i < len(p.deadlines); i += stride {
		d := p.deadlines[i].unpack()
		for _, found := range t.withHash(p, d.db, d.hash) {
			if coldness, ok := w.weigh(t, p, found); ok {
				w.rank(candidate{coldness, d.hash, uint16(p.index), d.db})
			}
		}
	}
}

// withHash lists the entries of a table that have a hash.
func (t *Tx) withHash(p *partition, db uint8, hash uint32) []uint64 {
	if t.found = t.found[:0]; p.tables[db] != nil {
		t.found = p.tables[db].segment(hash).between(t.found, hash, hash+1)
	}
	return t.found
}

// pruneDeadlines is rebuildDeadlines at a cost that follows the heap, not the partition.
func (t *Tx) pruneDeadlines(p *partition) {
	old := p.deadlines
	slices.SortFunc(old, func(a, b packedDeadline) int { return cmp.Compare(a.place, b.place) })
	p.deadlines = nil
	for _, packed := range slices.CompactFunc(old, func(a, b packedDeadline) bool { return a.place == b.place }) {
		d := packed.unpack()
		for _, found := range t.withHash(p, d.db, d.hash) {
			if d.at = t.loadFound(p, found).due(); d.at != 0 {
				p.deadlines.push(d)
			}
		}
	}
}

// weigh reports false for a record that the limit spares, or that holds only tombstones.
func (w *sweep) weigh(t *Tx, p *partition, found uint64) (coldness uint64, ok bool) {
	l, record := w.limit, p.arena.from(refOf(found))
	flags, used := recordFlagsOf(record), recordUsed(record)
	switch {
	case flags&lapsed != 0 && w.rankedAt-t.loadFound(p, found).due() <= othersWait:
		// Expiry is about to take it. An eviction would take the TTL from a write on its way.
		return 0, true
	case flags&lapsed != 0:
		return math.MaxUint64, true
	case recordType(record) == None || l.Volatile && flags&hasDeadline == 0:
		return 0, false
	case w.sparesCounters && flags&hasSlots != 0 && t.loadFound(p, found).countsForOthers():
		return 0, false
	case l.Order == LeastRecent:
		return uint64(since(used, l.usedAt(w.rankedAt))), true
	case l.Order == LeastFrequent:
		return uint64(math.MaxUint8-l.frequency(used, w.rankedAt))<<32 | uint64(idleSeconds(used, w.rankedAt)), true
	case l.Order == SoonestDeadline:
		return uint64(math.MaxInt64 - t.loadFound(p, found).deadline), true
	}
	return t.draw() >> 1, true
}

// countsForOthers reports whether the key has a live tally of another origin.
func (e *entry) countsForOthers() (found bool) {
	e.eachLiveCell(sharedSpan(), func(c cell) bool {
		found = c.tally && c.Stamp.Origin != e.tx.store.cfg.Origin
		return !found
	})
	return found
}

func (w *sweep) rank(v candidate) {
	if w.ranked++; len(w.victims) == w.wanted {
		if v.coldness <= w.victims[w.wanted-1].coldness {
			return
		}
		w.victims = w.victims[:w.wanted-1]
	}
	at, _ := slices.BinarySearchFunc(w.victims, v, func(a, b candidate) int { return cmp.Compare(b.coldness, a.coldness) })
	w.victims = slices.Insert(w.victims, at, v)
}

// confirm opens a victim, unless it has gone or has been used since it was ranked.
func (w *sweep) confirm(t *Tx, p *partition, v candidate) *entry {
	if p.unserved {
		return nil
	}
	for _, found := range t.withHash(p, v.db, v.hash) {
		if coldness, ok := w.weigh(t, p, found); ok && (coldness >= v.coldness || w.limit.Order == AtRandom) {
			return t.loadFound(p, found)
		}
	}
	return nil
}
