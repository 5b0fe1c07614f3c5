package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/target"
	"github.com/godwitdb/godwit/resp"
)

// state is what commands have made of a connection, and the next one must be given.
type state struct {
	login []string // the last AUTH that worked
	db    int
	resp3 bool
}

// session runs commands on one connection, and replaces it when it is lost.
type session struct {
	printer
	state
	client  *client.Client
	firstDB int          // the one that the client selects
	conn    *client.Conn // nil once lost
	addr    string       // of the last connection
	// interactive is set at a prompt.
	interactive bool

	// A transaction goes with its connection.
	inMulti, watching bool
	queued            [][]string
}

func (s *session) connect(ctx context.Context) error {
	conn, err := s.client.Conn(ctx)
	if err != nil {
		return target.Explain(err)
	}
	var setup [][]string
	if s.login != nil {
		setup = append(setup, s.login)
	}
	if s.db != s.firstDB {
		setup = append(setup, []string{"SELECT", strconv.Itoa(s.db)})
	}
	if s.resp3 {
		setup = append(setup, []string{"HELLO", "3"})
	}
	for _, args := range setup {
		if _, err := conn.Do(ctx, args...); err != nil {
			conn.Close()
			s.state = state{db: s.firstDB} // Or a changed password would shut out the AUTH that gives the new one.
			return target.Explain(fmt.Errorf("%s on a new connection: %w", args[0], err))
		}
	}
	if s.addr != "" && s.addr != conn.Addr() {
		s.note("(now connected to " + conn.Addr() + ")")
	}
	s.conn, s.addr = conn, conn.Addr()
	return nil
}

// run runs one command and prints its replies. After SUBSCRIBE or MONITOR they go on until ctx ends.
func (s *session) run(ctx context.Context, args []string) error {
	name := strings.ToLower(args[0])
	streams := slices.Contains([]string{"subscribe", "psubscribe", "ssubscribe", "monitor"}, name)
	unsubscribes := slices.Contains([]string{"unsubscribe", "punsubscribe", "sunsubscribe"}, name)
	switch {
	case name == "sync" || name == "psync" || name == "client" && len(args) == 3 && strings.EqualFold(args[1], "reply") && !strings.EqualFold(args[2], "on"):
		return errors.New("this command is not sent, because it would stop the node from giving one reply to each command")
	case s.inMulti && (streams || unsubscribes):
		return fmt.Errorf("%s is not sent within a transaction", strings.ToUpper(name))
	}
	reply, err := s.send(ctx, args)
	// In RESP3 an invalidation can come before the reply.
	for err == nil && reply.Kind == resp.Push && !streams && !unsubscribes {
		if err = s.print(reply, false); err == nil {
			reply, err = s.conn.Receive(ctx)
		}
	}
	if reply.Kind == resp.Error {
		s.follow(args, reply)
		if !s.interactive {
			s.note(s.errorLine(target.Explain(err).Error()))
			return ErrReply
		}
		return s.print(reply, false)
	}
	if name == "shutdown" && errors.Is(err, client.ErrUncertain) && ctx.Err() == nil {
		s.drop()
		return nil // A node that stops closes the connection in place of a reply.
	}
	if streams && err == nil && s.interactive {
		s.note("Reading messages... (press Ctrl-C to quit)")
	}
	for n := 1; err == nil; n++ {
		if err = s.print(reply, isProse(args)); err != nil {
			break
		}
		if !streams && (!unsubscribes || n >= len(args)-1) {
			s.follow(args, reply)
			return nil
		}
		reply, err = s.conn.Receive(ctx)
	}
	return s.lose(err)
}

// send gives a command a second try if the connection has died, as when its node
// restarted, unless the command may have run or belongs to a transaction.
func (s *session) send(ctx context.Context, args []string) (resp.Value, error) {
	if s.conn != nil {
		reply, err := s.conn.Do(ctx, args...)
		if err == nil || reply.Kind == resp.Error || errors.Is(err, client.ErrUncertain) || ctx.Err() != nil || s.inMulti || s.watching {
			return reply, err
		}
		s.drop()
	}
	if err := s.connect(ctx); err != nil {
		return resp.Value{}, err
	}
	return s.conn.Do(ctx, args...)
}

const transactionLost = "; the transaction ended with the connection"

// lose gives up the connection because of err, and adds to err what that costs.
func (s *session) lose(err error) error {
	if s.inMulti || s.watching {
		err = fmt.Errorf("%w%s", err, transactionLost)
	}
	s.drop()
	return err
}

func (s *session) drop() {
	if s.conn != nil {
		s.conn.Close()
		s.conn = nil
	}
	s.endTransaction()
}

func (s *session) endTransaction() { s.inMulti, s.watching, s.queued = false, false, nil }

// follow notes what a command and its reply have done to the connection.
func (s *session) follow(args []string, reply resp.Value) {
	switch name := strings.ToLower(args[0]); {
	case name == "exec" && s.inMulti:
		queued := s.queued
		s.endTransaction()
		for i := range min(len(queued), len(reply.Elems)) {
			s.follow(queued[i], reply.Elems[i])
		}
	case reply.Kind == resp.Error:
	case name == "discard":
		s.endTransaction()
	case name == "reset":
		s.endTransaction()
		s.state = state{}
	case s.inMulti:
		s.queued = append(s.queued, args)
	case name == "multi":
		s.inMulti = true
	case name == "watch" || name == "unwatch":
		s.watching = name == "watch"
	case name == "auth":
		s.login = args
	case name == "select" && len(args) == 2:
		s.db, _ = strconv.Atoi(args[1]) // The node has taken it as a number.
	case name == "hello" && len(args) > 1:
		s.resp3 = args[1] == "3"
		if i := slices.IndexFunc(args, func(arg string) bool { return strings.EqualFold(arg, "auth") }); i > 0 && i+2 < len(args) {
			s.login = args[i : i+3]
		}
	}
}
