package store

import (
	"maps"
	"slices"
	"sync/atomic"
)

// Watch follows some keys. Whatever changes one for a client counts: a command, a
// peer's write, a repair, expiry, a flush, or a swap of its database.
type Watch struct {
	// Wake, if set, is called at least once after each Tx that changed one of the keys, once its
	// locks are released, on whichever goroutine ran it. It may use other Txs.
	Wake func()
	// Mark, if set, is called at the change itself, under the key's lock.
	Mark func()

	keys    []watchedKey
	changed atomic.Bool
}

type watchedKey struct {
	db  int
	key []byte
}

type watcher struct {
	watch *Watch
	db    int
}

// Watch adds a key of the selected database to w.
func (t *Tx) Watch(w *Watch, key []byte) {
	p, me := t.peek(key).p, watcher{w, t.selected}
	t.settle()
	if slices.Contains(p.watchers[string(key)], me) {
		return
	}
	if p.watchers == nil {
		p.watchers = map[string][]watcher{}
	}
	p.watchers[string(key)] = append(p.watchers[string(key)], me)
	w.keys = append(w.keys, watchedKey{t.selected, slices.Clone(key)})
}

// AddWatched declares the keys of w, for Changed and Unwatch.
func (t *Tx) AddWatched(w *Watch) {
	for _, k := range w.keys {
		t.Add(k.key)
	}
}

// Changed reports whether a key has changed or expired since it was added to w.
func (t *Tx) Changed(w *Watch) bool {
	for _, k := range w.keys {
		t.peekIn(k.db, k.key)
	}
	t.settle()
	return w.changed.Load()
}

// Unwatch empties w, which can then be used again.
func (t *Tx) Unwatch(w *Watch) {
	for _, k := range w.keys {
		p := t.peekIn(k.db, k.key).p
		rest := slices.DeleteFunc(p.watchers[string(k.key)], func(o watcher) bool { return o.watch == w })
		if len(rest) > 0 {
			p.watchers[string(k.key)] = rest
		} else {
			delete(p.watchers, string(k.key))
		}
	}
	w.keys = nil
	w.changed.Store(false)
}

// Tripped reports whether a change has been noted so far. Any goroutine may call it.
func (w *Watch) Tripped() bool { return w.changed.Load() }

// Len returns the number of keys that w follows.
func (w *Watch) Len() int { return len(w.keys) }

// alert tells the watchers of the entry's key.
func (e *entry) alert() {
	for _, o := range e.p.watchers[string(e.key)] {
		if e.tx.storedDB(o.db) == e.db {
			e.tx.trip(o.watch)
		}
	}
}

func (t *Tx) trip(w *Watch) {
	if t.OnTrial() {
		t.IfKept(func() { t.trip(w) })
		return
	}
	w.changed.Store(true)
	if w.Mark != nil {
		w.Mark()
	}
	if n := len(t.woken); w.Wake != nil && (n == 0 || t.woken[n-1] != w) {
		t.woken = append(t.woken, w)
	}
}

// SkipWakes keeps Commit from calling Wake for the changes so far. It is for a Tx
// that runs inside a Wake.
func (t *Tx) SkipWakes() {
	t.settle()
	t.woken = nil
}

// Locks reports whether the Tx, which has begun, holds a key's partition.
func (t *Tx) Locks(key []byte) bool {
	_, found := slices.BinarySearch(t.wanted, t.store.partitionOf(key).index)
	return found || t.all || t.roaming
}

// alertSwapped tells the watchers whose key was present under the old layout or
// is under the Tx's.
func (t *Tx) alertSwapped(old uint64) {
	for i := range t.store.partitions {
		p := &t.store.partitions[i]
		for _, key := range slices.Sorted(maps.Keys(p.watchers)) {
			for _, o := range p.watchers[key] {
				was, now := storedDB(old, o.db), t.storedDB(o.db)
				if was != now && (t.load(p, was, []byte(key)).stored.visible || t.load(p, now, []byte(key)).stored.visible) {
					t.trip(o.watch)
				}
			}
		}
	}
}

// wake runs after the locks are released.
func (t *Tx) wake() {
	woken := t.woken
	t.woken = nil
	for _, w := range woken {
		w.Wake()
	}
}
