package store

import "encoding/binary"

const (
	// layoutKey, in the system database, holds four bits for each database
	// number: the stored database that it names. SWAPDB thus moves no data, and a
	// write that races with it counts as made before it.
	layoutKey   = "databases"
	plainLayout = 0xfedcba9876543210

	allDatabases = 1<<Databases - 1
)

func storedDB(layout uint64, db int) int { return int(layout >> (4 * db) & 15) }

func (t *Tx) storedDB(db int) int { return storedDB(t.layout, db) }

// shownDB returns the number by which clients know a stored database.
func shownDB(layout uint64, stored int) (db int) {
	for db < Databases-1 && storedDB(layout, db) != stored {
		db++
	}
	return db
}

// followLayout takes up a layout that this Tx has just written or merged.
func (t *Tx) followLayout() {
	if old := t.layout; old != t.store.layout.Load() {
		t.layout = t.store.layout.Load()
		t.reflectLayout(old)
		t.alertSwapped(old)
		t.store.changedAll()
	}
}

func swapped(layout uint64, a, b int) uint64 {
	differ := uint64(storedDB(layout, a) ^ storedDB(layout, b))
	return layout ^ (differ<<(4*a) | differ<<(4*b))
}

// Swap exchanges two databases. It needs AddAll.
func (t *Tx) Swap(a, b int) {
	t.openAll()
	if a == b {
		return
	}
	layout := swapped(t.layout, a, b)
	e := t.load(t.store.partitionIn(systemDB, nil), systemDB, []byte(layoutKey))
	e.set(binary.LittleEndian.AppendUint64(nil, layout), NoDeadline)
	e.save()
	t.followLayout()
}
