package command

import "slices"

const errClientName replyError = "ERR Client names cannot contain spaces, newlines or special characters."

func clientCommands() family {
	const flags = noScript | anytime
	return family{group: "connection", categories: catConnection, commands: []command{
		{name: "client", arity: -2, summary: "Look at, label and control connections.", subcommands: slices.Concat([]command{
			{name: "id", arity: 2, flags: flags, run: clientID,
				summary: "Tell this connection's number."},
			{name: "getname", arity: 2, flags: flags, run: clientGetName,
				summary: "Tell this connection's name."},
			{name: "setname", arity: 3, flags: flags, run: clientSetName, tips: tipEveryNode,
				syntax: "name", summary: "Name this connection; an empty name removes it."},
			{name: "setinfo", arity: 4, flags: flags, run: clientSetInfo, tips: tipEveryNode,
				syntax: "(LIB-NAME name|LIB-VER version)", summary: "Record which library this connection uses."},
			{name: "info", arity: 2, flags: flags, run: clientInfo, tips: tipAnyOutput,
				summary: "Describe this connection."},
			{name: "list", arity: -2, flags: flags | admin | lengthy, run: clientList, tips: tipAnyOutput,
				syntax: "[TYPE (NORMAL|MASTER|REPLICA|PUBSUB)|ID client-id:integer...]", summary: "Describe this node's connections."},
			{name: "kill", arity: -3, flags: flags | admin | wholeStore, run: clientKill,
				syntax:  "(address|(ID client-id:integer|TYPE (NORMAL|MASTER|REPLICA|PUBSUB)|USER username|ADDR address|LADDR address|SKIPME (YES|NO))...)",
				summary: "Close the connections that match, on this node."},
			{name: "unblock", arity: -3, flags: flags | admin | wholeStore, run: clientUnblock,
				syntax: "client-id:integer [TIMEOUT|ERROR]", summary: "End another connection's blocking command."},
			{name: "reply", arity: 3, flags: flags, run: clientReply,
				syntax: "(ON|OFF|SKIP)", summary: "Turn this connection's replies on or off, or skip the next."},
			{name: "pause", arity: -3, flags: flags | admin | wholeStore, run: clientPause,
				syntax: "timeout:integer [WRITE|ALL]", summary: "Make this node's clients wait, or only their writes, for some milliseconds."},
			{name: "unpause", arity: 2, flags: flags | admin, run: clientUnpause,
				summary: "End a pause."},
			{name: "no-evict", arity: 3, flags: flags | admin, run: clientSwitch(func(s *Session, on bool) { s.noEvict = on }),
				syntax: "(ON|OFF)", summary: "Mark this connection as one not to be closed for want of memory."},
			{name: "no-touch", arity: 3, flags: flags, run: clientSwitch((*Session).setNoTouch),
				syntax: "(ON|OFF)", summary: "Keep this connection's commands from counting as uses of their keys."},
		}, trackingCommands(), []command{helpCommand()})},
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

func clientInfo(s *Session, args [][]byte) error { return s.describeClients(args, []*Session{s}) }

func clientList(s *Session, args [][]byte) error {
	switch {
	case len(args) == 2:
		return s.describeClients(args, s.x.allSessions())
	case len(args) == 4 && is(args[2], "type"):
		class, err := parseClientClass(args[3])
		if err != nil {
			return err
		}
		s.publish()
		f := clientFilter{class: &class}
		return s.describeClients(args, slices.DeleteFunc(s.x.allSessions(), func(other *Session) bool { return !f.matches(other) }))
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
		return s.describeClients(args, chosen)
	}
	return errSyntax
}
