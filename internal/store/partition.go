package store

import (
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/slot"
)

// partition is the unit of locking, placement and repair. What every command uses
// comes first, in few cache lines.
type partition struct {
	mu partitionLock
	// holder is the Tx that has locked mu.
	holder *Tx
	tree   merkle.Tree
	// changes counts the saves that gave a key, or took from it, a live cell.
	changes atomic.Int64
	// watchers is by key, for all databases.
	watchers map[string][]watcher

	// The fields above fill one cache line, the only one here that a write over an
	// existing key takes from other cores.
	index int
	reads readWalk
	// unserved says that clients must be sent to another node. It changes under mu.
	unserved bool
	// cohort, and whether the clock went back while it was not maintained, belong to
	// the goroutine that replicates.
	cohort        *cohort
	clockWentBack bool
	tables        [Databases + 1]*table
	deadlines     deadlineHeap
	arena         arena

	// objects holds what is too large for a record; freeObjects lists its gaps.
	objects     []*object
	freeObjects []uint32
	// timed counts the records that deadlines must know of.
	timed      int
	graves     graveQueue
	tombstones int
	// parked says that some keys with tombstones are left out of graves, parking that the
	// one being saved is to be, and requeue that they are due to be put back.
	parked, parking, requeue bool
	// filled is true if there are records. It lets eviction pass by without the lock.
	filled atomic.Bool
	// graveBytes is about what the tombstones take.
	graveBytes int
	reckoned   reckoning
	_          [40]byte // makes a whole number of cache lines
}

// objectBytes is about what an object and its tree take, beside their contents.
const objectBytes = 208

// object is the part of a large key that lives outside its record.
type object struct {
	value []byte
	slots *slot.Tree
	// bytes is what the object counts for in Stats.
	bytes int
	// ordinal is the last one given to a slot.
	ordinal uint64
	latest  latestStamps
	// lastID is a stream's, or 0-0 if it must be looked up.
	lastID StreamID
}

func (p *partition) addObject(o *object) uint32 {
	if n := len(p.freeObjects); n > 0 {
		i := p.freeObjects[n-1]
		p.freeObjects, p.objects[i] = p.freeObjects[:n-1], o
		return i
	}
	p.objects = append(p.objects, o)
	return uint32(len(p.objects) - 1)
}

func (p *partition) dropObject(i uint32) {
	p.objects[i] = nil
	if p.freeObjects = append(p.freeObjects, i); len(p.freeObjects) == len(p.objects) {
		p.objects, p.freeObjects = nil, nil
	}
}

// partitionOf returns the partition of a client's key. Keys of one Redis
// Cluster slot share a partition.
func (s *Store) partitionOf(key []byte) *partition {
	return &s.partitions[placement.Partition(placement.Slot(key), s.cfg.Partitions)]
}

func (s *Store) partitionIn(db int, key []byte) *partition {
	if db == systemDB {
		return &s.partitions[s.cfg.Partitions]
	}
	return s.partitionOf(key)
}
