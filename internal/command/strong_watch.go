package command

import (
	"slices"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// strongWatch is WATCH for strong keys. The store's own Watch follows them up to the last
// entry applied here; from there to EXEC's own entry, their versions do.
type strongWatch struct {
	// broken belongs to the session, and says that a WATCH failed.
	broken bool
	// These belong to the driver. A snapshot replaces the store, and hides what changed.
	store.Watch
	store *store.Store
	keys  []watchedVersion
	// settling says that its EXEC waits for the log, to go on with next; err is how that ended.
	settling bool
	next     func(error)
	err      error
}

func (s *Session) watchStrong(keys [][]byte) {
	if s.strong.watch == nil {
		s.strong.watch = &strongWatch{}
	}
	st, watch, db, follows := s.x.cfg.Strong, s.strong.watch, s.db, s.followsLog()
	s.sent = true
	c := s.callStrong(false, func(c *strongCall) {
		st.read(follows, func(time int64) bool {
			o := &strongOrder{db: db, calls: []call{{st.x.table.find([]byte("watch")), append([][]byte{nil}, keys...)}}}
			if time > st.machine.time.Load() && st.machine.meetsDue(o, time) {
				return false
			}
			st.machine.addWatch(watch, db, keys)
			c.endWith(nil)
			return true
		}, c.endWith)
	})
	c.then = func(w *resp.Writer) {
		watch.broken = watch.broken || c.err != nil
		c.writeReply(w)
	}
	s.expectAlone(c)
}

// unwatchStrong ends the session's watch, if it has one.
func (s *Session) unwatchStrong() {
	if st, watch := s.x.cfg.Strong, s.strong.watch; watch != nil {
		s.strong.watch = nil
		st.later(func() { st.machine.endWatch(watch, &strongOrder{}) })
	}
}

// endedWatch stands for the store of a watch that has ended, so that a WATCH which was
// under way adds nothing to it.
var endedWatch = new(store.Store)

func (m *strongMachine) addWatch(w *strongWatch, db int, keys [][]byte) {
	if w.store == nil {
		w.store = m.store.Load()
	}
	if w.store != m.store.Load() {
		return
	}
	m.look(func(tx *store.Tx) {
		tx.Select(db)
		for _, key := range keys {
			before := w.Len()
			if tx.Watch(&w.Watch, key); w.Len() > before {
				w.keys = append(w.keys, watchedVersion{db: db, key: key})
			}
		}
	})
}

// endWatch gives an order the versions of the watched keys, unless one has changed already.
func (m *strongMachine) endWatch(w *strongWatch, o *strongOrder) {
	if w.store == m.store.Load() {
		m.look(func(tx *store.Tx) {
			for i := 0; i < len(w.keys) && !w.Tripped(); i++ {
				k := w.keys[i]
				tx.Select(k.db)
				o.watched = append(o.watched, watchedVersion{k.db, k.key, tx.Version(k.key)})
			}
			tx.Unwatch(&w.Watch)
		})
	}
	w.store = endedWatch
}

// settleWatch ends a watch for its EXEC, and then calls w.next. A key that is absent has
// one version whatever has been there, so for such a key the node first catches up with the log.
func (st *Strong) settleWatch(w *strongWatch, o *strongOrder) {
	m, absent := &st.machine, false
	m.look(func(tx *store.Tx) {
		absent = !w.Tripped() && slices.ContainsFunc(w.keys, func(k watchedVersion) bool {
			tx.Select(k.db)
			return tx.Version(k.key) == 0
		})
	})
	if !absent {
		m.endWatch(w, o)
		return
	}
	w.settling = true
	settled := func(err error) {
		st.later(func() {
			if m.endWatch(w, o); w.next != nil {
				w.next(err)
			}
			w.settling, w.err = false, err
		})
	}
	st.read(o.follows, func(int64) bool {
		settled(nil)
		return true
	}, settled)
}

// submitWatched is submit for an EXEC, once settleWatch is done.
func (c *strongCall) submitWatched(w *strongWatch) {
	st := c.st
	next := func(err error) {
		switch {
		case err != nil:
			c.endWith(err)
		case c.order.watched == nil:
			c.end(strongResult{reply: nullArray(c.order.protocol), db: c.order.db}, nil)
		case c.advance(stageRunning, stageRunning):
			c.submit()
		}
	}
	if !w.settling {
		next(w.err)
		return
	}
	// The engine would give each of the two rounds its whole patience.
	w.next, st.lateUntil = next, st.now.Mono+strongOverdue+strongStall
}
