package store

import "sync"

// partitionLock is a mutex that can be claimed.
type partitionLock struct {
	mutex sync.Mutex
	// claimant is set while the roamer has the partition. It changes under mutex.
	claimant *gate
	// stamped covers this origin's stamps in the partition.
	stamped uint64
}

// Lock waits for a claim too. The caller must hold no other partition.
func (l *partitionLock) Lock() {
	l.mutex.Lock()
	if g := l.claimant; g != nil {
		l.mutex.Unlock()
		g.holdBack(false)
		l.mutex.Lock()
		g.letOn()
	}
}

// TryLock fails on a claim too.
func (l *partitionLock) TryLock() bool {
	if !l.mutex.TryLock() {
		return false
	}
	free := l.claimant == nil
	if !free {
		l.mutex.Unlock()
	}
	return free
}

func (l *partitionLock) Unlock() { l.mutex.Unlock() }

// gate orders roamers and those who have met a claim. The latter go first.
type gate struct {
	mu sync.Mutex
	// roamers waits for the gate to be free, and others for the roamer to end.
	roamers, others  sync.Cond
	roaming, overdue bool
	// holding counts those who keep the next roamer back until they have their locks.
	holding   int
	abandoned bool

	// claims and trial belong to the roamer.
	claims []*partition
	trial  trial
}

func (g *gate) init() { g.roamers.L, g.others.L = &g.mu, &g.mu }

// Entry is the outcome of Enter.
type Entry uint8

const (
	// Entered means that the Tx has begun.
	Entered Entry = iota
	// Delayed means that it has begun after waiting for a roamer. Call Retime.
	Delayed
	// Refused means that a roamer is overdue. The Tx has not begun, and has forgotten what was declared.
	Refused
)

func (g *gate) enter(impatient bool) (entry Entry) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for ; g.roaming || g.holding > 0; entry = Delayed {
		if impatient && g.overdue {
			return Refused
		}
		g.roamers.Wait()
	}
	g.roaming = true
	return entry
}

func (g *gate) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.roaming, g.overdue = false, false; g.holding > 0 {
		g.others.Broadcast()
	} else {
		g.roamers.Signal()
	}
}

// holdBack waits for the roamer to end. If it returns true, no other begins until letOn.
func (g *gate) holdBack(impatient bool) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.holding++; g.roaming; g.others.Wait() {
		if impatient && g.overdue {
			g.holding--
			return false
		}
	}
	return true
}

func (g *gate) letOn() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.holding--; g.holding == 0 {
		g.roamers.Signal()
	}
}
