package store

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/slot"
)

const (
	// maxUnsplit is the number of slots up to which a span is sent, not split.
	maxUnsplit = 16
	// listSlice is the number of records that List reads under one lock.
	listSlice = 512
)

// Span is a part of one stored key: its slots in [From, Limit). An empty From
// takes in the registers too, and an empty Limit is the key's end.
type Span struct {
	DB               int
	Key, From, Limit []byte
}

// Valid reports whether a span from a peer can be used.
func (sp Span) Valid() bool { return sp.DB >= 0 && sp.DB <= systemDB }

func (sp Span) slots() span {
	all := sharedSpan()
	if len(sp.Limit) > 0 && bytes.Compare(sp.Limit, all.limit) < 0 {
		all.limit = sp.Limit
	}
	all.from = sp.From
	return all
}

// Part is the next stretch of a span, up to Limit, with the hash of its live cells.
type Part struct {
	Limit []byte
	Hash  uint64
}

// Tree lets read look at a partition's Merkle tree.
func (s *Store) Tree(partition int, read func(*merkle.Tree)) {
	p := &s.partitions[partition]
	p.mu.Lock()
	defer p.mu.Unlock()
	read(&p.tree)
}

// Roots returns every partition's root. Their XOR is the store's digest.
func (s *Store) Roots() []uint64 {
	roots := make([]uint64, len(s.partitions))
	for p := range s.holdings.Held().All() {
		s.Tree(p, func(t *merkle.Tree) { roots[p] = t.Root() })
	}
	return roots
}

// List goes through some of a partition's keys from a cursor on, and passes
// those that have live cells in the given leaves to visit, which may keep the key.
// If cells is not nil, small keys are written there whole instead. List returns
// the next cursor, or 0 at the end, and how many records it read.
func (s *Store) List(partition int, leaves *merkle.LeafSet, cursor uint64, cells *delta.Builder,
	visit func(db int, key []byte, hash uint64),
) (next uint64, read int) {
	return s.walk(partition, cursor, func(record []byte) bool {
		key, _ := recordKey(record)
		return leaves.Has(merkle.LeafOf(keyHash(recordDB(record), key)))
	}, func(e *entry) {
		if cells != nil && e.object == nil {
			cells.Key(e.db, e.key)
			e.tellRegisters(cells)
			e.tellSlots(cells, sharedSpan(), maxString)
		} else if hash := e.digest(); hash != 0 {
			visit(e.db, bytes.Clone(e.key), hash)
		}
	})
}

// walk is List for the records that are wanted.
func (s *Store) walk(partition int, cursor uint64, wanted func(record []byte) bool, visit func(*entry)) (next uint64, read int) {
	t, p := s.merger.tx, &s.partitions[partition]
	t.beginOn(p, 0)
	defer t.Commit()
	for cursor/hashSpace <= systemDB {
		if read >= listSlice {
			return cursor, read
		}
		from := uint32(cursor % hashSpace)
		var limit uint32
		t.found, limit = p.tables[cursor/hashSpace].scan(t.found[:0], from, listSlice)
		cursor += uint64(limit - from)
		read += len(t.found)
		for _, found := range t.found {
			if wanted(p.arena.record(refOf(found))) {
				visit(t.loadFound(p, found))
			}
		}
	}
	return 0, read
}

// Export writes the start of a span to cells, tombstones included, and returns
// where it stopped and the parts that make up the rest. It stops when budget
// bytes are written or, unless whole is set, at once if the span is large, so
// that the peer can find the few cells that differ. No parts means no rest.
func (s *Store) Export(sp Span, whole bool, budget int, cells *delta.Builder) (stopped []byte, rest []Part) {
	t, p := s.merger.tx, s.partitionIn(sp.DB, sp.Key)
	t.beginOn(p, 0)
	defer t.Commit()
	e, slots := t.load(p, sp.DB, sp.Key), sp.slots()
	cells.Key(sp.DB, sp.Key)
	if len(slots.from) == 0 {
		e.tellHead(cells)
		slots.from = kindKey(firstElement)
	}
	n := e.slots.Range(slots.from, slots.limit, nil).Count(slot.Any)
	if whole || n <= maxUnsplit {
		if stopped = e.tellSlots(cells, slots, budget); stopped != nil {
			rest = []Part{{Limit: sp.Limit, Hash: e.slots.Range(stopped, slots.limit, e).Hash}}
		}
		return stopped, rest
	}
	first, from := e.slots.Range(nil, slots.from, nil).Count(slot.Any), slots.from
	for i := 1; i < merkle.Fanout; i++ {
		limit := bytes.Clone(e.slots.Nth(slot.Any, first+n*i/merkle.Fanout).Key)
		rest = append(rest, Part{Limit: limit, Hash: e.slots.Range(from, limit, e).Hash})
		from = limit
	}
	return slots.from, append(rest, Part{Limit: sp.Limit, Hash: e.slots.Range(from, slots.limit, e).Hash})
}

// SpanHash returns the hash of the live cells in a span's slots.
func (s *Store) SpanHash(sp Span) uint64 {
	t, p := s.merger.tx, s.partitionIn(sp.DB, sp.Key)
	t.beginOn(p, 0)
	defer t.Commit()
	e, slots := t.load(p, sp.DB, sp.Key), sp.slots()
	return e.slots.Range(slots.from, slots.limit, e).Hash
}
