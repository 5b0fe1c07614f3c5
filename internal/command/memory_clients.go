package command

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	// listedBytes is about what a subscription or a watched key takes.
	listedBytes = 128
	// While clients that may not be closed keep the total past the limit, it is
	// taken again each time that it may have grown by this part of the limit.
	reweighShare = 16
	// A client is large if it takes this part of maxmemory.
	largeShare = 256
)

// ErrClientMemory is why a client is killed when all together have passed maxmemory-clients.
var ErrClientMemory = errors.New("the clients' memory passed its limit")

// clientMemory keeps clients within maxmemory-clients. They report only their growth, and
// are all weighed when that could have taken them past the limit.
type clientMemory struct {
	// mu comes after the hub's and partitions' locks, and before those of sessions.
	mu sync.Mutex
	// total is as of the last weighing, and grown what has been reported since.
	total, grown atomic.Int64
}

// reportGrowth is called by the session's own goroutine, with no lock held.
func (s *Session) reportGrowth() {
	if s.x.cfg.Settings.Current().MaxMemoryClients == 0 {
		return
	}
	b := &s.buffers
	size := b.total(s.unread())
	if s.transaction != nil {
		size += int(s.transaction.bytes)
	}
	grown := size - b.reported
	if b.reported = size; grown > 0 {
		s.publish()
		s.x.clientsGrew(grown)
	}
}

// clientsGrew may be called from any goroutine that holds no session's lock.
func (x *Executor) clientsGrew(by int) {
	limit := x.cfg.Settings.Current().ClientMemoryLimit()
	if limit == 0 {
		return
	}
	c := &x.memory.clients
	if total, grown := c.total.Load(), c.grown.Add(int64(by)); total+grown >= limit && (total < limit || grown > limit/reweighShare) {
		x.weighClients()
	}
}

// reweighWithout keeps a large client that has gone from costing keys until the next reading.
func (x *Executor) reweighWithout(s *Session) {
	if limit := x.cfg.Settings.Current().MaxMemory; limit > 0 && s.mail.weighed.Load() > max(limit/largeShare, OutputChunk) {
		x.weighBuffers()
	}
}

// weighClients closes the largest clients until the rest fit maxmemory-clients, and
// returns what those take.
func (x *Executor) weighClients() (total int64) {
	type weighed struct {
		s    *Session
		size int64
	}
	c, limit := &x.memory.clients, x.cfg.Settings.Current().ClientMemoryLimit()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.grown.Store(0)
	var closable []weighed
	for _, s := range x.openSessions() {
		p := s.snapshot()
		size := int64(p.buffers.total(s.unread()))
		s.mail.weighed.Store(size)
		if total += size; limit > 0 && !p.noEvict && s.link != nil {
			closable = append(closable, weighed{s, size})
		}
	}
	if total >= limit {
		slices.SortFunc(closable, func(a, b weighed) int { return cmp.Or(cmp.Compare(b.size, a.size), cmp.Compare(a.s.id, b.s.id)) })
	}
	for ; total >= limit && len(closable) > 0; closable = closable[1:] {
		if total -= closable[0].size; closable[0].s.kill(ErrClientMemory) {
			x.record(&counters{clientsEvicted: 1})
		}
	}
	c.total.Store(total)
	return total
}
