package command

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/psync"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

const (
	// maxUnderWay bounds the master's commands that wait for other nodes together.
	maxUnderWay = 512
	stallPause  = 100 * time.Millisecond
)

// applier is the psync.Applier of a node: a session that obeys a master. Unlike the rest of
// the package, its methods wait.
type applier struct {
	callerLink
	s      *Session
	client psync.Client
	out    resp.Writer
	// underWay lists the commands whose replies have not been looked at. No two share a key,
	// so one that is refused for now may run again after the others.
	underWay []call
	keys     map[string]bool
	// bench runs the commands whose keys are not in one place.
	bench *Session
}

func (x *Executor) newApplier(client psync.Client) psync.Applier {
	a := &applier{client: client, callerLink: make(callerLink, 1), keys: map[string]bool{}}
	s := x.NewLinkedSession(client.RemoteAddr, client.LocalAddr, a)
	a.s, s.account, s.authenticated, s.noEvict = s, x.access.peers, true, true
	if s.tx.SetObedient(true); s.router != nil {
		if s.router.redirects = false; !x.cfg.Store.Selective() {
			s.router = nil
		}
	}
	if client.HangUp != nil {
		s.peer = config.Master
	}
	s.publish()
	return a
}

// Kill leaves the session alive, to run what has been received.
func (a *applier) Kill(error) {
	if a.client.HangUp != nil {
		a.client.HangUp()
	}
}

func (a *applier) Close() { a.s.Close() }

// vet returns a command in the form that runs here, or none, having said why, for anything but what masters pass on.
func (a *applier) vet(args [][]byte) (*command, [][]byte) {
	if is(args[0], "restore-asking") {
		args = append(words("restore"), args[1:]...)
	}
	c := a.s.x.table.resolve(args)
	switch {
	case c == nil:
		a.client.Failed(args, "Godwit has no such command")
	case !c.takes(len(args)):
		a.client.Failed(args, c.wrongArity().Error())
	case (c.name == "xadd" || c.name == "xtrim") && a.s.usesStrongKeys(c, args):
		return c, withoutLimit(args)
	case c.passedOn():
		return c, args
	default:
		// Its arguments may be a password.
		a.client.Failed(args[:1], "it is not a write")
	}
	return nil, nil
}

// withoutLimit takes the LIMIT out of a trim that the master has made exact. The log of the strong keys would refuse it.
func withoutLimit(args [][]byte) [][]byte {
	var t trimming
	for at, used := 2, 1; used > 0 && at < len(args); at += used {
		if used, _ = t.parseOption(args[at:]); t.limited {
			return slices.Concat(args[:at], args[at+used:])
		} else if isWord(args[at], "nomkstream") {
			used = 1
		}
	}
	return args
}

func (a *applier) Apply(ctx context.Context, args [][]byte) error {
	c, args := a.vet(args)
	if c == nil {
		return nil
	}
	alone := c.keys == nil || c.flags&usesChannels != 0 || c.reachesFurther != nil
	if len(a.underWay) > 0 && (alone || a.sharesKey(c, args)) {
		if err := a.drain(ctx); err != nil {
			return err
		}
	}
	outcome := a.s.Pipeline(args, &a.out)
	if reply := a.out.Bytes(); len(a.underWay) == 0 && !a.s.Expecting() && outcome == Continue && !isError(reply) && (string(reply) != ":0\r\n" || !extends(args)) {
		a.forgetReplies()
		return nil
	}
	if a.underWay = append(a.underWay, keepCall(c, args)); alone || outcome != Continue || !a.s.Expecting() || len(a.underWay) == maxUnderWay {
		return a.drain(ctx)
	}
	for key := range c.namedKeys(args) {
		a.keys[string(key)] = true
	}
	return nil
}

func (a *applier) sharesKey(c *command, args [][]byte) bool {
	for key := range c.namedKeys(args) {
		if a.keys[string(key)] {
			return true
		}
	}
	return false
}

// forgetReplies leaves the wait for the log to Settle.
func (a *applier) forgetReplies() {
	a.out.Reset()
	a.s.unsettled = a.s.unsettled[:0]
}

// await waits until every reply is in out.
func (a *applier) await(ctx context.Context) error {
	for s := a.s; s.Expecting() || s.waiter.Load() != nil; {
		// Collect stops at a full buffer.
		var more resp.Writer
		outcome := s.Collect(&more)
		a.out.Raw(more.Bytes())
		switch w := s.waiter.Load(); {
		case outcome == Blocked && w != nil && !w.paused() && !w.done.Load():
			s.TimeOut()
		case s.Expecting() || w != nil:
			s.EndBatch()
			select {
			case <-a.callerLink:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
	return nil
}

func (a *applier) takeReplies(ctx context.Context, n int) (replies []resp.Value, err error) {
	err = a.await(ctx)
	r := resp.NewReplyReader(bytes.NewReader(a.out.Bytes()))
	for replies = make([]resp.Value, n); err == nil && n > 0; n-- {
		if replies[len(replies)-n], err = r.ReadReply(); err != nil {
			err = fmt.Errorf("%w: its reply cannot be read: %w", psync.ErrUncertain, err)
		}
	}
	a.forgetReplies()
	return replies, err
}

func (a *applier) drain(ctx context.Context) error {
	if len(a.underWay) == 0 {
		return nil
	}
	calls := a.underWay
	a.underWay = nil
	clear(a.keys)
	replies, err := a.takeReplies(ctx, len(calls))
	for i := 0; i < len(calls) && err == nil; i++ {
		err = a.conclude(ctx, calls[i], replies[i])
	}
	return err
}

// once runs a command while none is under way.
func (a *applier) once(ctx context.Context, args [][]byte) (resp.Value, error) {
	a.s.Pipeline(args, &a.out)
	replies, err := a.takeReplies(ctx, 1)
	return replies[0], err
}

// run is once, and again for as long as the command is refused for now.
func (a *applier) run(ctx context.Context, args ...[]byte) (resp.Value, error) {
	reply, err := a.once(ctx, args)
	if err != nil {
		return reply, err
	}
	return a.persist(ctx, args, reply)
}

func isErrorOf(reply resp.Value, starts ...string) bool {
	return reply.Kind == resp.Error && slices.ContainsFunc(starts, func(start string) bool { return strings.HasPrefix(reply.Text, start) })
}

// persist takes the reply of a first try. All that it tries again has had no effect.
func (a *applier) persist(ctx context.Context, args [][]byte, reply resp.Value) (_ resp.Value, err error) {
	for stalled := false; isErrorOf(reply, "TRYAGAIN ", "CLUSTERDOWN ", "LOADING ", "BUSY ", "OOM ", "MISCONF Errors writing to disk, so"); stalled = true {
		if a.client.Stalled != nil {
			if a.client.Stalled(reply.Text); !stalled {
				defer a.client.Stalled("")
			}
		}
		a.s.EndBatch()
		select {
		case <-time.After(stallPause):
		case <-ctx.Done():
			return reply, fmt.Errorf("%s: %w", reply.Text, ctx.Err())
		}
		if reply, err = a.once(ctx, args); err != nil {
			return reply, err
		}
	}
	if isErrorOf(reply, "UNCERTAIN ") {
		return reply, fmt.Errorf("%w: %s", psync.ErrUncertain, reply.Text)
	}
	return reply, nil
}

// conclude sees a command through, from its first reply.
func (a *applier) conclude(ctx context.Context, c call, reply resp.Value) error {
	reply, err := a.persist(ctx, c.args, reply)
	if err == nil && isErrorOf(reply, string(errCrossSlot), string(errMixedKeys)) {
		reply, err = a.takeApart(ctx, c, reply)
	}
	if err == nil {
		a.report(c.args, reply)
	}
	return err
}

// report passes over MISCONF, which by now says that the write is in memory.
func (a *applier) report(args [][]byte, reply resp.Value) {
	if reply.Kind == resp.Error && !isErrorOf(reply, "MISCONF ") {
		a.client.Failed(args, reply.Text)
	} else if reply.Kind == resp.Int && reply.Int == 0 && extends(args) {
		a.client.Failed(args, "the key has expired or been removed here, and the master has kept it")
	}
}

// extends reports whether a command changes a TTL. A master passes on only those that did.
func extends(args [][]byte) bool { return is(args[0], "pexpireat") || is(args[0], "persist") }

func (a *applier) Transact(ctx context.Context, commands [][][]byte) error {
	if err := a.drain(ctx); err != nil {
		return err
	}
	for i := range commands {
		_, commands[i] = a.vet(commands[i])
	}
	commands = slices.DeleteFunc(commands, func(args [][]byte) bool { return args == nil })
	for _, args := range append([][][]byte{words("multi")}, commands...) {
		if a.s.Pipeline(args, &a.out) == Overflow {
			return fmt.Errorf("%w: its transaction is larger than client-query-buffer-limit", psync.ErrUncertain)
		}
		if err := a.await(ctx); err != nil {
			return err
		}
		a.forgetReplies()
	}
	reply, err := a.once(ctx, words("exec"))
	switch {
	case err != nil:
		return err
	case isErrorOf(reply, "UNCERTAIN "):
		return fmt.Errorf("%w: %s", psync.ErrUncertain, reply.Text)
	case reply.Kind != resp.Error || isErrorOf(reply, "MISCONF "):
		for i := range min(len(reply.Elems), len(commands)) {
			a.report(commands[i], reply.Elems[i])
		}
		return nil
	}
	// None has run. One by one, they can go to different nodes, or wait.
	for _, args := range commands {
		if err := a.Apply(ctx, args); err != nil {
			return err
		}
	}
	return nil
}

func (a *applier) Settle(ctx context.Context) error {
	err := a.drain(ctx)
	if a.s.EndBatch(); a.s.x.cfg.Keeper != nil {
		_ = a.s.x.commitLog() // A disk that has failed holds up the next write.
	}
	return err
}

func (a *applier) HasKeys(ctx context.Context) (bool, error) {
	for db := range store.Databases {
		a.s.selectDB(db)
		reply, err := a.run(ctx, []byte("dbsize"))
		if err == nil && reply.Kind == resp.Error {
			err = replyError(reply.Text)
		}
		if err != nil || reply.Int > 0 {
			return true, err
		}
	}
	return false, nil
}
