package store

// Follower hears of whatever makes a client's copy of a key stale: a command, a peer's
// write, a repair, expiry or a flush. It runs under partition locks, so it must not
// block, use the store or keep the key.
type Follower interface {
	// Changed is told of a key, in any database. If it returns true, Committing
	// follows for the same Tx.
	Changed(by *Tx, key []byte, expired bool) (more bool)
	Committing(by *Tx)
	// ChangedAll says that any key may have changed.
	ChangedAll()
}

// SetFollower sets the one follower, or with nil none.
func (s *Store) SetFollower(f Follower) {
	if f == nil {
		s.follower.Store(nil)
	} else {
		s.follower.Store(&f)
	}
}

func (e *entry) tellFollower(f Follower) {
	t := e.tx
	if e.db != systemDB && !t.flushing && f.Changed(t, e.key, e.stored.due != 0 && e.stored.due < t.now) {
		t.owed = f
	}
}

func (s *Store) changedAll() {
	if f := s.follower.Load(); f != nil {
		(*f).ChangedAll()
	}
}

// beginFlush tells the follower once, and not of each key until endFlush.
func (t *Tx) beginFlush() {
	t.settle()
	t.flushing = true
	t.store.changedAll()
}

func (t *Tx) endFlush() { t.flushing = false }
