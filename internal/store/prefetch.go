package store

import (
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/slot"
)

const (
	// PrefetchBatch is the most keys that one Prefetch takes.
	PrefetchBatch = slot.PrefetchBatch
	// cachedBytes is a size of store that the processor's caches hold anyway.
	cachedBytes = 1 << 20
	cacheLine   = 64
)

// Hint is a key that a command is about to use.
type Hint struct {
	Key   []byte
	Write bool
}

// WorthPrefetching reports whether the store is large enough for Prefetch to pay.
func (s *Store) WorthPrefetching() bool { return s.bytes.Load() > cachedBytes }

// lookup is the progress of one Hint towards its record.
type lookup struct {
	p       *partition
	table   *table
	segment *segment
	entry   uint64
	record  []byte
	hash    uint32
	// leaf is the Merkle leaf that a write will change, or -1.
	leaf int16
	// locked says that this lookup took p's lock.
	locked bool
}

// Prefetch brings what the hinted keys need into the processor's cache. It changes
// nothing, and skips a partition that is busy. Call it between commands.
//
// Finding a key is a chain of cache misses, each waiting for the last. Here every
// loop takes one step for all the keys, so their misses overlap.
func (t *Tx) Prefetch(hints []Hint) {
	var space [PrefetchBatch]lookup
	s, db, all := t.store, storedDB(t.store.layout.Load(), t.selected), space[:len(hints)]
	for i, h := range hints {
		all[i] = lookup{p: s.partitionOf(h.Key), hash: s.tableHash(h.Key), leaf: -1}
		if h.Write {
			all[i].leaf = int16(merkle.LeafOf(keyHash(db, h.Key)))
		}
	}
	var sum uint64
	for i := range all {
		sum += uint64(all[i].p.index) + uint64(all[i].p.changes.Load())
	}
	for i := range all {
		all[i].locked = all[i].p.mu.TryLock()
	}
	for i := range all {
		if l := &all[i]; l.locked {
			l.table = l.p.tables[db]
			sum += uint64(len(l.p.arena.pages) + len(l.p.arena.sparse))
		}
	}
	for i := range all {
		if l := &all[i]; l.table != nil {
			l.segment = l.table.segment(l.hash)
		}
	}
	for i := range all {
		if l := &all[i]; l.segment != nil {
			sum += l.segment.entries[l.segment.home(l.hash)]
			if l.leaf >= 0 {
				sum += l.p.tree.Leaf(int(l.leaf))
			}
		}
	}
	for i := range all {
		if l := &all[i]; l.segment != nil {
			l.entry = l.segment.firstWith(l.hash)
		}
	}
	for i := range all {
		if l := &all[i]; l.entry != 0 {
			l.record = l.p.arena.from(refOf(l.entry))
		} else if l.segment != nil && l.leaf >= 0 {
			l.record = l.p.arena.room()
		}
	}
	for i := range all {
		if r := all[i].record; len(r) > 0 {
			sum += uint64(r[0]) + uint64(r[min(cacheLine, len(r)-1)]) + uint64(r[min(cacheLine*3/2, len(r)-1)])
		}
	}
	for i := range all {
		if all[i].locked {
			all[i].p.mu.Unlock()
		}
	}
	t.prefetched = sum
}

// PrefetchElements is Prefetch for up to PrefetchBatch names in one hash, set or sorted set.
func (t *Tx) PrefetchElements(key []byte, names [][]byte) {
	s, db, e := t.store, storedDB(t.store.layout.Load(), t.selected), &t.entry
	p := s.partitionOf(key)
	if !p.mu.TryLock() {
		return
	}
	defer p.mu.Unlock()
	if p.tables[db] == nil {
		return
	}
	_, record := p.tables[db].find(&p.arena, s.tableHash(key), key)
	e.p = p
	e.decode(record)
	if kind, tree := types[e.typ].first, e.slots.Tree(); tree != nil && tree.Bytes() > cachedBytes && kinds[kind].hashed {
		// A slot's hash is enough to find its leaf.
		var space [PrefetchBatch][1 + nameHashSize]byte
		var keys [PrefetchBatch][]byte
		for i, name := range names {
			keys[i] = appendNameHash(append(space[i][:0], byte(kind)), name)
		}
		t.prefetched = tree.Prefetch(keys[:len(names)])
	}
	e.close()
}
