package command

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/resp"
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

// strongStage is how far a call has come.
type strongStage uint8

const (
	stageQueued strongStage = iota
	stageRunning
	// stageParked is a blocking command that has found nothing.
	stageParked
	stageEnded
)

// strongCall is a client's wait for the group, and the promise of its reply.
type strongCall struct {
	st   *Strong
	s    *Session
	link Link
	// writes says that its effect is in doubt if it fails midway.
	writes bool
	// reader, if set, tracks what it reads.
	reader *reader
	// then, if set, runs on the session's goroutine in the place of writing the reply.
	then func(w *resp.Writer)

	// The session and the driver share these, under the Strong's mu. Once the call has
	// ended they are the session's.
	stage strongStage
	began time.Time
	// blocked is set when it is first parked, and interrupted when it may wait no longer.
	blocked, interrupted bool
	timeout              int64
	reason               error
	result               strongResult
	err                  error

	// These belong to the session. counted says that it counts as blocked, and onKeys
	// that it waits for what the next command on strong keys would.
	counted, onKeys bool
	// These belong to the driver.
	order *strongOrder
	wait  *wait
	lines []*strongLine
}

// strongResult is what running an order gave.
type strongResult struct {
	reply  []byte
	count  counters
	traced []tracedCall
	// db is the selected database afterwards.
	db      int
	denials []acl.Denial
}

// callDriver makes a call, and has the driver start it.
func (s *Session) callDriver(writes bool, start func(*strongCall)) *strongCall {
	st := s.x.cfg.Strong
	c := &strongCall{st: st, s: s, link: s.link, writes: writes, reader: s.rememberedReader(), began: time.Unix(0, s.now)}
	st.mu.Lock()
	st.open[c] = struct{}{}
	st.mu.Unlock()
	st.later(func() {
		if c.advance(stageQueued, stageRunning) {
			start(c)
		}
	})
	return c
}

func (c *strongCall) advance(from, to strongStage) bool {
	c.st.mu.Lock()
	defer c.st.mu.Unlock()
	if c.stage != from {
		return false
	}
	if c.stage = to; from == stageParked {
		c.began = c.st.x.cfg.Now()
	}
	return true
}

// end takes nil for a call that has no reply of its own to give.
func (c *strongCall) end(result strongResult, err error) {
	c.st.mu.Lock()
	defer c.st.mu.Unlock()
	if c.stage != stageEnded {
		c.result = result
		c.failLocked(err)
	}
}

func (c *strongCall) endWith(err error) { c.end(strongResult{}, err) }

func (c *strongCall) failLocked(err error) {
	c.stage, c.err = stageEnded, err
	delete(c.st.open, c)
	c.link.Wake()
}

func (c *strongCall) keep(w *resp.Writer) bool {
	c.st.mu.Lock()
	ended, blocked, timeout := c.stage == stageEnded, c.blocked, c.timeout
	c.st.mu.Unlock()
	if ended && c.onKeys {
		c.s.strong.outage.note(c)
	}
	switch {
	case !ended && blocked && !c.counted:
		c.counted = true
		c.s.beginBlock(c, timeout)
		c.s.reviewWait()
	case !ended:
	case c.then != nil:
		c.then(w)
	default:
		c.writeReply(w)
	}
	return ended
}

func (c *strongCall) writeReply(w *resp.Writer) {
	c.s.noteTraced(c.result.traced)
	c.s.count.add(&c.result.count)
	for _, d := range c.result.denials {
		c.s.logDenial(d)
	}
	failure, failed := errors.AsType[*consensus.Failure](c.err)
	_, worded := errors.AsType[replyError](c.err)
	switch {
	case failed && failure.Uncertain:
		w.Error("UNCERTAIN The command may or may not take effect: " + oneLine(failure.Reason))
	case failed:
		w.Error("TRYAGAIN The command had no effect: " + oneLine(failure.Reason))
	case worded:
		w.Error(c.err.Error())
	case c.err != nil:
		w.Error("ERR " + oneLine(c.err.Error()))
	case c.result.reply == nil:
		w.Simple("OK")
	default:
		w.Raw(c.result.reply)
	}
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// interrupt leaves an attempt that is under way to end: it may be taking an element.
func (c *strongCall) interrupt(reason error) {
	c.st.mu.Lock()
	c.interrupted, c.reason = true, reason
	c.st.mu.Unlock()
	c.st.later(func() {
		if c.advance(stageParked, stageRunning) {
			c.st.parked.giveUp(c)
		}
	})
}

// abandon lets a write go on, as Redis runs what a client sent before it left.
func (c *strongCall) abandon() { c.interrupt(nil) }

// submit runs the call's order: through the log, or as a read.
func (c *strongCall) submit() {
	st, m := c.st, &c.st.machine
	switch {
	case c.writes:
		st.engine.Propose(st.now, c.order.encode(), func(err error) { c.ran(m.last, err) })
	default:
		st.read(c.order.follows, func(time int64) bool {
			done := m.read(c.order, time)
			if done {
				c.ran(m.last, nil)
			}
			return done
		}, func(err error) { c.ran(strongRun{}, err) })
	}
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

func (c *strongCall) ran(run strongRun, err error) {
	if err == nil && run.wait != nil {
		c.st.parked.park(c, run.wait)
		return
	}
	c.st.parked.leave(c)
	if err != nil {
		c.endWith(err)
		return
	}
	if c.reader != nil {
		c.st.x.tracking.trackStrongReads(c.reader, c.order, run.traced)
	}
	run.reply = bytes.Clone(run.reply)
	c.end(run.strongResult, nil)
}
