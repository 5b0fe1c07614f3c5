package store

import (
	"github.com/godwitdb/godwit/crdt"
)

// reservedTimes is how many times a pipeline takes from the clock at once.
const reservedTimes = 64

// clock is a crdt.Clock that pipelines on several cores need not all write to for each
// command. They reserve times, and may use those that are past floor.
type clock struct {
	_    [cacheLine]byte
	time crdt.Clock
	_    [cacheLine]byte
	// floor is the latest time that has been cut at, observed or read.
	floor crdt.Clock
	_     [cacheLine]byte
}

// Next returns a time that every later stamp follows.
func (c *clock) Next(wall int64) uint64 {
	time := c.time.Next(wall)
	c.floor.Observe(time)
	return time
}

// Observe makes every later stamp follow a time.
func (c *clock) Observe(time uint64) {
	if time > c.floor.Last() {
		c.time.Observe(time)
		c.floor.Observe(time)
	}
}

// Last returns a time that covers every stamp so far, and no later one.
func (c *clock) Last() uint64 {
	time := c.time.Last()
	c.floor.Observe(time)
	return time
}

// reservation is the times in [next, end), which a Tx took when its wall clock read wall.
type reservation struct {
	next, end uint64
	wall      int64
}

// stamp draws the stamp of a local write.
func (t *Tx) stamp() crdt.Stamp {
	s := t.store
	if !t.logging && s.makesDeltas() {
		// The lane is taken before the first stamp and held until Commit, so a
		// cut never falls between a stamp and its delta.
		t.takeLane()
	}
	if s.cfg.Lanes > 1 {
		t.stamped = t.nextTime()
	} else {
		t.stamped = s.clock.time.Next(t.wall)
	}
	t.delta.Stamped(t.stamped)
	return crdt.Stamp{Time: t.stamped, Origin: s.cfg.Origin}
}

// nextTime returns a time after all others of the Tx, its partitions and its lane. Only
// commands that share a reading of the wall clock, and so arrived together, share a
// reservation: a command that was sent after another's reply has the later stamp.
func (t *Tx) nextTime() uint64 {
	c, r := &t.store.clock, &t.reserved
	if r.wall != t.wall || len(t.wanted) != 1 || t.all || t.roaming {
		*r = reservation{wall: t.wall}
		return c.time.Next(t.wall)
	}
	after := max(c.floor.Last(), t.store.partitions[t.wanted[0]].mu.stamped)
	if t.logging {
		after = max(after, t.lane.stamped)
	}
	if r.next = max(r.next, after+1); r.next >= r.end {
		r.next = c.time.Reserve(t.wall, reservedTimes)
		r.end = r.next + reservedTimes
	}
	r.next++
	return r.next - 1
}
