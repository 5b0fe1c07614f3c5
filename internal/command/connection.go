package command

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/acl"
)

func connectionCommands() family {
	const handshake = noScript | anytime | fast | noAuth | allowBusy
	return family{group: "connection", categories: catConnection, commands: []command{
		{name: "ping", arity: -1, flags: fast | whileSubscribed, run: ping, tips: tipEveryShard,
			syntax: "[message]", summary: "Check that the node answers."},
		{name: "echo", arity: 2, flags: anytime | fast, run: echo,
			syntax: "message", summary: "Send a message back."},
		{name: "select", arity: 2, flags: anytime | fast, run: selectDatabase,
			syntax: "index:integer", summary: "Switch this connection to another database."},
		{name: "hello", arity: -1, flags: handshake, run: hello,
			syntax:  "[protover:integer [AUTH username password] [SETNAME clientname]]",
			summary: "Choose a protocol version, and learn what the server is."},
		{name: "auth", arity: -2, flags: handshake, run: auth,
			syntax: "[username] password", summary: "Log in."},
		{name: "reset", arity: 1, flags: handshake | unqueued | whileSubscribed, run: reset,
			summary: "Make this connection as it was when new."},
		{name: "quit", arity: -1, flags: handshake | unqueued | whileSubscribed, run: quit,
			summary: "Close this connection once its replies are sent."},
	}}
}

func ping(s *Session, args [][]byte) error {
	switch {
	case len(args) > 2:
		return s.command.wrongArity()
	case s.onlyListens():
		s.w.Array(2)
		s.w.BulkString("pong")
		return s.bulk(bytes.Join(args[1:], nil))
	case len(args) == 2:
		return s.bulk(args[1])
	}
	return s.simple("PONG")
}

func echo(s *Session, args [][]byte) error { return s.bulk(args[1]) }

func selectDatabase(s *Session, args [][]byte) error {
	db, err := parseDB(args[1])
	if err != nil {
		return err
	}
	s.selectDB(db)
	return s.ok()
}

func reset(s *Session, _ [][]byte) error {
	s.unsubscribeAll()
	s.resetModes()
	s.publish()
	s.collectMail()
	if s.replies == repliesOff {
		s.replies = repliesOn
		s.aimReplies()
	}
	s.resetState()
	return s.simple("RESET")
}

func quit(s *Session, _ [][]byte) error {
	s.outcome = Quit
	return s.ok()
}

func auth(s *Session, args [][]byte) error {
	user := acl.Default
	switch {
	case len(args) > 3:
		return errSyntax
	case len(args) == 3:
		user = string(args[1])
	case s.x.access.users.Default().User().NoPass():
		return replyError("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := s.logIn(args[0], user, args[len(args)-1]); err != nil {
		return err
	}
	return s.ok()
}

type helloOptions struct {
	protocol    int
	credentials [][]byte // user and password, or nil
	name        string
}

// parseHello starts from the session's present state.
func (s *Session) parseHello(args [][]byte) (helloOptions, error) {
	o := helloOptions{protocol: s.protocol, name: s.name}
	if len(args) == 0 {
		return o, nil
	}
	version, err := parseInt(args[0])
	if err != nil {
		return o, replyError("ERR Protocol version is not an integer or out of range")
	}
	if version != 2 && version != 3 {
		return o, replyError("NOPROTO unsupported protocol version")
	}
	o.protocol = int(version)
	for args = args[1:]; len(args) > 0; {
		switch {
		case is(args[0], "auth") && len(args) >= 3:
			o.credentials, args = args[1:3], args[3:]
		case is(args[0], "setname") && len(args) >= 2:
			if !isLabel(args[1]) {
				return o, errClientName
			}
			o.name, args = string(args[1]), args[2:]
		default:
			return o, errorf("Syntax error in HELLO option '%s'", echoed(args[0]))
		}
	}
	return o, nil
}

func hello(s *Session, args [][]byte) error {
	o, err := s.parseHello(args[1:])
	if err != nil {
		return err
	}
	if o.credentials != nil {
		if err := s.logIn(args[0], string(o.credentials[0]), o.credentials[1]); err != nil {
			return err
		}
	}
	if !s.authenticated {
		return replyError("NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
			"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and " +
			"select the RESP protocol version at the same time")
	}
	s.name, s.protocol = o.name, o.protocol

	w := s.w
	w.SetProtocol(s.protocol)
	s.out.SetProtocol(s.protocol)
	s.mail.setProtocol(s.protocol)
	w.Map(7)
	writeText(w, "server", "redis")
	writeText(w, "version", redisVersion)
	writeInt(w, "proto", int64(s.protocol))
	writeInt(w, "id", s.id)
	writeText(w, "mode", s.x.mode())
	writeText(w, "role", s.x.roleName())
	w.BulkString("modules")
	w.Array(0)
	return nil
}
