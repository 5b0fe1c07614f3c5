package command

import (
	"bytes"
	"errors"
	"time"

	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/resp"
)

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
