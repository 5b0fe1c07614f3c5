package store

import (
	"sync"

	"github.com/godwitdb/godwit/internal/placement"
)

// Mirror keeps a copy of what clients see, by being told how that changes: by a command,
// a merge, a repair, expiry or eviction alike. A key counts as there until it has lapsed.
type Mirror interface {
	// Reflect is called at the first change that a Tx makes.
	Reflect() Reflection
}

// Reflection takes the changes of one Tx, in order. Its methods run under partition locks,
// so they must not block or keep their arguments.
type Reflection interface {
	// Key may read the one key through t, in which its database is selected.
	Key(t *Tx, c *Change)
	// System is given a nil value for a system key that has gone.
	System(key, value []byte, existed bool)
	// Flush reports whether it has emptied a database. Keys that survive then follow as
	// new ones; otherwise each key that goes does.
	Flush(db int) bool
	Swap(a, b int)
	// Break says that what was told is not the whole truth.
	Break()
	// Undo takes back all since Try.
	Try()
	Undo()
	Commit()
}

// mirrors is what must hear of a change before it is made. It is nil while nothing must,
// and changes under the locks of all partitions.
type mirrors struct {
	mirror   Mirror
	snapshot *Snapshot
}

// mirrored is what a Tx keeps for mirrors between its first change and Commit.
type mirrored struct {
	to Reflection
	// open says that change is about the open key, and flushed has a bit for each stored
	// database that is being flushed.
	open    bool
	flushed uint64
	change  Change
	// text and slotKey stand in for the Tx's own while a key is read for a mirror.
	text, slotKey []byte
}

var spareMirrored = sync.Pool{New: func() any { return new(mirrored) }}

// SetMirror sets the one mirror, or with nil none. It needs AddAll.
func (t *Tx) SetMirror(m Mirror) {
	t.changeMirrors(func(ms *mirrors) { ms.mirror = m })
}

func (t *Tx) changeMirrors(change func(*mirrors)) {
	t.openAll()
	var next mirrors
	if t.store.mirrors != nil {
		next = *t.store.mirrors
	}
	if change(&next); next == (mirrors{}) {
		t.store.mirrors = nil
	} else {
		t.store.mirrors = &next
	}
}

func (t *Tx) needMirrored() *mirrored {
	if t.mirrored == nil {
		t.mirrored = spareMirrored.Get().(*mirrored)
	}
	return t.mirrored
}

// reflection returns nil if there is no mirror.
func (t *Tx) reflection() Reflection {
	ms := t.store.mirrors
	if ms == nil || ms.mirror == nil {
		return nil
	}
	m := t.needMirrored()
	if m.to == nil {
		m.to = ms.mirror.Reflect()
	}
	return m.to
}

func (t *Tx) commitMirrored() {
	m := t.mirrored
	if m.to != nil && !t.abandoned {
		m.to.Commit()
	}
	m.to, m.open, m.flushed, t.mirrored = nil, false, 0, nil
	if cap(m.text)|cap(m.slotKey) <= keptScratch {
		spareMirrored.Put(m)
	}
}

// lend lets read use the Tx on the open key, in the midst of an operation, and leave no trace.
func (e *entry) lend(read func()) {
	t, m := e.tx, e.tx.needMirrored()
	selected, noTouch, obedient := t.selected, t.noTouch, t.obedient
	t.selected, t.noTouch, t.obedient, t.lent = shownDB(t.layout, e.db), true, true, true
	t.text, m.text, t.slotKey, m.slotKey = m.text, t.text, m.slotKey, t.slotKey
	read()
	t.text, m.text, t.slotKey, m.slotKey = m.text, t.text, m.slotKey, t.slotKey
	t.selected, t.noTouch, t.obedient, t.lent = selected, noTouch, obedient, false
}

// beforeChange comes before anything that a client could see of a key changes, while the
// store has mirrors. Only the first call since the key was saved counts.
func (e *entry) beforeChange() *Change {
	m := e.tx.needMirrored()
	if !m.open {
		ms := e.tx.store.mirrors
		if m.open = true; ms.snapshot != nil {
			ms.snapshot.take(e, true)
		}
		m.change.begin(e, ms.mirror != nil && m.flushed&(1<<e.db) == 0)
	}
	return &m.change
}

// reflect tells the mirror of a key that is being saved.
func (e *entry) reflect(visible bool) {
	t := e.tx
	m := t.needMirrored()
	if !m.open && visible == e.stored.visible && m.flushed&(1<<e.db) == 0 {
		return
	}
	c := e.beforeChange()
	m.open = false
	defer c.reset()
	if !c.Existed && !visible {
		return
	}
	switch to := t.reflection(); {
	case to == nil:
	case e.db == systemDB && visible:
		to.System(e.key, append([]byte{}, e.bytes...), c.Existed)
	case e.db == systemDB:
		to.System(e.key, nil, true)
	case e.p.unserved:
		to.Break()
	default:
		e.lend(func() {
			c.end(e, visible)
			to.Key(t, c)
		})
	}
}

// reflectFlush comes before every record of some databases is saved. Call endReflectFlush after.
func (t *Tx) reflectFlush(partitions placement.Set, databases uint64) {
	to := t.reflection()
	if to == nil || !placement.First(t.store.cfg.Partitions).Without(partitions).Empty() {
		return
	}
	for db := range Databases {
		if databases&(1<<db) != 0 && to.Flush(shownDB(t.layout, db)) {
			t.mirrored.flushed |= 1 << db
		}
	}
}

func (t *Tx) endReflectFlush() {
	if t.mirrored != nil {
		t.mirrored.flushed = 0
	}
}

// reflectLayout tells of the swaps that lead from an old layout to the Tx's.
func (t *Tx) reflectLayout(old uint64) {
	to := t.reflection()
	for a := 0; a < Databases && to != nil; a++ {
		if b := shownDB(old, t.storedDB(a)); b != a {
			to.Swap(a, b)
			old = swapped(old, a, b)
		}
	}
}
