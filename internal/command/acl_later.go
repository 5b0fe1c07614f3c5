package command

import (
	"slices"

	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/proto"
)

// A command that runs later or elsewhere is checked again, since rules change meanwhile.

// delegate notes that admitted calls are to run on another node or in the log, and
// returns the rules that they need there, if any.
func (s *Session) delegate(calls []call) []byte {
	if len(calls) == 1 && calls[0].command.flags&blocking != 0 {
		s.access.away = calls[0]
	}
	findsKeys := func(c call) bool { return c.command.flags&runsScript != 0 || c.command.reachesFurther != nil }
	if u := s.account.User(); !u.Unrestricted() && slices.ContainsFunc(calls, findsKeys) {
		return u.Encoded()
	}
	return nil
}

// borrow makes the session apply what delegate returned.
func (s *Session) borrow(rules []byte) (err error) {
	s.access.denials = nil
	switch lent := s.access.lent; {
	case len(rules) == 0:
		s.access.lent = nil
	case lent == nil || !slices.Equal(lent.Encoded(), rules):
		s.access.lent, err = s.x.access.catalog.Decode(rules)
	}
	return err
}

// callQueued runs a command of a transaction, unless the rules have changed since it was queued.
func (s *Session) callQueued(c *command, args [][]byte) {
	r := s.judge(s.account.User(), c, args)
	if r == nil {
		s.call(c, args)
		return
	}
	s.noteDenial(r)
	s.reject(c, replyError("NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. "+
		"This command is no longer allowed for the following reason: no permission to "+[...]string{
		acl.DeniedCommand: "execute the command or subcommand",
		acl.DeniedKey:     "touch the specified keys",
		acl.DeniedChannel: "access one of the channels used as arguments",
	}[r.reason]))
}

// stillAllowed checks a blocked command that is about to run again, in the deputy.
func (s *Session) stillAllowed(w *waiter) bool {
	w.denial = s.judge(w.account.User(), w.command, w.args)
	return w.denial == nil
}

// reviewAccess follows a change of the rules, on the session's own goroutine. It ends
// what the command that made the change could not see or reach.
func (s *Session) reviewAccess() {
	if !s.access.changed.Load() || !s.access.changed.Swap(false) {
		return
	}
	if !s.dismissIfBarred(s.account) {
		s.reviewWait()
	}
}

// reviewWait ends a command that is blocked on another node or on strong keys, if it is no
// longer allowed. One that is held is only paused, and has not left.
func (s *Session) reviewWait() {
	w, away := s.waiter.Load(), s.access.away
	if w == nil || w.promise == nil || s.pledged.held != nil || away.command == nil || away.command != s.command {
		return
	}
	if err := s.authorize(away.command, away.args); err != nil {
		s.interrupt(err)
	}
}

// reauthorize checks a blocking command whenever it is sent or found blocked. A change of
// the rules finds no waiter to end while it is on its way.
func (e *errand) reauthorize() error {
	if e.kind != proto.ForwardRequest_RUN || e.calls[0].command.flags&blocking == 0 {
		return nil
	}
	return e.courier.s.authorize(e.calls[0].command, e.calls[0].args)
}

// resume dispatches a held command, unless the rules have changed meanwhile. One that has
// had its turn with the strong keys is half done, and goes on.
func (s *Session) resume(held *call) {
	if !s.strong.prepared {
		if err := s.authorize(held.command, held.args); err != nil {
			s.refuse(held.command, err)
			return
		}
	}
	s.dispatch(held.command, held.args)
}
