package command

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/script"
	"github.com/godwitdb/godwit/resp"
)

// longestPause, in milliseconds, keeps the end of a pause within a time.Duration.
const longestPause = 100 * 365 * 24 * 3600 * 1000

// pause is what CLIENT PAUSE has set. It never changes.
type pause struct {
	until time.Time
	// all is false if only writes wait.
	all bool
}

// clientPause locks every partition, so that the commands under way end first. A second
// pause can only make the first longer or wider.
func clientPause(s *Session, args [][]byte) error {
	switch {
	case len(args) > 4:
		return subcommandSyntax(args)
	case len(args) == 4 && !is(args[3], "all") && !is(args[3], "write"):
		return replyError("ERR CLIENT PAUSE mode must be WRITE or ALL")
	}
	timeout, err := s.parseMilliseconds(args[2])
	x := s.x
	switch {
	case err != nil:
		return err
	case timeout == 0:
		return s.ok()
	case x.cfg.After == nil:
		return replyError("ERR this node has no timer to end a pause")
	}
	now := x.cfg.Now()
	p := &pause{until: now.Add(time.Duration(min(timeout, longestPause)) * time.Millisecond), all: len(args) == 3 || is(args[3], "all")}
	if old := x.pause.Load(); old != nil {
		if p.all = p.all || old.all; old.until.After(p.until) {
			p.until = old.until
		}
	}
	x.pause.Store(p)
	x.cfg.After(p.until.Sub(now), func() { x.endPause(p) })
	return s.ok()
}

func clientUnpause(s *Session, _ [][]byte) error {
	s.x.endPause(s.x.pause.Load())
	return s.ok()
}

// endPause does nothing if another has taken p's place.
func (x *Executor) endPause(p *pause) {
	if p == nil || !x.pause.CompareAndSwap(p, nil) {
		return
	}
	for _, s := range x.openSessions() {
		if w := s.waiter.Load(); w != nil && w.paused() {
			w.link.Wake()
		}
	}
}

// postpones reports whether a pause has put off an admitted command. Neither another
// node's client nor one that cannot wait is paused.
func (s *Session) postpones(c *command, args [][]byte) bool {
	p := s.x.pause.Load()
	if p == nil || s.link == nil || s.guest != nil || s.monitoring || (!p.all || s.peer == config.Replica) && !s.mayWrite(c, args) {
		return false
	}
	s.blockOn(pauseEnd{s.x}, 0)
	s.hold(c, args)
	s.pledged.readmit = true
	// The pause may have ended before the session could be found waiting.
	s.link.Wake()
	return true
}

func (s *Session) mayWrite(c *command, args [][]byte) bool {
	if c.flags&runsQueue != 0 && s.transaction != nil {
		return slices.ContainsFunc(s.transaction.calls, func(queued call) bool { return s.mayWrite(queued.command, queued.args) })
	}
	return c.flags&write != 0 || mayReplicate(c) || c.flags&(runsScript|readOnly) == runsScript && !s.promisesNoWrites(c, args)
}

// promisesNoWrites reports whether a script or function is known to have the no-writes flag.
func (s *Session) promisesNoWrites(c *command, args [][]byte) bool {
	if c.name == "eval" {
		return script.FlagsOf(args[1])&script.NoWrites != 0
	}
	if !s.locked {
		s.tx.Roam()
		if s.wanted = true; s.enter(c) != nil {
			return false
		}
		defer s.commit()
	}
	if c.name == "fcall" {
		f, err := s.functionNamed(args[1])
		return err == nil && f.Flags&script.NoWrites != 0
	}
	found, err := s.scriptOfSHA(args[1])
	return err == nil && found.Flags&script.NoWrites != 0
}

// pauseEnd is the promise of no reply, once the node is not paused.
type pauseEnd struct{ x *Executor }

func (p pauseEnd) keep(*resp.Writer) bool { return p.x.pause.Load() == nil }
func (pauseEnd) interrupt(error)          {}
func (pauseEnd) abandon()                 {}

func (w *waiter) paused() bool {
	_, paused := w.promise.(pauseEnd)
	return paused
}
