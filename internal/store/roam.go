package store

// A roaming Tx, which is how a script runs, learns its keys as it goes, and so cannot
// lock in order. It does not keep partitions locked; it claims them, and one Tx roams
// at a time. Whoever locks a partition and finds it claimed lets go of all others and
// waits at the gate. So nobody who holds a lock waits for the roamer, and the roamer
// may wait for any lock. For the same reason it has a lane of its own, the first, which
// Cut takes while it holds no other.
const roamerLane = 0

// Roam declares that the next command may use system keys, and may call Extend.
func (t *Tx) Roam() { t.roaming = true }

// Enter is Begin for a client, who does not wait for a roamer that is overdue.
func (t *Tx) Enter(wall int64) Entry { return t.begin(wall, true) }

// Retime gives a Tx that has only just begun a later reading of the clock.
func (t *Tx) Retime(wall int64) { t.wall, t.now = wall, wall/1e6 }

// lockDeclared takes every declared partition or, if one is claimed, none.
func (t *Tx) lockDeclared() bool {
	claimed := -1
	t.eachLocked(func(p *partition) {
		if claimed >= 0 {
			return
		}
		if p.mu.mutex.Lock(); p.mu.claimant == nil {
			p.holder = t
			return
		}
		p.mu.mutex.Unlock()
		claimed = p.index
	})
	if claimed >= 0 {
		t.unlockBelow(claimed)
	}
	return claimed < 0
}

func (t *Tx) unlockBelow(index int) {
	t.eachLocked(func(p *partition) {
		if p.index < index {
			p.holder = nil
			p.mu.mutex.Unlock()
		}
	})
}

// passGate begins a Tx that roams, or that has met a claim.
func (t *Tx) passGate(impatient bool) (entry Entry) {
	s := t.store
	if t.roaming {
		entry = s.gate.enter(impatient)
	} else if entry = Refused; s.gate.holdBack(impatient) {
		t.lockDeclared()
		s.gate.letOn()
		return Delayed
	}
	if entry == Refused {
		t.wanted, t.all, t.roaming = t.wanted[:0], false, false
		return Refused
	}
	t.claim(s.partitionIn(systemDB, nil))
	t.eachLocked(t.claim)
	t.declared, t.ownLane, t.lane = len(t.wanted), t.lane, &s.outbox.lanes[roamerLane]
	return entry
}

func (t *Tx) claim(p *partition) {
	// Only roamers write claimant, so this one may read it unlocked.
	if g := &t.store.gate; p.mu.claimant == nil {
		p.mu.mutex.Lock()
		p.mu.claimant, p.holder = g, t
		p.mu.mutex.Unlock()
		g.claims = append(g.claims, p)
	}
}

// Extend gives a roaming Tx what has been declared since Begin or the last Extend. It
// reports whether this node serves the keys among that.
func (t *Tx) Extend() (served bool) {
	served = true
	for _, i := range t.wanted[t.declared:] {
		t.claim(&t.store.partitions[i])
		served = served && t.ServesPartition(i)
	}
	if t.wanted = t.wanted[:t.declared]; t.all && len(t.store.gate.claims) < len(t.store.partitions) {
		t.eachLocked(t.claim)
	}
	return served
}

// SetOverdue says whether those who Enter should give up on this roaming Tx.
func (t *Tx) SetOverdue(overdue bool) {
	g := &t.store.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	g.overdue = overdue
	g.roamers.Broadcast()
	g.others.Broadcast()
}

// Abandon keeps the writes of a roaming Tx from the journal and from peers. They stay in
// memory, so the store is fit for nothing but sending its earlier deltas and stopping.
func (t *Tx) Abandon() {
	g := &t.store.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	g.abandoned, t.abandoned = true, true
}

// Abandoned reports whether the store holds writes that must not leave it.
func (s *Store) Abandoned() bool {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	return s.gate.abandoned
}

// Roaming reports whether a roaming Tx is under way. Any goroutine may call it.
func (s *Store) Roaming() bool {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	return s.gate.roaming
}

// endRoaming commits, and leaves Commit nothing to unlock.
func (t *Tx) endRoaming() {
	if t.OnTrial() {
		t.keep()
	}
	if t.abandoned {
		t.delta.Reset()
		t.woken = nil
	}
	if t.logging {
		t.queueDelta()
	}
	g := &t.store.gate
	for _, p := range g.claims {
		if len(p.arena.sparse) > 0 {
			t.store.compact(p)
		}
		p.mu.mutex.Lock()
		p.mu.claimant, p.holder, p.mu.stamped = nil, nil, max(p.mu.stamped, t.stamped)
		p.mu.mutex.Unlock()
	}
	g.claims = g.claims[:0]
	t.wanted, t.all, t.roaming, t.lane = t.wanted[:0], false, false, t.ownLane
	g.leave()
}
