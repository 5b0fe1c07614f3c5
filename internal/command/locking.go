package command

import "github.com/godwitdb/godwit/internal/store"

// maxYields bounds how often one command stands back for blocked clients, so that
// a stream of pushes cannot starve a command that locks many partitions.
const maxYields = 16

// lock takes the partitions that a command needs. If a write to one has yet to
// serve the clients that were blocked on it, they go first.
func (s *Session) lock(c *command, args [][]byte) error {
	looksAtOthers := c.flags&(usesChannels|whileSubscribed) == usesChannels || c.flags&wholeStore != 0
	if looksAtOthers && s.clockUses == commandsPerClockRead-1 && s.link != nil {
		// Many libraries send SUBSCRIBE without waiting for its reply, and their users
		// then publish on another connection. Redis would run the two in that order.
		// Likewise for a blocking command, and an INFO that looks for it.
		s.link.Yield()
		s.restartTiming()
	}
	for yields := 0; ; yields++ {
		s.declare(c, args)
		if err := s.enter(c); !s.locked || !s.x.waiting.owedBy(s.tx) || yields == maxYields {
			return err
		}
		s.commit()
		s.x.waiting.serve()
		s.restartTiming()
	}
}

// declare names the partitions that a command needs.
func (s *Session) declare(c *command, args [][]byte) {
	if c.flags&runsQueue != 0 && s.transaction != nil {
		s.declareWatched()
		for _, queued := range s.transaction.calls {
			s.declare(queued.command, queued.args)
		}
	}
	if c.flags&roams != 0 {
		s.tx.Roam()
		s.wanted = true
	}
	if c.flags&wholeStore != 0 || c.reachesFurther != nil && c.reachesFurther(args) {
		s.tx.AddAll()
		s.wanted = true
		return
	}
	if c.flags&usesChannels != 0 {
		s.tx.Add(nil)
		s.wanted = true
		return
	}
	for i := range c.keys {
		first, last, step := c.keys[i].locate(args)
		for at := first; at <= last; at += step {
			s.tx.Add(args[at])
			s.wanted = true
		}
	}
}

func (s *Session) begin() {
	if s.wanted {
		s.tx.Begin(s.now)
		s.wanted, s.locked = false, true
	}
}

// enter is begin for a client's command, which an overdue script refuses. The commands
// that are about that script go on without locks.
func (s *Session) enter(c *command) error {
	if !s.wanted {
		return nil
	}
	s.wanted = false
	switch s.tx.Enter(s.now) {
	case store.Refused:
		if c.flags&(allowBusy|roams) == allowBusy|roams {
			return nil
		}
		return s.x.scripts.busyError()
	case store.Delayed:
		s.now = s.x.cfg.Now().UnixNano()
		s.tx.Retime(s.now)
		s.restartTiming()
	case store.Entered:
	}
	s.locked = true
	return nil
}

func (s *Session) commit() {
	if s.locked {
		s.tx.Commit()
		s.locked = false
	}
}
