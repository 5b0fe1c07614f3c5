package command

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/pubsub"
)

const errClientName replyError = "ERR Client names cannot contain spaces, newlines or special characters."

func clientCommands() family {
	const (
		flags     = noScript | anytime
		everyNode = "request_policy:all_nodes response_policy:all_succeeded"
	)
	return family{group: "connection", categories: catConnection, commands: []command{
		{name: "client", arity: -2, summary: "Look at, label and control connections.", subcommands: []command{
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
			{name: "kill", arity: -3, flags: flags | admin | wholeStore, run: clientKill,
				syntax:  "(address|(ID client-id:integer|TYPE (NORMAL|MASTER|REPLICA|PUBSUB)|USER username|ADDR address|LADDR address|SKIPME (YES|NO))...)",
				summary: "Close the connections that match, on this node."},
			{name: "unblock", arity: -3, flags: flags | admin | wholeStore, run: clientUnblock,
				syntax: "client-id:integer [TIMEOUT|ERROR]", summary: "End another connection's blocking command."},
			{name: "reply", arity: 3, flags: flags, run: clientReply,
				syntax: "(ON|OFF|SKIP)", summary: "Turn this connection's replies on or off, or skip the next."},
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
		class, err := parseClientClass(args[3])
		if err != nil {
			return err
		}
		s.publish()
		f := clientFilter{class: &class}
		return s.describeClients(slices.DeleteFunc(s.x.allSessions(), func(other *Session) bool { return !f.matches(other) }))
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
	var text []byte
	for _, other := range sessions {
		text = other.appendDescription(text, s.now)
	}
	return s.verbatim(text)
}

// appendDescription may be called from any goroutine.
func (s *Session) appendDescription(text []byte, now int64) []byte {
	secondsSince := func(then int64) int64 { return max(now-then, 0) / int64(time.Second) }
	p := s.snapshot()
	latest := "NULL"
	if p.command != nil {
		latest = p.command.fullName
	}
	return fmt.Appendf(text, "id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d "+
		"cmd=%s user=%s redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
		s.id, s.remoteAddr, s.localAddr, p.name, secondsSince(s.opened), secondsSince(p.now), s.flags(&p), p.db,
		p.subscriptions[pubsub.Channel], p.subscriptions[pubsub.Pattern], p.subscriptions[pubsub.Shard], p.queued,
		latest, p.account.User().Name(), p.protocol, p.libName, p.libVersion)
}

// flags takes the session's snapshot, and may be called from any goroutine.
func (s *Session) flags(p *profile) (letters string) {
	w := s.waiter.Load()
	for i, set := range [...]bool{p.subscribed(), p.queued >= 0, w != nil && !w.done.Load(), s.watch.Tripped()} {
		if set {
			letters += "Pxbd"[i : i+1]
		}
	}
	return cmp.Or(letters, "N")
}

func (p *profile) class() config.ClientClass {
	if p.subscribed() {
		return config.PubSub
	}
	return config.Normal
}

// allSessions returns the open sessions, oldest first.
func (x *Executor) allSessions() []*Session {
	x.mu.Lock()
	all := slices.Collect(maps.Values(x.sessions))
	x.mu.Unlock()
	all = slices.DeleteFunc(all, func(s *Session) bool { return s.killed.Load() })
	slices.SortFunc(all, func(a, b *Session) int { return cmp.Compare(a.id, b.id) })
	return all
}

func (x *Executor) session(id int64) *Session {
	x.mu.Lock()
	defer x.mu.Unlock()
	if s := x.sessions[id]; s != nil && !s.killed.Load() {
		return s
	}
	return nil
}

func (x *Executor) sessionCount() (n int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, s := range x.sessions {
		n += countTrue(!s.killed.Load())
	}
	return n
}
