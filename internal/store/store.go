// Package store holds a node's data: partitioned, packed, and made of stamped
// cells. Commands change it through the typed operations of a [Tx], which make
// the deltas. What peers send enters through one merge.
//
// A Tx is used by one goroutine, and many run at once. The methods that serve
// replication, and Maintain, must all be called from one goroutine at a time.
package store

import (
	"cmp"
	"hash/maphash"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
)

const (
	// Databases is the number of databases that clients can select.
	Databases = 16
	// systemDB holds the cluster's own replicated keys, in a partition of their own.
	systemDB = Databases

	defaultPartitions      = 1024
	defaultTombstoneBudget = 1_000_000
)

// Config describes a Store.
type Config struct {
	// Origin is this run of this node. It must be fresh.
	Origin crdt.Origin
	// Replicated turns on deltas and tombstones.
	Replicated bool
	// Selective, with Replicated, makes a store that holds only what Hold gives it.
	Selective bool
	// Partitions must be equal across a cluster; 0 means 1,024, which is the most.
	Partitions int
	// Lanes is the number of writers that can queue deltas at once; 0 means 1.
	Lanes int
	// Seed fixes the hash tables' order, for replay; 0 makes it unguessable.
	Seed uint64
	// TombstoneBudget is the number past which tombstones go early; 0 means a million.
	TombstoneBudget int
	// Wake, if set, is called when a delta is waiting for Cut. It must not block.
	Wake func()
}

// Store is one node's data.
type Store struct {
	cfg        Config
	tableSeed  maphash.Seed
	partitions []partition
	all        placement.Set
	origins    originTable
	// layout maps the database numbers that clients use to stored databases.
	layout atomic.Uint64

	gate   gate
	clock  clock
	outbox outbox
	seen   seenTable
	graves graveyard
	// exposed is what SetExposed gave, for writers to read.
	exposed atomic.Uint64
	// hasPeers says that another member has been in reach.
	hasPeers atomic.Bool

	// lapsedAt is the latest time at which a key has lapsed since the last Maintain.
	lapsedAt atomic.Int64

	memory  memory
	evictor evictor
	// bytes has a cache line to itself, since every write of a new key changes it.
	_     [cacheLine]byte
	bytes atomic.Int64
	_     [cacheLine]byte

	expired  atomic.Int64
	listener atomic.Pointer[Listener]
	follower atomic.Pointer[Follower]

	// systemListener is guarded by the system partition.
	systemListener SystemListener

	// journal changes under the locks of all partitions.
	journal Journal
	mirrors *mirrors
	// expiryHold is nil unless a node follows a master of Redis's kind.
	expiryHold atomic.Pointer[ExpiryHold]
	// copies counts the open Copies, and loading says that a Loader is at work.
	copies  atomic.Int32
	loading atomic.Bool

	// The rest belongs to the goroutine that replicates.
	merger   merger
	holdings Holdings
	cohorts  []*cohort
	marks    seenMarks
	// nextMaintained is the partition that Maintain starts at.
	nextMaintained int
	lastMaintained int64
}

// New returns an empty store.
func New(cfg Config) *Store {
	cfg.Partitions = cmp.Or(cfg.Partitions, defaultPartitions)
	cfg.TombstoneBudget = cmp.Or(cfg.TombstoneBudget, defaultTombstoneBudget)
	s := &Store{cfg: cfg, tableSeed: maphash.MakeSeed(), partitions: make([]partition, cfg.Partitions+1)}
	s.memory.init(len(s.partitions))
	for i := range s.partitions {
		s.partitions[i].index = i
		s.partitions[i].arena.pool = s.memory.records
	}
	s.origins.init(cfg.Origin)
	s.layout.Store(plainLayout)
	s.outbox.init(max(cfg.Lanes, 1))
	s.gate.init()
	s.all = placement.First(len(s.partitions))
	s.seen.init(len(s.partitions), cfg.Selective)
	s.initHoldings()
	s.SetCohorts([]placement.Set{s.holdings.Live()})
	s.graves.generation.Store(1)
	s.merger.tx = s.NewTx()
	s.evictor.tx = s.NewTx()
	return s
}

// Origin returns the origin of this store's writes.
func (s *Store) Origin() crdt.Origin { return s.cfg.Origin }

// Partitions returns the number of partitions, the system partition included.
func (s *Store) Partitions() int { return len(s.partitions) }

// Stats are figures of the whole store.
type Stats struct {
	// Tombstones counts removed strings, TTLs and members that are still remembered.
	Tombstones int64
	// Expired counts the keys that have reached their deadline here.
	Expired int64
	// Evicted counts the keys that this node has evicted.
	Evicted int64
	// Bytes is the memory that records, their tables and their queues take.
	Bytes int64
}

// Stats takes no partition lock, so it may be called inside a Tx.
func (s *Store) Stats() Stats {
	return Stats{Tombstones: s.graves.count.Load(), Expired: s.expired.Load(), Evicted: s.evictor.count.Load(), Bytes: s.bytes.Load()}
}

// Changes counts the times that a key has changed, by a command or a merge. It takes no lock.
func (s *Store) Changes() (n int64) {
	for i := range s.partitions {
		n += s.partitions[i].changes.Load()
	}
	return n
}

func (s *Store) tableHash(key []byte) uint32 {
	if s.cfg.Seed != 0 {
		return uint32(xxh3.HashSeed(key, s.cfg.Seed) % hashSpace)
	}
	return uint32(maphash.Bytes(s.tableSeed, key) % hashSpace)
}
