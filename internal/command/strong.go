package command

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/store"
)

const (
	// strongOverdue is when a call fails although the engine, stuck in a disk, has not said so.
	strongOverdue = consensus.Patience + 250*time.Millisecond
	// strongStall is a gap between ticks that the engine's own deadlines cannot make up for.
	strongStall = 4 * consensus.TickInterval
)

// Strong is a node's strong keys: a second store, which only the Raft log changes.
// Sessions hand it calls, and one goroutine, its driver's, runs them. Only Overdue may
// be called from another.
type Strong struct {
	// Archiver, if set, is shown by INFO.
	Archiver atomic.Pointer[archive.StrongArchiver]

	prefixes [][]byte
	wake     func()
	// x is the executor of the node's clients.
	x   *Executor
	log *slog.Logger

	engine  *consensus.Engine
	now     peer.Now
	machine strongMachine
	parked  strongLines
	// ledAt is when the node was last in touch with a leader.
	ledAt time.Duration
	// tickedAt is the latest tick. Until lateUntil, the engine may have been handed a call late.
	tickedAt, lateUntil time.Duration
	status              atomic.Pointer[consensus.Status]

	// mu guards the inbox, and what of a call both sides use.
	mu    sync.Mutex
	inbox []func()
	open  map[*strongCall]struct{}
}

// NewStrong returns the strong keys for one Config. wake, which must not block, asks
// the driver to call Flush.
func NewStrong(prefixes []string, wake func()) *Strong {
	st := &Strong{wake: wake, open: map[*strongCall]struct{}{}}
	for _, prefix := range prefixes {
		st.prefixes = append(st.prefixes, []byte(prefix))
	}
	st.machine.st, st.parked.st = st, st
	st.status.Store(&consensus.Status{Obstacle: "the node is starting"})
	return st
}

// Open loads the strong keys, as cfg's Machine, once the others are loaded. It refuses
// prefixes that would hide a key. The driver gives the engine its messages and its
// roster, and closes it; ticks and flushes go through the Strong.
func (st *Strong) Open(cfg consensus.Config, now peer.Now) (*consensus.Engine, error) {
	if err := st.checkOrdinaryKeys(now.Wall); err != nil {
		return nil, err
	}
	cfg.Machine, st.log = &st.machine, cfg.Log
	engine, err := consensus.Open(cfg, now)
	if err != nil {
		return nil, err
	}
	err = st.checkStrongKeys(now.Wall)
	if status := engine.Status(); err == nil && status.Last > status.Applied {
		err = st.checkWholeLog(cfg.Dir, now.Wall)
	}
	if err != nil {
		engine.Close()
		return nil, err
	}
	st.engine, st.ledAt, st.tickedAt = engine, now.Mono, now.Mono
	return engine, nil
}

// Tick is the engine's. Call Flush next.
func (st *Strong) Tick(now peer.Now) {
	st.now = now
	st.engine.Tick(now)
	if now.Mono-st.tickedAt > strongStall {
		st.lateUntil = max(st.lateUntil, now.Mono+strongOverdue)
	}
	// The engine counts from when it is handed a call, which a stall puts off.
	if st.tickedAt = now.Mono; now.Mono <= st.lateUntil {
		st.Overdue()
	}
	status := st.publishStatus()
	if status.Leader != "" {
		st.ledAt = now.Mono
	} else if now.Mono-st.ledAt >= leaderlessWait {
		st.parked.failAll(&consensus.Failure{Reason: status.Obstacle})
	}
}

func (st *Strong) publishStatus() *consensus.Status {
	status := st.engine.Status()
	st.status.Store(&status)
	return &status
}

// Flush hands the engine the calls that have come, and flushes it. It reports whether
// it should be called again at once.
func (st *Strong) Flush(now peer.Now) (more bool) {
	st.mu.Lock()
	inbox := st.inbox
	st.inbox, st.now = nil, now
	st.mu.Unlock()
	for _, do := range inbox {
		do()
	}
	more = st.engine.Flush(now)
	if st.engine.Led() != (st.status.Load().Leader != "") {
		st.publishStatus()
	}
	return st.parked.retry() || more
}

// Overdue fails the calls that the engine should have ended by now.
func (st *Strong) Overdue() {
	now := st.x.cfg.Now()
	reason := cmp.Or(st.status.Load().Obstacle, "this node is held up, by its disk, a long command or a slow link")
	st.mu.Lock()
	defer st.mu.Unlock()
	for c := range st.open {
		if c.stage != stageParked && now.Sub(c.began) >= strongOverdue {
			c.failLocked(&consensus.Failure{Uncertain: c.stage == stageRunning && c.writes, Reason: reason})
		}
	}
}

// later runs a function on the driver's goroutine.
func (st *Strong) later(do func()) {
	st.mu.Lock()
	st.inbox = append(st.inbox, do)
	st.mu.Unlock()
	st.wake()
}

func (st *Strong) holds(key []byte) bool {
	return slices.ContainsFunc(st.prefixes, func(prefix []byte) bool { return bytes.HasPrefix(key, prefix) })
}

// read is the engine's. If it follows a write of the same client, it goes behind it in the log.
func (st *Strong) read(follows bool, try func(time int64) bool, fail func(error)) {
	if !follows {
		st.engine.Read(st.now, try, fail)
		return
	}
	st.engine.Propose(st.now, nil, func(err error) {
		if failure, failed := errors.AsType[*consensus.Failure](err); failed {
			fail(&consensus.Failure{Reason: failure.Reason})
		} else {
			try(st.machine.time.Load())
		}
	})
}

// view lends this node's copy of the strong keys to any goroutine.
func (st *Strong) view(db int, use func(*store.Tx)) {
	tx := st.machine.store.Load().NewTx()
	tx.Select(db)
	tx.AddAll()
	tx.Begin(st.machine.time.Load())
	defer tx.Commit()
	use(tx)
}

func (st *Strong) size(db int) (size store.Size) {
	st.view(db, func(tx *store.Tx) { size = tx.Size(db) })
	return size
}
