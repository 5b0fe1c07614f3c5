package store

import "github.com/godwitdb/godwit/internal/rdb"

// SnapshotSink takes the keys of a Snapshot, each once and in no order. Many goroutines
// call it at once, under partition locks. It must not keep key, or a system key's value.
type SnapshotSink interface {
	Key(db int, key []byte, v rdb.Value, deadline int64)
	System(key, value []byte)
}

// Snapshot reads what clients saw at one instant, a few keys at a time, while writes go on:
// whoever is about to change a key that the walk has not reached hands it over first.
type Snapshot struct {
	tx     *Tx
	sink   SnapshotSink
	layout uint64
	// walks is by partition, each under its lock.
	walks []walk
	// left counts the partitions that are not done. The system partition goes first.
	left int
}

// walk is at the hash from, in one database.
type walk struct {
	db   int
	from uint32
	// taken holds the keys further on that have changed.
	taken map[takenKey]struct{}
}

type takenKey struct {
	db  int
	key string
}

// BeginSnapshot starts the store's one Snapshot, which must be closed. It needs AddAll.
func (t *Tx) BeginSnapshot(sink SnapshotSink) *Snapshot {
	n := len(t.store.partitions)
	sn := &Snapshot{tx: t.store.NewTx(), sink: sink, layout: t.layout, walks: make([]walk, n), left: n}
	t.changeMirrors(func(ms *mirrors) { ms.snapshot = sn })
	return sn
}

// Next reads some keys, and reports whether there are more.
func (sn *Snapshot) Next() (more bool) {
	t, p, w := sn.tx, &sn.tx.store.partitions[sn.left-1], &sn.walks[sn.left-1]
	t.beginOn(p, 0)
	defer t.Commit()
	for w.db <= systemDB && (w.from == hashSpace || p.tables[w.db] == nil) {
		w.db, w.from = w.db+1, 0
	}
	if w.db > systemDB {
		w.taken = nil
		sn.left--
		return sn.left > 0
	}
	var next uint32
	t.found, next = p.tables[w.db].scan(t.found[:0], w.from, copyRecords)
	for _, found := range t.found {
		sn.take(t.loadFound(p, found), false)
	}
	w.from = next
	return true
}

// take hands over a key, unless that has been done. changing says that it is about to change.
func (sn *Snapshot) take(e *entry, changing bool) {
	w := &sn.walks[e.p.index]
	if e.db < w.db || e.db == w.db && e.hash < w.from {
		return
	}
	if _, taken := w.taken[takenKey{e.db, string(e.key)}]; taken {
		return
	}
	if changing {
		if w.taken == nil {
			w.taken = map[takenKey]struct{}{}
		}
		w.taken[takenKey{e.db, string(e.key)}] = struct{}{}
	}
	switch {
	case !e.stored.visible:
	case e.db == systemDB:
		sn.sink.System(e.key, e.bytes)
	default:
		e.lend(func() {
			if v, exists := e.tx.Value(e.key); exists {
				sn.sink.Key(shownDB(sn.layout, e.db), e.key, v, e.deadline)
			}
		})
	}
}

// Close ends the snapshot. The sink is not called after it.
func (sn *Snapshot) Close() {
	sn.tx.AddAll()
	sn.tx.Begin(0)
	defer sn.tx.Commit()
	sn.tx.changeMirrors(func(ms *mirrors) { ms.snapshot = nil })
}
