package command

import (
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/store"
)

const (
	// bufferShare: what waits for the disk, and for peers' sockets, each counts up to this
	// part of maxmemory. Evictions add to both, so more could feed on itself.
	bufferShare = 8
	// smallestKey is about the least that evicting one frees.
	smallestKey = 32
	// configSetEvicts bounds the keys that CONFIG SET waits for. The rest go in the background.
	configSetEvicts = 1 << 19
)

var evictionOrders = map[string]store.Order{
	"lru": store.LeastRecent, "lfu": store.LeastFrequent, "random": store.AtRandom, "ttl": store.SoonestDeadline,
}

// memoryLimits holds what counts against maxmemory beside the store, as of the last reading.
type memoryLimits struct {
	// buffers is that of clients, the log and peers' sockets, and uncounted the part past bufferShare.
	buffers, uncounted atomic.Int64
	// unsent is what waits for peers' sockets.
	unsent  atomic.Int64
	clients clientMemory
}

func evictionOrder(settings *config.Settings) store.Order {
	_, order, _ := strings.Cut(settings.EvictionPolicy, "-")
	return evictionOrders[order]
}

// followLimits keeps the store's limit equal to the settings.
func (x *Executor) followLimits() {
	apply := func(settings *config.Settings) {
		x.cfg.Store.SetLimit(store.Limit{
			Bytes: settings.MaxMemory, Order: evictionOrder(settings), Volatile: strings.HasPrefix(settings.EvictionPolicy, "volatile-"),
			Samples: settings.EvictionSamples, LogFactor: settings.LFULogFactor, DecayMinutes: settings.LFUDecayMinutes,
			Beside: func() int64 { return x.strongBytes() + x.memory.buffers.Load() - x.memory.uncounted.Load() },
		})
	}
	apply(x.cfg.Settings.Current())
	x.cfg.Settings.Follow(func(c config.Change) (func(), error) {
		if c.Old.MaxMemory == c.Next.MaxMemory && c.Old.Eviction == c.Next.Eviction {
			return nil, nil
		}
		return func() {
			x.weighBuffers()
			apply(c.Next)
		}, nil
	})
}

// NoteUnsent takes the bytes that wait for peers' sockets.
func (x *Executor) NoteUnsent(bytes int) { x.memory.unsent.Store(int64(bytes)) }

// weighBuffers takes a reading, and closes clients that are past maxmemory-clients.
func (x *Executor) weighBuffers() {
	m, log := &x.memory, x.diskStatus().WaitingBytes
	unsent, uncounted := m.unsent.Load(), int64(0)
	if most := x.cfg.Settings.Current().MaxMemory / bufferShare; most > 0 {
		uncounted = max(log-most, 0) + max(unsent-most, 0)
	}
	buffers := x.weighClients() + log + unsent
	// A command may read between these, and must not find too much.
	m.uncounted.Store(max(m.uncounted.Load(), uncounted))
	m.buffers.Store(buffers)
	m.uncounted.Store(uncounted)
}

// Memory returns maxmemory and INFO's used_memory. It takes no lock.
func (x *Executor) Memory() (limit, used int64) {
	u := x.cfg.Store.Usage()
	return x.cfg.Settings.Current().MaxMemory, u.Counted + x.notCounted(u)
}

func (x *Executor) notCounted(u store.Usage) int64 { return u.Uncounted + x.memory.uncounted.Load() }

// outOfMemory reports whether maxmemory forbids a command. A queued one takes memory
// whatever it does, and EXEC is as its commands are.
func (s *Session) outOfMemory(c *command) bool {
	if !s.x.cfg.Store.Full() {
		return false
	}
	switch {
	case s.transaction == nil:
		return c.flags&denyOOM != 0
	case c.flags&runsQueue != 0:
		return slices.ContainsFunc(s.transaction.calls, func(queued call) bool { return queued.command.flags&denyOOM != 0 })
	}
	if _, inProcess := s.link.(callerLink); inProcess || s.guest != nil {
		return c.flags&denyOOM != 0 // The queue lasts no longer than the request.
	}
	return c.name != "discard" && c.name != "quit" && c.name != "reset"
}

// makeRoom evicts ahead of a command, so that its client hears of that before the reply.
// A large command evicts more, or a stream of them would outrun eviction.
func (s *Session) makeRoom(args [][]byte) {
	budget := evictionBudget(s.x.cfg.Settings.Current().EvictionTenacity)
	for _, arg := range args {
		budget += len(arg) / smallestKey
	}
	s.evict(budget)
}

func (s *Session) evict(budget int) {
	if s.locked || s.executing {
		return
	}
	s.x.cfg.Store.MakeRoom(s.now, budget)
	s.collectMail()
	s.restartTiming()
}

// evictionBudget gives a key for each microsecond that Redis allows.
func evictionBudget(tenacity int) int {
	if tenacity <= 10 {
		return max(50*tenacity, 1)
	}
	return int(500 * math.Pow(1.15, float64(tenacity-10)))
}
