package store

import "github.com/godwitdb/godwit/internal/delta"

// lookahead gathers keys that are about to be merged, for Prefetch.
type lookahead struct {
	hints [PrefetchBatch]Hint
	n     int
	// db is the stored database of them all.
	db uint64
}

// add reports false, and leaves the key out, if it needs a Prefetch of its own.
func (l *lookahead) add(db uint64, key []byte) bool {
	if l.n == len(l.hints) || l.n > 0 && db != l.db {
		return false
	}
	l.hints[l.n], l.db = Hint{Key: key, Write: true}, db
	l.n++
	return true
}

func (l *lookahead) fetch(t *Tx) {
	layout := t.store.layout.Load()
	for db := 0; db < Databases && l.n > 1; db++ {
		if uint64(storedDB(layout, db)) == l.db {
			t.selected = db
			t.Prefetch(l.hints[:l.n])
			t.selected = 0
			return
		}
	}
}

// prefetchDeltas fetches the first key of each of some deltas, and returns how many it
// has looked at. It leaves what is malformed for the merge to find.
func (m *merger) prefetchDeltas(deltas []byte) (count int) {
	var l lookahead
	for ; count < PrefetchBatch; count++ {
		f, rest, err := delta.Next(deltas)
		if err != nil {
			break
		}
		if db, key, ok := f.FirstKey(); ok && !l.add(db, key) {
			break
		}
		deltas = rest
	}
	l.fetch(m.tx)
	return count
}

// prefetchOps fetches the first keys of a decoded delta that has many.
func (m *merger) prefetchOps() {
	var l lookahead
	for i := range m.ops {
		if op := &m.ops[i]; op.Code == delta.OpKey && !l.add(op.N, op.Name) {
			break
		}
	}
	l.fetch(m.tx)
}
