package command

import (
	"slices"

	"github.com/godwitdb/godwit/internal/consensus"
)

const errNoStrongKeys replyError = "ERR this node has no strong keys: set strong-prefix"

func votersCommand() command {
	return command{name: "voters", arity: -2, flags: admin | noScript | noMulti | stale, run: godwitVoters, tips: tipAnyOutput,
		syntax:  "[ADD name|REMOVE name|RECOVER]",
		summary: "List or change the nodes that vote on strong keys, or recover from the loss of their majority."}
}

func godwitVoters(s *Session, args [][]byte) error {
	st := s.x.cfg.Strong
	var start func(done func(error))
	switch {
	case st == nil:
		return errNoStrongKeys
	case len(args) == 2:
		s.listVoters()
		return nil
	case len(args) == 4 && (is(args[2], "add") || is(args[2], "remove")):
		name, votes := string(excerpt(args[3], 256)), is(args[2], "add")
		start = func(done func(error)) { st.engine.SetVoter(st.now, name, votes, done) }
	case len(args) == 3 && is(args[2], "recover"):
		start = func(done func(error)) { done(st.engine.Recover(st.now)) }
	default:
		return errSyntax
	}
	if s.link == nil {
		return errCannotWait
	}
	s.expectAlone(s.callDriver(true, func(c *strongCall) {
		start(func(err error) {
			st.publishStatus()
			c.endWith(err)
		})
	}))
	return nil
}

func (x *Executor) votesOnStrongKeys() bool {
	name := x.cfg.Settings.Current().NodeName
	return x.cfg.Strong != nil && slices.ContainsFunc(x.cfg.Strong.status.Load().Members, func(m consensus.Member) bool { return m.Name == name && m.Votes })
}

func (s *Session) listVoters() {
	status := s.x.cfg.Strong.status.Load()
	s.w.Array(len(status.Members))
	for _, m := range status.Members {
		role := "learner"
		switch {
		case !m.Joined:
			role = "absent"
		case m.Name == status.Leader:
			role = "leader"
		case m.Votes:
			role = "voter"
		}
		s.w.Map(3)
		writeText(s.w, "name", m.Name)
		writeText(s.w, "role", role)
		s.w.BulkString("wanted")
		s.w.Bool(m.Wanted)
	}
}
