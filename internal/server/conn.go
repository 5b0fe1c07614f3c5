package server

import (
	"bytes"
	"errors"
	"net"
	"os"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/resp"
)

const (
	// flushThreshold is how many bytes of replies are sent without waiting for
	// the end of the pipeline.
	flushThreshold = 32 << 10
	// smallBuffer is the size of buffer that an idle connection may keep.
	smallBuffer = 2 << 10
	// On one core a client stands back for the others after longRun commands, or longInput bytes at once.
	longRun, longInput = 512, 32 << 10
)

// errTurnOver makes the command reader hand control back to the pump.
var errTurnOver = errors.New("no more input this turn")

// bounds holds the limits of a connection that no setting controls.
type bounds struct {
	// Past maxUnsent bytes of unread replies, a client's commands wait until it
	// reads. One that has not logged in gets maxUnsentUnauthenticated.
	maxUnsent, maxUnsentUnauthenticated int
	// A client that is waited for, and reads nothing for stallTimeout, is dropped.
	stallTimeout time.Duration
	// shrinkAfter is how long buffers stay large once they have grown.
	shrinkAfter time.Duration
	// handshakeTimeout bounds that of TLS.
	handshakeTimeout time.Duration
	// second is the unit of the timeout setting.
	second time.Duration
}

func defaultBounds() bounds {
	return bounds{
		maxUnsent:                1 << 30,
		maxUnsentUnauthenticated: 64 << 10,
		stallTimeout:             time.Minute,
		shrinkAfter:              2 * time.Second,
		handshakeTimeout:         10 * time.Second,
		second:                   time.Second,
	}
}

// conn is one client. All but its outbox and the methods of command.Link belongs
// to the connection's goroutine.
type conn struct {
	server   *Server
	socket   net.Conn
	session  *command.Session
	commands *resp.Reader
	replies  resp.Writer
	outbox   *outbox
	pump     *pump // nil if the socket cannot have one

	// outcome is that of the latest command.
	outcome command.Outcome
	// flushed says that nothing has happened since Read sent the replies, and ran
	// counts the commands since. taken is the size of the last input.
	flushed      bool
	ran, taken   int
	wholeReplies int // bytes of replies that finished commands wrote
	// early is input that came while a command was blocked.
	early []byte

	// The read deadline is the connection's one timer, set to the first of these
	// that is not zero. Wake moves it into the past.
	shrinkAt, timeOutAt time.Time
	woken               atomic.Bool
	// timedOut says that timeOutAt has passed.
	timedOut bool
	// nudged holds a token after Wake, for a connection that is not reading.
	nudged chan struct{}
	idle   idleness
}

func newConn(s *Server, socket net.Conn) *conn {
	c := &conn{
		server: s,
		socket: socket,
		outbox: newOutbox(socket, s.bounds.stallTimeout),
		nudged: make(chan struct{}, 1),
	}
	remote, local := addresses(socket)
	c.session = s.executor.NewLinkedSession(remote, local, c)
	c.session.SetDescriptor(descriptor(socket))
	c.commands, c.pump = resp.NewReader(c), newPump(socket, c.work)
	return c
}

func (c *conn) serve() {
	defer c.finish()
	for {
		c.outcome, c.flushed = command.Continue, false
		var err error
		if c.pump != nil {
			err = c.pump.run()
		} else {
			err = c.work()
		}
		if err != nil {
			if !errors.Is(err, os.ErrDeadlineExceeded) {
				c.drain()
			}
			if !c.survives(err) {
				return
			}
			// A pump that is woken again never starts, so it cannot be left to send what was collected.
			if err := c.flush(); err != nil && !c.survives(err) {
				return
			}
			continue
		}
		outcome := c.outcome
		if outcome == command.Blocked || outcome == command.Waiting {
			outcome = c.await()
		}
		switch outcome {
		case command.Quit:
			return
		case command.Overflow:
			c.survives(resp.ErrCommandTooLarge)
			return
		case command.CrossProtocol:
			c.server.warn("closed a connection that sent POST or Host:, as a web page attacking this port would",
				"client", c.socket.RemoteAddr().String())
			c.replies.Reset()
			return
		}
	}
}

// work runs commands until one has an outcome other than Continue, or there is an error.
func (c *conn) work() error {
	for {
		long := c.ran >= longRun && c.server.oneCore
		if c.wholeReplies = c.replies.Len(); long || c.wholeReplies >= flushThreshold {
			if err := c.flush(); err != nil {
				return err
			}
		}
		if long {
			c.ran = 0
			c.server.standBack()
		}
		settings := c.server.settings.Current()
		c.commands.Limits = resp.Limits{
			MaxBulk:         settings.ProtoMaxBulkLen,
			MaxCommand:      settings.ClientQueryBufferLimit,
			Unauthenticated: c.session.NeedsAuth(),
		}
		args, err := c.commands.ReadCommand()
		if err != nil {
			return err
		}
		c.flushed, c.ran = false, c.ran+1
		if c.outcome = c.session.Pipeline(args, &c.replies); c.outcome != command.Continue {
			return nil
		}
	}
}

// Read feeds the command reader, which calls it only when the pipeline has run
// out: the moment to send the replies.
func (c *conn) Read(p []byte) (int, error) {
	if !c.flushed {
		if c.server.oneCore && c.taken >= longInput {
			c.server.standBack()
		} else if c.server.oneCore && c.ran > 1 {
			// Other clients' pipelines run first, and then all replies go out together,
			// which wakes their readers less often. With cores to spare it would only wake threads.
			c.Yield()
		}
		c.session.CountRead(0, len(p))
		if err := c.flush(); err != nil {
			return 0, err
		}
		c.flushed, c.ran = true, 0
	}
	c.noteBuffer(len(p))
	if len(c.early) > 0 {
		n := copy(p, c.early)
		if c.early = c.early[n:]; len(c.early) == 0 {
			c.early = nil
		}
		return n, nil
	}
	n, err := c.awaitInput(p)
	if c.taken = n; n > 0 {
		c.session.Prefetch(p[:n])
	}
	return n, err
}

func (c *conn) receive(p []byte) (n int, err error) {
	if c.pump.isRunning() {
		n, err = c.pump.read(p)
	} else {
		n, err = c.socket.Read(p)
	}
	c.session.CountRead(n, len(p))
	return n, err
}

func (c *conn) flush() error {
	c.session.Settle(&c.replies)
	out := c.replies.Bytes()
	c.session.CountWrite(len(out), cap(out))
	c.session.EndBatch()
	c.noteBuffer(len(out))
	c.session.LimitOutput(len(out))
	unsent, err := c.outbox.send(out)
	c.replies.Reset()
	c.wholeReplies = 0
	if err != nil || len(out) == 0 {
		return err
	} else if unsent == 0 {
		c.pump.wrote()
		return nil
	}
	if c.session.NeedsAuth() {
		return c.outbox.waitFor(c.server.bounds.maxUnsentUnauthenticated)
	}
	return c.outbox.waitFor(c.server.bounds.maxUnsent)
}

// noteBuffer arranges to shrink the buffers if one has grown. The timer is not
// put off by traffic: regrowing now and then costs less than resetting it would.
func (c *conn) noteBuffer(size int) {
	if size > smallBuffer && c.shrinkAt.IsZero() {
		c.shrinkAt = time.Now().Add(c.server.bounds.shrinkAfter)
		c.setTimer()
	}
}

// survives handles a failed read or flush, and reports whether the connection goes on.
func (c *conn) survives(err error) bool {
	var protocolErr *resp.ProtocolError
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		c.attend()
		return true
	case errors.As(err, &protocolErr):
		c.replies.Error("ERR " + protocolErr.Error())
		c.server.log.Debug("closed a connection that broke the protocol", "client", c.socket.RemoteAddr().String(), "error", err)
	case errors.Is(err, resp.ErrCommandTooLarge):
		c.server.warn("closed a connection whose command passed client-query-buffer-limit", "client", c.socket.RemoteAddr().String())
	case errors.Is(err, command.ErrOutputLimit):
		c.server.warn("closed a connection whose unread output passed client-output-buffer-limit", "client", c.socket.RemoteAddr().String())
	case errors.Is(err, command.ErrClientMemory):
		c.server.warn("closed the largest connection, since all together passed maxmemory-clients", "client", c.socket.RemoteAddr().String())
	case errors.Is(err, errStalled):
		c.server.warn("closed a connection that stopped reading its replies", "client", c.socket.RemoteAddr().String())
	}
	return false
}

// finish ends the session and sends the last replies. It must be deferred: it
// stops a panic at this connection.
func (c *conn) finish() {
	cause := recover()
	c.session.CountWrite(c.replies.Len(), 0)
	// First of all, since a command that panicked still holds its locks.
	c.session.Close()
	if cause != nil {
		whole := bytes.Clone(c.replies.Bytes()[:min(c.wholeReplies, c.replies.Len())])
		c.replies.Reset()
		c.replies.Raw(whole)
	}
	c.session.Settle(&c.replies)
	if cause != nil {
		c.server.log.Error("a command panicked; closing its connection. This is a bug in Godwit",
			"client", c.socket.RemoteAddr().String(), "panic", cause, "stack", string(debug.Stack()))
		c.replies.Error("ERR internal error, see the server's log")
	}
	if _, err := c.outbox.send(c.replies.Bytes()); err == nil {
		_ = c.outbox.waitFor(0) // A failure leaves nothing to do but close.
	}
}
