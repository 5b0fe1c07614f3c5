package store

import (
	"reflect"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/pages"
	"github.com/godwitdb/godwit/internal/slot"
)

// These shares of a limit are given as the number to divide it by.
const (
	// Holes in pages count once they pass holeShare, and a page for each partition.
	holeShare = 32
	// Tombstones go early past graveShare, when memory is short. Resets of peers' counters may
	// not, and are excused up to excusedShare more, since evicting such a counter frees little.
	graveShare, excusedShare = 16, 4
	// Memory is short from shortShare below the limit.
	shortShare = 8
	// backlogShare bounds the deltas that are kept for peers, down to minBacklog. Under a
	// tiny limit they count only up to countedBacklogShare, since evictions add to them.
	backlogShare, countedBacklogShare = 16, 8
	// A node with peers evicts for its own clients from leadShare below the limit. So among
	// nodes with equal limits the one that takes the commands, and has seen the reads, chooses.
	leadShare = 32
)

const (
	minBacklog = 256 << 10
	// The buffers of links and repairs come and go too fast to evict for. So a node with peers
	// sets aside reservedPercent of its limit beyond unreserved, up to mostReserved.
	reservedPercent, unreserved, mostReserved = 40, 32 << 20, 28 << 20
	// tombstoneBytes is about what one takes, beside its key.
	tombstoneBytes = 40
	deadlineBytes  = 12
)

// Order says which keys are evicted first.
type Order uint8

// The orders.
const (
	NoEviction Order = iota
	LeastRecent
	LeastFrequent
	AtRandom
	SoonestDeadline
)

// Limit bounds a node's memory. The zero Limit does not.
type Limit struct {
	Bytes int64
	Order Order
	// Volatile spares the keys that have no TTL.
	Volatile bool
	// Samples, LogFactor and DecayMinutes are Redis's maxmemory-samples, lfu-log-factor and lfu-decay-time.
	Samples, LogFactor, DecayMinutes int
	// Beside, if set, returns what else counts. Every command may call it, under any lock.
	Beside func() int64
}

func (l *Limit) evicts() bool { return l.Bytes > 0 && l.Order != NoEviction }

// memory is the store's account of what it holds.
type memory struct {
	limit atomic.Pointer[Limit]
	// fixed is what an empty store takes.
	fixed             int64
	records, segments *pages.Pool
	leaves            *slot.Pools
	// holes is the room in pages that no record takes, as last reckoned.
	holes, backlog atomic.Int64
}

// reckoning is what a partition counts for, of the figures that are not kept up with every write.
type reckoning struct{ holes, queues int }

func (m *memory) init(partitions int) {
	m.limit.Store(&Limit{})
	m.fixed = int64(partitions) * int64(reflect.TypeFor[partition]().Size())
	m.records, m.segments = pages.NewPool(pageSize), pages.NewPool(8*maxSegment)
	m.leaves = slot.NewPools()
}

// trim gives free pages back to the system, and reports whether more are due.
func (m *memory) trim() (more bool) {
	more = m.records.Trim()
	more = m.leaves.Trim() || more
	return m.segments.Trim() || more
}

// SetLimit may be called by any goroutine.
func (s *Store) SetLimit(l Limit) {
	s.memory.limit.Store(&l)
	s.evictor.exhausted.Store(false)
}

// Usage is a node's memory, in bytes.
type Usage struct {
	// Counted is what a Limit applies to. It takes in Fixed, which an empty store has too.
	// Uncounted is the tombstones that are excused, and the Backlog past its share.
	Counted, Uncounted, Fixed, Backlog int64
	// Holes is the unused room in pages. Counted takes in only an excess of it.
	Holes int64
}

// Usage takes no lock.
func (s *Store) Usage() Usage {
	m, l := &s.memory, s.memory.limit.Load()
	u := Usage{Counted: s.counted(l), Uncounted: s.excused(l), Fixed: m.fixed, Backlog: m.backlog.Load(), Holes: m.holes.Load()}
	if l.Bytes > 0 {
		u.Uncounted += max(u.Backlog-l.Bytes/countedBacklogShare, 0)
	}
	return u
}

func (s *Store) counted(l *Limit) int64 {
	m := &s.memory
	sum := m.fixed + s.bytes.Load() - s.excused(l)
	if l.Beside != nil {
		sum += l.Beside()
	}
	if l.Bytes == 0 {
		return sum + m.backlog.Load()
	}
	if s.hasPeers.Load() {
		sum += min(max(l.Bytes-unreserved, 0)/100*reservedPercent, mostReserved)
	}
	return sum + min(m.backlog.Load(), l.Bytes/countedBacklogShare) + max(m.holes.Load()-int64(len(s.partitions))*pageSize-l.Bytes/holeShare, 0)
}

func (s *Store) excused(l *Limit) int64 {
	if !l.evicts() || !s.graves.resets.Load() {
		return 0
	}
	return max(min(s.graves.bytes.Load()-l.Bytes/graveShare, l.Bytes/excusedShare), 0)
}

// Full reports whether the node is over its limit, and can evict nothing. It takes no lock.
func (s *Store) Full() bool {
	l := s.memory.limit.Load()
	return l.Bytes > 0 && (l.Order == NoEviction || s.evictor.exhausted.Load()) && s.counted(l) > l.Bytes
}

// BacklogLimit lowers a bound on the deltas that are kept for peers, to fit the Limit.
func (s *Store) BacklogLimit(bound int) int {
	if l := s.memory.limit.Load(); l.Bytes > 0 {
		return int(min(int64(bound), max(l.Bytes/backlogShare, minBacklog)))
	}
	return bound
}

// NoteBacklog takes the size of the deltas that are kept for peers.
func (s *Store) NoteBacklog(bytes int) { s.memory.backlog.Store(int64(bytes)) }

// excessGraves returns the share of tombstones that should go for want of memory.
func (s *Store) excessGraves() float64 {
	l := s.memory.limit.Load()
	if l.Bytes == 0 || s.counted(l) < l.Bytes-l.Bytes/shortShare {
		return 0
	}
	return max(1-float64(l.Bytes/graveShare)/float64(max(s.graves.bytes.Load(), 1)), 0)
}

// graveBytes is about what some tombstones of the key take, with its place in the queue.
func (e *entry) graveBytes(tombstones int) int {
	if tombstones == 0 {
		return 0
	}
	return tombstones*tombstoneBytes + 2*len(e.key)
}

// reckon frees what a locked partition no longer needs, and brings its figures up to date.
func (s *Store) reckon(p *partition) {
	if p.arena.bytes == 0 && len(p.arena.pages) > 0 {
		p.arena.release()
	}
	if p.timed == 0 {
		p.deadlines = nil
	}
	was := p.reckoned
	p.reckoned = reckoning{holes: p.arena.held - p.arena.bytes, queues: deadlineBytes*cap(p.deadlines) + cap(p.graves.items)}
	if p.reckoned != was {
		s.memory.holes.Add(int64(p.reckoned.holes - was.holes))
		s.bytes.Add(int64(p.reckoned.queues - was.queues))
	}
}
