package store

import "github.com/godwitdb/godwit/internal/delta"

// An eviction removes a key on every node, and a node sees only its own clients' reads. So as
// a cache turns over, each node walks its keys and tells its peers which have been read here.

// walkedPerFlip is how many records the walk passes for each key that comes or goes. A
// full cache is thus walked six times while its keys are replaced once.
const walkedPerFlip = 3

// readWalk is the walk's state in one partition.
type readWalk struct {
	// flips counts the keys that have come or gone since it last moved.
	flips int
	// It is at the hash from in the database db.
	db   int
	from uint32
}

func (l *Limit) ranksByUse() bool { return l.Order == LeastRecent || l.Order == LeastFrequent }

// noteRead marks the record. A save takes the mark off, since peers hear of a write anyway.
func (e *entry) noteRead() {
	if record := e.p.arena.from(e.ref); recordFlagsOf(record)&readHere == 0 {
		putFlags(record, recordFlagsOf(record)|readHere)
	}
}

// sharesReads reports whether peers may soon evict by what they know of reads.
func (s *Store) sharesReads() bool {
	l := s.memory.limit.Load()
	return l.evicts() && l.ranksByUse() && s.hasPeers.Load() && s.counted(l) > l.Bytes/2
}

// shareReads moves the walk on in a partition, and returns how many records it passed.
func (t *Tx) shareReads(p *partition, wall int64) (walked int) {
	t.beginOn(p, wall)
	defer t.Commit()
	w := &p.reads
	want := min(walkedPerFlip*w.flips, maintainSlice)
	w.flips = min(w.flips-(want+walkedPerFlip-1)/walkedPerFlip, maintainBudget)
	for turns := 0; walked < want && turns <= Databases && !p.unserved; {
		t.found, w.from = p.tables[w.db].scan(t.found[:0], w.from, want-walked)
		for _, found := range t.found {
			if record := p.arena.from(refOf(found)); recordFlagsOf(record)&readHere != 0 {
				putFlags(record, recordFlagsOf(record)&^readHere)
				t.loadFound(p, found).log().Event(uint8(eventRead))
			}
		}
		if walked += len(t.found); w.from == hashSpace {
			w.db, w.from, turns = (w.db+1)%Databases, 0, turns+1
		}
	}
	return walked
}

// mergeEvent takes a peer's word that a key has been read.
func (m *merger) mergeEvent(e *entry, op *delta.Op) {
	if Event(op.N) == eventRead && e.stored.visible && !m.tx.store.loading.Load() {
		e.useBy(true)
	}
}
