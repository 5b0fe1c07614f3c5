package store

import (
	"math/rand/v2"
)

// scanEffort is how many records Scan may pass over for each that it was asked for.
const scanEffort = 10

// Size describes one database.
type Size struct {
	Keys, Volatile int
	// MeanTTL is over the volatile keys, in milliseconds.
	MeanTTL int64
}

// Size counts the keys of a database. It needs AddAll.
func (t *Tx) Size(db int) (size Size) {
	t.openAll()
	var deadlines int64
	for i := range t.store.partitions {
		if tb := t.store.partitions[i].tables[t.storedDB(db)]; tb != nil && !t.hides(i) {
			size.Keys += tb.keys
			size.Volatile += tb.volatile
			deadlines += tb.deadlineSum
		}
	}
	if size.Volatile > 0 {
		size.MeanTTL = max(deadlines/int64(size.Volatile)*1000-t.now, 0)
	}
	return size
}

// Scan visits about count keys from a cursor on, and returns the next cursor, or
// 0 at the end. A scan from 0 to 0 visits exactly once every key that is present
// throughout. It needs AddAll, and visit must not use the Tx.
func (t *Tx) Scan(cursor uint64, count int, visit func(key []byte, typ Type)) (next uint64) {
	t.openAll()
	db := t.storedDB(t.selected)
	for visited, passed := 0, 0; cursor/hashSpace < uint64(t.store.cfg.Partitions); {
		if t.hides(int(cursor / hashSpace)) {
			cursor += hashSpace - cursor%hashSpace
			continue
		}
		if visited >= count || passed/scanEffort >= count {
			return cursor
		}
		p := &t.store.partitions[cursor/hashSpace]
		from := uint32(cursor % hashSpace)
		var limit uint32
		t.found, limit = p.tables[db].scan(t.found[:0], from, count-visited)
		cursor += uint64(limit - from)
		for _, found := range t.found {
			if e := t.loadFound(p, found); e.shows() != None {
				visit(e.key, e.typ)
				visited++
			} else {
				e.lapseIfDue()
				passed++
			}
		}
	}
	return 0
}

// RandomKey returns a key of the selected database, if it has one. It needs AddAll.
func (t *Tx) RandomKey(rng *rand.Rand) ([]byte, bool) {
	db := t.storedDB(t.selected)
	// A try fails only by finding that keys have expired, which uncounts them.
	for keys := t.Size(t.selected).Keys; keys > 0; {
		n := rng.IntN(keys)
		for i := range t.store.partitions {
			p := &t.store.partitions[i]
			tb := p.tables[db]
			if tb == nil || t.hides(i) {
				continue
			}
			if n -= tb.keys; n < 0 {
				before := tb.keys
				if e := t.randomIn(p, db, rng); e != nil {
					return e.key, true
				}
				keys -= before
				break
			}
		}
	}
	return nil, false
}

// randomIn picks among the visible keys of the first segment, from a random one
// on, that has any.
func (t *Tx) randomIn(p *partition, db int, rng *rand.Rand) *entry {
	tb := p.tables[db]
	from := rng.Uint32N(hashSpace)
	from &^= uint32(hashSpace)>>tb.segment(from).depth - 1
	for start := from; ; {
		t.found, from = p.tables[db].scan(t.found[:0], from, hashSpace)
		for left := len(t.found); left > 0; left-- {
			i := rng.IntN(left)
			e := t.loadFound(p, t.found[i])
			if e.shows() != None && e.flags&lapsed == 0 {
				return e
			}
			e.lapseIfDue()
			t.found[i] = t.found[left-1]
		}
		if from %= hashSpace; from == start || p.tables[db] == nil {
			return nil
		}
	}
}

// eachRecord opens every record of one database in a partition. visit may
// change and save the one that it is given.
func (t *Tx) eachRecord(p *partition, db int, visit func(*entry)) {
	for from := uint32(0); from < hashSpace; {
		t.found, from = p.tables[db].scan(t.found[:0], from, hashSpace)
		for _, found := range t.found {
			visit(t.loadFound(p, found))
		}
	}
}

// Digest returns a hash of every live cell in the partitions served, equal on
// replicas that hold the same. It needs AddAll.
func (t *Tx) Digest() uint64 {
	t.openAll()
	var roots uint64
	for i := range t.store.partitions {
		if p := &t.store.partitions[i]; !p.unserved {
			roots ^= p.tree.Root()
		}
	}
	return roots
}
