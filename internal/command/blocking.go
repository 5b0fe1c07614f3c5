package command

import (
	"math"
	"time"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// wait is what a blocking command waits for.
type wait struct {
	// keys are among the command's own. It runs again when one changes and holds typ.
	keys [][]byte
	typ  store.Type
	// onLoss also runs it again when a key is deleted or takes another type.
	onLoss bool
	// timeout is in milliseconds; 0 is for ever.
	timeout int64
	// args, if set, take the place of the command's when it runs again.
	args [][]byte
	// nullInTransaction replies with a null, not a null array, where the client cannot wait.
	nullInTransaction bool
}

// block ends a handler that has written no reply, because it has nothing to give.
// The handler must return the result as it is.
func (s *Session) block(w wait) error { return &w }

func (*wait) Error() string { return "ERR the command has to wait" }

// startWaiting runs under the locks of the command that returned w. It returns nil
// if the client cannot wait.
func (s *Session) startWaiting(w *wait, args [][]byte) *waiter {
	if s.link == nil || s.executing {
		if w.nullInTransaction {
			s.w.Null()
		} else {
			s.w.NullArray()
		}
		return nil
	}
	if w.args != nil {
		args = w.args
	}
	blocked := &waiter{
		call: keepCall(s.command, args), link: s.link, account: s.account, db: s.db,
		typ: w.typ, onLoss: w.onLoss, timeout: w.timeout, silent: s.w != s.out,
		probes: s.guest != nil && s.command.flags&write != 0 && w.typ != store.Stream,
		caller: s.caller(), counted: s.countsCommands(), shown: s.showsCommands(), tracks: s.tracks(), reader: s.rememberedReader(),
	}
	if s.guest != nil {
		blocked.onHangUp, blocked.foreign = errDisplaced, !s.guest.home
	}
	blocked.reply.SetProtocol(s.protocol)
	s.x.waiting.add(s.tx, blocked, w.keys)
	s.waiter.Store(blocked)
	s.outcome = Blocked
	return blocked
}

// Timeout returns how long the blocked command may wait in all; 0 is for ever.
func (s *Session) Timeout() time.Duration {
	const longest = math.MaxInt64 / int64(time.Millisecond)
	return time.Duration(min(s.waiter.Load().timeout, longest)) * time.Millisecond
}

// TimeOut gives the blocked command its null reply, unless it has one by now.
// Call Collect next.
func (s *Session) TimeOut() { s.interrupt(nil) }

// interrupt ends the blocked command, if there is one, with an error or as its timeout does.
func (s *Session) interrupt(reason error) {
	w := s.waiter.Load()
	if w == nil {
		return
	}
	s.now = s.x.cfg.Now().UnixNano()
	if w.promise == nil {
		s.declare(w.command, w.args)
	}
	s.begin()
	s.x.waiting.release(s.tx, w, reason)
	s.commit()
}

func (s *Session) abandonWait() {
	s.interrupt(nil)
	s.waiter.Store(nil)
}

// Collect appends what has come for the client from elsewhere, and returns Blocked
// or Waiting if its command still has no reply.
func (s *Session) Collect(out *resp.Writer) Outcome {
	s.out = out
	s.reviewAccess()
	s.collectMail()
	switch w := s.waiter.Load(); {
	case w == nil || !w.done.Load():
	case w.promise != nil:
		s.waiter.Store(nil)
		w.promise.interrupt(w.reason)
	case s.router != nil && s.router.unblocked(w):
		s.waiter.Store(nil)
	default:
		start := out.Len()
		if !w.silent {
			out.Raw(w.reply.Bytes())
		}
		if w.served && w.command.flags&write != 0 {
			// Whoever ran the command has logged it once its locks are free.
			s.declare(w.command, w.args)
			s.begin()
			s.commit()
			s.holdBack(out, start)
			s.servedAt = w.stamped
		}
		if w.denial != nil {
			s.noteDenial(w.denial)
		}
		s.count.add(&w.count)
		s.waiter.Store(nil)
		s.clockUses = 0
	}
	s.keepPromises(out)
	s.pace()
	return s.outcome
}

// parseTimeout reads seconds, and returns milliseconds.
func (s *Session) parseTimeout(arg []byte) (int64, error) {
	seconds, ok := number.ParseFloat(arg)
	if !ok {
		return 0, replyError("ERR timeout is not a float or out of range")
	}
	if seconds*1000 >= math.MaxInt64 {
		return 0, replyError("ERR timeout is out of range")
	}
	return s.checkTimeout(int64(math.Ceil(max(seconds*1000, -1))))
}

func (s *Session) parseMilliseconds(arg []byte) (int64, error) {
	timeout, err := parseInt(arg)
	if err != nil {
		return 0, replyError("ERR timeout is not an integer or out of range")
	}
	return s.checkTimeout(timeout)
}

// checkTimeout takes milliseconds.
func (s *Session) checkTimeout(timeout int64) (int64, error) {
	switch {
	case timeout < 0:
		return 0, replyError("ERR timeout is negative")
	case timeout > math.MaxInt64-s.now/1e6:
		return 0, replyError("ERR timeout is out of range")
	}
	return timeout, nil
}
