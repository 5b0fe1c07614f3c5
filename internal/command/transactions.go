package command

import "strings"

func transactionCommands() family {
	const flags = noScript | anytime | fast | allowBusy
	return family{group: "transactions", categories: catTransaction, commands: []command{
		{name: "multi", arity: 1, flags: flags | unqueued, run: multi,
			summary: "Start queueing commands for EXEC."},
		{name: "exec", arity: 1, flags: noScript | anytime | skipSlowLog | unqueued | runsQueue, run: exec,
			summary: "Run the queued commands as one step, which peers also see as one."},
		{name: "discard", arity: 1, flags: flags | unqueued, run: discard,
			summary: "Drop the queued commands, and stop watching."},
		{name: "watch", arity: -2, flags: flags | unqueued, keys: everyKey(1, keyRO), run: watch,
			syntax: "key...", summary: "Make the next EXEC fail if one of the keys changes on this node."},
		{name: "unwatch", arity: 1, flags: flags, run: unwatch,
			summary: "Stop watching keys."},
	}}
}

// transaction is what a client has sent since MULTI.
type transaction struct {
	calls []call
	bytes int64
	// spoiled says that a command was refused, so EXEC must run none.
	spoiled bool
}

// length is -1 outside a transaction.
func (t *transaction) length() int {
	if t == nil {
		return -1
	}
	return len(t.calls)
}

func (s *Session) enqueue(c *command, args [][]byte) {
	if t := s.transaction; !t.spoiled {
		for _, arg := range args {
			t.bytes += int64(len(arg)) + argumentOverhead
		}
		if t.bytes > s.x.cfg.Settings.Current().ClientQueryBufferLimit {
			s.outcome = Overflow
			return
		}
		t.calls = append(t.calls, keepCall(c, args))
	}
	s.w.Simple("QUEUED")
}

func abortedBy(err error) error {
	return replyError("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(err.Error(), "ERR "))
}

func (s *Session) endTransaction() {
	s.transaction = nil
	s.stopWatching()
}

// stopWatching takes the locks that it needs, unless EXEC holds them.
func (s *Session) stopWatching() {
	if s.router != nil {
		s.router.unwatch()
	}
	s.unwatchStrong()
	if s.watch.Len() == 0 {
		return
	}
	if !s.locked {
		s.declareWatched()
		s.begin()
		defer s.commit()
	}
	s.tx.Unwatch(&s.watch)
}

func (s *Session) declareWatched() {
	s.tx.AddWatched(&s.watch)
	s.wanted = s.wanted || s.watch.Len() > 0
}

func multi(s *Session, _ [][]byte) error {
	if s.transaction != nil {
		return replyError("ERR MULTI calls can not be nested")
	}
	s.transaction = &transaction{}
	return s.ok()
}

func discard(s *Session, _ [][]byte) error {
	if s.transaction == nil {
		return replyError("ERR DISCARD without MULTI")
	}
	s.endTransaction()
	return s.ok()
}

func exec(s *Session, _ [][]byte) error {
	t, self := s.transaction, s.command
	if t == nil {
		return replyError("ERR EXEC without MULTI")
	}
	changed := s.watch.Len() > 0 && s.tx.Changed(&s.watch)
	s.endTransaction()
	switch {
	case t.spoiled:
		return replyError("EXECABORT Transaction discarded because of previous errors.")
	case changed:
		s.w.NullArray()
		return nil
	}
	err := s.runQueued(t.calls, (*Session).callQueued)
	s.command, s.clockUses = self, 0
	return err
}

// runQueued is the heart of EXEC.
func (s *Session) runQueued(calls []call, run func(*Session, *command, [][]byte)) error {
	if hasScript(calls) {
		s.beginTrial()
	}
	s.w.Array(len(calls))
	s.executing = true
	for i := 0; i < len(calls) && !s.strong.trial.mixed; i++ {
		run(s, calls[i].command, calls[i].args)
	}
	if s.executing = false; s.strong.trial.mixed {
		return s.undoTrial(abortedBy(errMixedKeys))
	}
	return nil
}

func watch(s *Session, args [][]byte) error {
	if s.transaction != nil {
		return replyError("ERR WATCH inside MULTI is not allowed")
	}
	for _, key := range args[1:] {
		s.tx.Watch(&s.watch, key)
	}
	return s.ok()
}

func unwatch(s *Session, _ [][]byte) error {
	s.stopWatching()
	return s.ok()
}
