package command

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"
)

const errClientName replyError = "ERR Client names cannot contain spaces, newlines or special characters."

func clientCommands() family {
	const (
		flags     = noScript | anytime
		everyNode = "request_policy:all_nodes response_policy:all_succeeded"
	)
	return family{group: "connection", categories: catConnection, commands: []command{
		{name: "client", arity: -2, summary: "Look at and label connections.", subcommands: []command{
			{name: "id", arity: 2, flags: flags, run: clientID,
				summary: "Tell this connection's number."},
			{name: "getname", arity: 2, flags: flags, run: clientGetName,
				summary: "Tell this connection's name."},
			{name: "setname", arity: 3, flags: flags, run: clientSetName, tips: everyNode,
				syntax: "name", summary: "Name this connection; an empty name removes it."},
			{name: "setinfo", arity: 4, flags: flags, run: clientSetInfo, tips: everyNode,
				syntax: "(LIB-NAME name|LIB-VER version)", summary: "Record which library this connection uses."},
			{name: "info", arity: 2, flags: flags, run: clientInfo, tips: "nondeterministic_output",
				summary: "Describe this connection."},
			{name: "list", arity: -2, flags: flags | admin | lengthy, run: clientList, tips: "nondeterministic_output",
				syntax: "[TYPE (NORMAL|MASTER|REPLICA|PUBSUB)|ID client-id:integer...]", summary: "Describe this node's connections."},
			helpCommand(),
		}},
	}}
}

// isLabel reports whether text can stand as one word in a line of CLIENT LIST.
func isLabel(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c < '!' || c > '~' })
}

func clientID(s *Session, _ [][]byte) error { return s.integer(s.id) }

func clientGetName(s *Session, _ [][]byte) error { return s.bulkOrNull([]byte(s.name), s.name != "") }

func clientSetName(s *Session, args [][]byte) error {
	if !isLabel(args[2]) {
		return errClientName
	}
	s.name = string(args[2])
	return s.ok()
}

func clientSetInfo(s *Session, args [][]byte) error {
	var field *string
	switch {
	case is(args[2], "lib-name"):
		field = &s.libName
	case is(args[2], "lib-ver"):
		field = &s.libVersion
	default:
		return errorf("Unrecognized option '%s'", echoed(args[2]))
	}
	if !isLabel(args[3]) {
		return errorf("%s cannot contain spaces, newlines or special characters.", args[2])
	}
	*field = string(args[3])
	return s.ok()
}

func clientInfo(s *Session, _ [][]byte) error { return s.describeClients([]*Session{s}) }

func clientList(s *Session, args [][]byte) error {
	switch {
	case len(args) == 2:
		return s.describeClients(s.x.allSessions())
	case len(args) == 4 && is(args[2], "type"):
		switch kind := args[3]; {
		case is(kind, "normal"):
			return s.describeClients(s.x.allSessions())
		case is(kind, "master"), is(kind, "replica"), is(kind, "slave"), is(kind, "pubsub"):
			// Peers do not use the client port, and no connection can subscribe.
			return s.describeClients(nil)
		}
		return errorf("Unknown client type '%s'", echoed(args[3]))
	case len(args) > 3 && is(args[2], "id"):
		var chosen []*Session
		for _, arg := range args[3:] {
			id, err := parseInt(arg)
			if err != nil {
				return replyError("ERR Invalid client ID")
			}
			if other := s.x.session(id); other != nil {
				chosen = append(chosen, other)
			}
		}
		return s.describeClients(chosen)
	}
	return errSyntax
}

// describeClients leaves out the fields that describe Redis's buffers and event loop.
func (s *Session) describeClients(sessions []*Session) error {
	s.publish()
	secondsSince := func(then int64) int64 { return max(s.now-then, 0) / int64(time.Second) }
	var text []byte
	for _, other := range sessions {
		p := other.snapshot()
		latest := "NULL"
		if p.command != nil {
			latest = p.command.fullName
		}
		text = fmt.Appendf(text, "id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=N db=%d sub=0 psub=0 ssub=0 multi=-1 "+
			"cmd=%s user=%s redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
			other.id, other.remoteAddr, other.localAddr, p.name, secondsSince(other.opened), secondsSince(p.now), p.db,
			latest, defaultUser, p.protocol, p.libName, p.libVersion)
	}
	return s.verbatim(text)
}

// allSessions returns the open sessions, oldest first.
func (x *Executor) allSessions() []*Session {
	x.mu.Lock()
	all := slices.Collect(maps.Values(x.sessions))
	x.mu.Unlock()
	slices.SortFunc(all, func(a, b *Session) int { return cmp.Compare(a.id, b.id) })
	return all
}

func (x *Executor) session(id int64) *Session {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.sessions[id]
}

func (x *Executor) sessionCount() int {
	x.mu.Lock()
	defer x.mu.Unlock()
	return len(x.sessions)
}
