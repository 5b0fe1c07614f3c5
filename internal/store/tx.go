package store

import (
	"slices"

	"github.com/godwitdb/godwit/internal/delta"
)

// keptScratch is the most that a Tx keeps of any one buffer between commands.
const keptScratch = 4 << 10

// Tx runs commands against the store, one after another: Add each key, Begin,
// operate, Commit. All that happens in between is atomic, and one delta.
//
// Bytes that an operation returns last until the next operation returns.
type Tx struct {
	store *Store
	// wanted lists the partitions to lock, unless all are.
	wanted []int
	all    bool
	// added and addedTo spare hashing a key again, in its command or the next.
	added   []byte
	addedTo *partition

	wall, now int64
	selected  int
	layout    uint64
	// scope, if set, says which partitions Size, Scan and RandomKey see.
	scope []bool

	// roaming is set by Roam. wanted[:declared] is then what Begin claimed.
	roaming, abandoned bool
	declared           int

	// lane is ownLane unless the Tx roams.
	lane, ownLane *lane
	// logging says that the Tx holds its lane and delta is under way.
	logging bool
	delta   delta.Builder
	// stamped is the time of the latest stamp that it drew.
	stamped  uint64
	reserved reservation

	entry                           entry
	edit                            edit
	record, text, slotKey, slotKeys []byte
	found                           []uint64
	// woken lists the watches to wake after Commit.
	woken []*Watch
	// owed is the follower to call at Commit. flushing keeps single keys from it.
	owed              Follower
	flushing, noTouch bool
	// obedient is SetObedient, and lent says that a mirror is reading the open key.
	obedient, lent bool
	mirrored       *mirrored
	// prefetched keeps the compiler from dropping the loads of Prefetch.
	prefetched uint64
	// drawn is the last random number.
	drawn uint64
}

// NewTx returns a Tx on database 0.
func (s *Store) NewTx() *Tx {
	t := &Tx{store: s, lane: s.outbox.pickLane(), delta: delta.Builder{Author: s.cfg.Origin}}
	t.entry.tx, t.entry.slots.Pools = t, s.memory.leaves
	return t
}

// Add declares a key that the next command uses, in any database.
func (t *Tx) Add(key []byte) {
	if t.addedTo == nil || !sameKey(key, t.added) {
		t.added, t.addedTo = append(t.added[:0], key...), t.store.partitionOf(key)
	}
	t.wanted = append(t.wanted, t.addedTo.index)
}

// AddAll declares that the next command may use any key.
func (t *Tx) AddAll() { t.all = true }

// Begin locks what was declared. wall is the time in Unix nanoseconds.
func (t *Tx) Begin(wall int64) { t.begin(wall, false) }

func (t *Tx) begin(wall int64, impatient bool) (entry Entry) {
	t.Retime(wall)
	if len(t.wanted) > 1 {
		slices.Sort(t.wanted)
		t.wanted = slices.Compact(t.wanted)
	}
	if t.roaming || !t.lockDeclared() {
		entry = t.passGate(impatient)
	}
	t.layout = t.store.layout.Load()
	return entry
}

func (t *Tx) beginOn(p *partition, wall int64) {
	t.wanted = append(t.wanted, p.index)
	t.Begin(wall)
}

// Commit queues the delta, if there were writes, and unlocks.
func (t *Tx) Commit() {
	t.settle()
	if t.owed != nil {
		t.owed.Committing(t)
		t.owed = nil
	}
	if t.mirrored != nil {
		t.commitMirrored()
	}
	if t.roaming {
		t.endRoaming()
	} else if t.logging {
		t.queueDelta()
	}
	t.eachLocked(t.unlock)
	t.wanted, t.all = t.wanted[:0], false
	t.entry.close()
	d := &t.edit
	if d.e != nil {
		d.close()
	}
	if cap(t.added)|cap(t.entry.key)|cap(t.record)|cap(t.slotKey)|cap(t.slotKeys)|cap(d.key)|cap(d.body)|cap(t.wanted) > keptScratch {
		t.releaseScratch()
	}
	if len(t.woken) > 0 {
		t.wake()
	}
}

func (t *Tx) unlock(p *partition) {
	if len(p.arena.sparse) > 0 {
		t.store.compact(p)
	}
	p.holder, p.mu.stamped = nil, max(p.mu.stamped, t.stamped)
	p.mu.Unlock()
}

// releaseScratch lets go of large buffers.
func (t *Tx) releaseScratch() {
	d := &t.edit
	t.addedTo, t.entry.hashed = nil, false
	for _, buf := range [...]*[]byte{&t.added, &t.entry.key, &t.record, &t.slotKey, &t.slotKeys, &d.key, &d.body} {
		if cap(*buf) > keptScratch {
			*buf = nil
		}
	}
	if cap(t.wanted) > keptScratch {
		t.wanted = nil
	}
}

// eachLocked visits the declared partitions in locking order.
func (t *Tx) eachLocked(visit func(*partition)) {
	if t.all {
		for i := range t.store.partitions {
			visit(&t.store.partitions[i])
		}
		return
	}
	for _, i := range t.wanted {
		visit(&t.store.partitions[i])
	}
}

// openAll readies the Tx to walk the tables.
func (t *Tx) openAll() {
	if !t.all {
		panic("store: a command used the whole keyspace without declaring it")
	}
	t.settle()
}

func (s *Store) compact(p *partition) {
	p.arena.compact(func(record []byte, from, to ref) {
		key, _ := recordKey(record)
		p.tables[recordDB(record)].move(s.tableHash(key), from, to)
	})
	s.reckon(p)
}

// Select chooses the database for the operations that follow.
func (t *Tx) Select(db int) { t.selected = db }

// Now returns the time of Begin, in Unix milliseconds.
func (t *Tx) Now() int64 { return t.now }

// open returns a client's key. Ask it what it shows, since it may have expired.
func (t *Tx) open(key []byte) *entry { return t.openIn(t.selected, key) }

func (t *Tx) openIn(db int, key []byte) *entry {
	e := t.peekIn(db, key)
	if !t.noTouch {
		e.use()
	}
	return e
}

// peek is open, but does not count as a use of the key.
func (t *Tx) peek(key []byte) *entry { return t.peekIn(t.selected, key) }

func (t *Tx) peekIn(db int, key []byte) *entry {
	e, stored := &t.entry, t.storedDB(db)
	if e.p == nil || !e.decoded || e.db != stored || !sameKey(key, e.key) {
		p := t.addedTo
		if p == nil || !sameKey(key, t.added) {
			p = t.store.partitionOf(key)
		}
		t.load(p, stored, key)
	}
	if e.pastDeadline() {
		e.lapse()
	}
	return e
}

// LastStamp returns the stamp time of the Tx's latest write, or 0. It outlasts Commit.
func (t *Tx) LastStamp() uint64 { return t.stamped }

// log returns the delta being built, or nil if the store makes none. A local
// removal calls it first, so that its tombstone is younger than the delta's stamp.
func (t *Tx) log() *delta.Builder {
	if !t.store.makesDeltas() {
		return nil
	}
	if !t.logging {
		t.stamp()
	}
	return &t.delta
}
