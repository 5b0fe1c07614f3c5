package command

import "errors"

// step takes one command.
func (s *Session) step(args [][]byte) {
	if s.replies != repliesOn {
		s.advanceReplyMode()
	}
	if s.caching {
		s.expireCaching()
	}
	s.attempt(args)
}

// attempt refuses, postpones, queues or dispatches a command.
func (s *Session) attempt(args [][]byte) {
	c, err := s.admit(args)
	queues := err == nil && s.transaction != nil && c.flags&unqueued == 0
	if queues && s.router != nil && !s.usesStrongKeys(c, args) {
		err = s.router.vet(c, args)
	}
	switch {
	case s.outcome == CrossProtocol:
	case err != nil:
		s.refuse(c, err)
	case s.x.pause.Load() != nil && s.postpones(c, args):
	case queues:
		s.enqueue(c, args)
	default:
		s.dispatch(c, args)
		return
	}
	s.restartTiming()
}

// dispatch runs an admitted command: here or elsewhere, now or in its turn.
func (s *Session) dispatch(c *command, args [][]byte) {
	if s.Expecting() && !s.mayOvertake(c, args) {
		s.hold(c, args)
	} else if !s.divert(c, args) {
		s.runHere(c, args, nil)
	}
}

// divert reports whether the command has been answered, held or promised by what
// runs commands on other nodes.
func (s *Session) divert(c *command, args [][]byte) bool {
	if s.guest != nil {
		s.guest.dispatch(c, args)
		return true
	}
	t := s.transaction
	s.sent = false
	diverted := c.name == "migrate" && s.divertMigrate(args) ||
		s.x.cfg.Strong != nil && s.divertStrong(c, args) || s.router != nil && s.router.route(c, args)
	if s.sent {
		if s.noteSent(c, args, t); c.flags&runsQueue == 0 {
			s.show(c, args)
		}
	}
	return diverted
}

// runHere runs a command on this node's store. It does nothing, and reports false,
// unless the node serves the needed partitions, which must be among those it locks.
func (s *Session) runHere(c *command, args [][]byte, needed []int) (served bool) {
	start := s.out.Len()
	if err := s.lock(c, args); err != nil {
		s.refuse(c, err)
		return true
	}
	// A pause may have begun while the command waited for its locks.
	if s.x.pause.Load() != nil && s.router == nil && s.postpones(c, args) {
		s.commit()
		return true
	}
	for _, partition := range needed {
		if !s.tx.ServesPartition(partition) {
			s.commit()
			return false
		}
	}
	s.call(c, args)
	if s.commit(); s.wrote {
		s.holdBack(s.out, start)
	}
	return true
}

// admit finds the command and makes the checks that all commands share, in
// Redis's order. It returns a command that it knows even with an error.
func (s *Session) admit(args [][]byte) (*command, error) {
	c := s.recall.find(s.x.table, args[0]).resolve(args)
	s.command = c
	switch {
	case c == nil:
		if is(args[0], "post") || is(args[0], "host:") {
			s.outcome = CrossProtocol
		}
		return nil, s.x.table.unknown(args)
	case !c.takes(len(args)):
		return c, c.wrongArity()
	case c.flags&noAuth == 0 && s.NeedsAuth():
		return c, errNoAuth
	case c.flags&noMulti != 0 && s.transaction != nil:
		return c, replyError("ERR Command not allowed inside a transaction")
	}
	if !s.account.User().Unrestricted() {
		if err := s.authorize(c, args); err != nil {
			return c, err
		}
	}
	if s.buffers.partial = 0; s.x.cfg.Store.Crowded() {
		s.makeRoom(args)
	}
	switch {
	case s.outOfMemory(c):
		return c, errOOM
	case c.flags&allowBusy == 0 && s.x.scripts.busy.Load():
		return c, s.x.scripts.busyError()
	case s.monitoring && (c.flags&readOnly != 0 || s.mayWrite(c, args)):
		return c, errMonitorUsesKeys
	case c.flags&whileSubscribed == 0 && s.onlyListens():
		return c, errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET "+
			"are allowed in this context", c.fullName)
	}
	return c, s.checkDisk(c)
}

// call runs an admitted command whose locks are held.
func (s *Session) call(c *command, args [][]byte) {
	s.command = c
	if c.flags&runsScript != 0 {
		s.show(c, args) // Ahead of the script's own commands.
	}
	began := s.mark
	err := c.run(s, args)
	var blocked *waiter
	if w, isWait := err.(*wait); isWait { //nolint:errorlint // Handlers do not wrap it.
		blocked, err = s.startWaiting(w, args), nil
	} else if err != nil {
		s.fail(err)
	} else if c.flags&write != 0 {
		s.wrote = true
	}
	s.observe(c, args, began, err != nil, blocked)
	if c.flags&(wholeStore|lengthy) != 0 {
		s.clockUses = 0
	}
}

// refuse answers a command that was not admitted. c is nil if it is unknown.
func (s *Session) refuse(c *command, err error) {
	if c != nil && c.flags&runsQueue != 0 {
		s.endTransaction()
		err = abortedBy(err)
	} else if s.transaction != nil {
		s.transaction.spoiled = true
	}
	s.reject(c, err)
}

// reject answers a command that may not run. c is nil if it is unknown.
func (s *Session) reject(c *command, err error) {
	if s.fail(err); c != nil && s.countsCommands() {
		s.note(sample{command: c.id, rejected: true})
	}
}

func (s *Session) fail(err error) {
	if !errors.Is(err, errReplied) {
		s.w.Error(err.Error())
		s.countErrors(err.Error(), 1)
	}
}
