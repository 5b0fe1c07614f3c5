package command

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/resp"
)

const (
	// Past either of these a session takes no command until replies have come.
	maxPledges      = 1024
	maxPledgedBytes = 8 << 20
	// collectBytes is the output past which Collect leaves the rest to its next call.
	collectBytes = 1 << 20

	// What nothing announces is looked at again after an eighth of the time that it
	// has been waited for, within these bounds.
	minRecheck, maxRecheck = 250 * time.Microsecond, 100 * time.Millisecond
)

// promise is a reply that is made elsewhere, or later. Its methods are called on the
// session's goroutine with no lock held. Whoever makes it progress calls Link.Wake.
type promise interface {
	// keep writes the reply, if it is ready. Earlier promises have all been kept.
	keep(w *resp.Writer) bool
	// interrupt follows blockOn, if the timeout passes (reason is nil) or another
	// client unblocks this one. keep must succeed soon after.
	interrupt(reason error)
	// abandon says that the session is closing.
	abandon()
}

// pledge is a promise in its place among a session's replies.
type pledge struct {
	promise
	silent bool // by CLIENT REPLY
	alone  bool
	// sent is set for a command that is counted when its reply comes.
	sent *sentCommand
	// bytes counts the command and behind.
	bytes int
	// behind holds the replies between this promise and the next, and unsettled
	// lists those of them that wait for the log.
	behind    resp.Writer
	unsettled []span
}

// pledges is what a session waits for.
type pledges struct {
	queue []*pledge
	bytes int
	// held, if set, runs when the queue is empty.
	held *call
	// readmit says that a pause put it off, so that it must be checked again.
	readmit bool
	// recheckAt is when the latest call of Link.Wake that recheck arranged is due.
	recheckAt time.Time
}

// expect takes the place of the running command's reply. Later commands may run
// meanwhile. bytes is the memory that p holds.
func (s *Session) expect(p promise, bytes int) {
	s.pledged.queue = append(s.pledged.queue, &pledge{promise: p, silent: s.w != s.out, bytes: bytes})
	s.pledged.bytes += bytes
}

// expectAlone is expect for a command that no later one may overtake.
func (s *Session) expectAlone(p promise) {
	s.expect(p, 0)
	s.pledged.queue[len(s.pledged.queue)-1].alone = true
}

// blockOn is expectAlone for a blocking command. timeout is in milliseconds; 0 is for ever.
func (s *Session) blockOn(p promise, timeout int64) {
	s.expectAlone(p)
	s.beginBlock(p, timeout)
}

// beginBlock makes a client that expects p alone count as blocked.
func (s *Session) beginBlock(p promise, timeout int64) {
	w := &waiter{promise: p, link: s.link, timeout: timeout}
	s.x.waiting.add(nil, w, nil)
	s.waiter.Store(w)
}

// endBlock undoes beginBlock.
func (s *Session) endBlock() {
	if w := s.waiter.Load(); w != nil && w.promise != nil {
		s.x.waiting.release(nil, w, nil)
		s.waiter.Store(nil)
	}
}

// Expecting reports whether some command so far has no reply yet.
func (s *Session) Expecting() bool { return len(s.pledged.queue) > 0 }

// hold puts a command off until the earlier ones have their replies, and reports
// whether it had to.
func (s *Session) hold(c *command, args [][]byte) bool {
	if s.Expecting() {
		s.pledged.held = new(keepCall(c, args))
	}
	return s.Expecting()
}

// mayOvertake reports whether a command may run while earlier ones are under way
// elsewhere. Those that name keys may: what shares a key goes the same way, in order.
func (s *Session) mayOvertake(c *command, args [][]byte) bool {
	switch {
	case s.tracks():
		// Invalidations wait until no reply does, so there must be such moments.
		return false
	case c.flags&runsQueue != 0 && s.transaction != nil:
		return !slices.ContainsFunc(s.transaction.calls, func(queued call) bool { return !s.mayOvertake(queued.command, queued.args) })
	case c.keys != nil:
		return c.flags&usesChannels == 0 && !mayBlock(c, args)
	}
	return c.fullName == "ping" || c.fullName == "echo" || c.fullName == "select" || c.fullName == "multi"
}

// stepBehind is step for a command whose reply must wait for a promise.
func (s *Session) stepBehind(args [][]byte) {
	last, out := s.pledged.queue[len(s.pledged.queue)-1], s.out
	before, spans := last.behind.Len(), len(s.unsettled)
	s.out, s.w = &last.behind, &last.behind
	s.out.SetProtocol(s.protocol)
	s.step(args)
	last.unsettled, s.unsettled = append(last.unsettled, s.unsettled[spans:]...), s.unsettled[:spans]
	last.bytes += last.behind.Len() - before
	s.pledged.bytes += last.behind.Len() - before
	s.out = out
}

// keepPromises moves the replies that are ready to out, and then runs the held command.
func (s *Session) keepPromises(out *resp.Writer) {
	q := &s.pledged
	for s.Expecting() {
		if out.Len() >= collectBytes {
			s.link.Wake()
			return
		}
		p, w := q.queue[0], out
		if p.silent {
			w = &resp.Writer{}
		}
		w.SetProtocol(s.protocol)
		start := w.Len()
		if !p.keep(w) {
			return
		}
		s.noteAnswered(p.sent, w.Bytes()[start:])
		for _, sp := range p.unsettled {
			s.unsettled = append(s.unsettled, span{out.Len() + sp.start, out.Len() + sp.end})
		}
		out.Raw(p.behind.Bytes())
		q.queue[0], q.queue, q.bytes = nil, q.queue[1:], q.bytes-p.bytes
		if p.alone {
			s.endBlock()
			s.clockUses = 0
		}
	}
	q.queue = nil
	s.collectMail()
	if held := q.held; held != nil && !s.killed.Load() {
		q.held, s.now = nil, s.x.cfg.Now().UnixNano()
		s.aimReplies()
		if s.restartTiming(); q.readmit {
			q.readmit = false
			s.attempt(held.args)
		} else {
			s.resume(held)
		}
		s.collectMail()
	}
}

// pace says whether the session takes another command.
func (s *Session) pace() {
	q := &s.pledged
	switch {
	case s.outcome != Continue && s.outcome != Blocked && s.outcome != Waiting:
	case s.waiter.Load() != nil:
		s.outcome = Blocked
	case q.held != nil, len(q.queue) >= maxPledges, q.bytes >= maxPledgedBytes, s.Expecting() && q.queue[len(q.queue)-1].alone:
		s.outcome = Waiting
	default:
		s.outcome = Continue
	}
}

func (s *Session) abandonPromises() {
	for _, p := range s.pledged.queue {
		p.abandon()
	}
	s.pledged = pledges{}
	if s.router != nil {
		s.router.close()
	}
}

// recheck has the session's promises looked at again, the sooner the more recently
// the wait began.
func (s *Session) recheck(began time.Time) {
	now := s.x.cfg.Now()
	pause := min(max(now.Sub(began)/8, minRecheck), maxRecheck)
	// A wake that is arranged and comes in time will do. One that is all but due may have come.
	if left := s.pledged.recheckAt.Sub(now); s.x.cfg.After == nil || minRecheck < left && left <= pause {
		return
	}
	s.pledged.recheckAt = now.Add(pause)
	s.x.cfg.After(pause, s.link.Wake)
}
