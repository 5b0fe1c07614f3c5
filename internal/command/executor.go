package command

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/store"
)

// redisVersion is the release whose behaviour Godwit follows. Clients choose
// features by it.
const redisVersion = "7.2.6"

// Config holds what an Executor needs. Store and Settings are required.
type Config struct {
	Store    *store.Store
	Settings *config.Live
	// Hub is shared with replication; nil makes one for this node alone.
	Hub *pubsub.Hub
	// Cluster is nil on a node that has no peers.
	Cluster Cluster
	// Placement is nil where Cluster is.
	Placement placement.Source
	// Peers, if set, needs Placement. Without it every command runs here.
	Peers Peers
	// Keeper is nil on a node that has no directory.
	Keeper *persist.Keeper
	// Archiver is nil on a node that has no object store.
	Archiver *archive.Archiver
	// Strong is nil on a node that has no strong keys.
	Strong *Strong
	// Shutdown, if set, begins to stop the node. It must not wait for that.
	Shutdown func(Shutdown)
	// Migrate, if set, begins to carry out a MIGRATE. It must not wait for that.
	Migrate func(*Migration)
	// Now is the wall clock; nil means time.Now.
	Now func() time.Time
	// Since times commands, from a reading of Now. If it is nil they are timed by
	// time.Since, or where Now is set not at all.
	Since func(time.Time) time.Duration
	// After, if set, calls wake once a time has passed. Without it WAIT ends only by its timeout.
	After func(d time.Duration, wake func())
	// Seed fixes all random choices; 0 draws one.
	Seed uint64
	// Version is Godwit's own, for INFO.
	Version string
	// Log may be nil.
	Log *slog.Logger
}

// Executor holds what the sessions of one node share. It is safe for concurrent use.
type Executor struct {
	cfg     Config
	table   *table
	started time.Time
	runID   string
	waiting waitingRoom
	scripts scripting
	access  access

	replication replication
	// machine is set in the executor that runs the log of the strong keys.
	machine *strongMachine

	routeCache routeCache
	monitors   monitors
	// pause is nil unless CLIENT PAUSE is in force.
	pause atomic.Pointer[pause]

	tracking tracking
	stats    statistics
	history  history
	memory   memoryLimits
	slowLog  slowLog
	latency  latencyMonitor

	// mu comes after partition locks and before a Session's mu.
	mu       sync.Mutex
	sessions map[int64]*Session
	lastID   int64
}

// New returns an Executor with no sessions.
func New(cfg Config) *Executor {
	if cfg.Since == nil && cfg.Now == nil {
		cfg.Since = time.Since
	} else if cfg.Since == nil {
		cfg.Since = func(time.Time) time.Duration { return 0 }
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.Seed == 0 {
		cfg.Seed = rand.Uint64()
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	if cfg.Hub == nil {
		cfg.Hub = pubsub.NewHub(nil)
	}
	rng := rand.New(rand.NewPCG(cfg.Seed, 0))
	x := &Executor{
		cfg:      cfg,
		table:    newTable(families()),
		started:  cfg.Now(),
		runID:    fmt.Sprintf("%016x%016x%08x", rng.Uint64(), rng.Uint64(), rng.Uint32()),
		sessions: make(map[int64]*Session),
	}
	x.access.init(x.table, cfg.Settings)
	x.waiting.init(x)
	x.replication.init(x)
	x.tracking.init(x)
	x.stats.init(len(x.table.rows))
	x.latency.events = latencyEvents{}
	x.scripts.init(&x.cfg)
	cfg.Store.Listen(notifier{x})
	if cfg.Strong != nil {
		cfg.Strong.attach(x)
	}
	x.followLimits()
	return x
}

// CountRejected records a connection that was refused before it had a session.
func (x *Executor) CountRejected() { x.record(&counters{connectionsRejected: 1}) }

func (x *Executor) openSessions() []*Session {
	x.mu.Lock()
	all := slices.Collect(maps.Values(x.sessions))
	x.mu.Unlock()
	return slices.DeleteFunc(all, func(s *Session) bool { return s.killed.Load() })
}

// allSessions returns the open sessions, oldest first.
func (x *Executor) allSessions() []*Session {
	all := x.openSessions()
	slices.SortFunc(all, func(a, b *Session) int { return cmp.Compare(a.id, b.id) })
	return all
}

func (x *Executor) session(id int64) *Session {
	x.mu.Lock()
	defer x.mu.Unlock()
	if s := x.sessions[id]; s != nil && !s.killed.Load() {
		return s
	}
	return nil
}

func (x *Executor) sessionCount() (n int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, s := range x.sessions {
		n += countTrue(!s.killed.Load())
	}
	return n
}

func (x *Executor) retire(s *Session) {
	defer x.reweighWithout(s)
	x.mu.Lock()
	defer x.mu.Unlock()
	delete(x.sessions, s.id)
}
