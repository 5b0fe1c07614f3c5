package server

import (
	"net"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/resp"
)

// earlyRead is the least room for one read while a command is blocked.
const earlyRead = 128

func (c *conn) setTimer() {
	at := c.shrinkAt
	if at.IsZero() || !c.timeOutAt.IsZero() && c.timeOutAt.Before(at) {
		at = c.timeOutAt
	}
	_ = c.socket.SetReadDeadline(at)
	if c.woken.Load() {
		c.interrupt()
	}
}

// attend does whatever made the read deadline pass.
func (c *conn) attend() {
	now := time.Now()
	if !c.shrinkAt.IsZero() && !now.Before(c.shrinkAt) {
		c.commands.Shrink()
		c.replies.Shrink()
		c.shrinkAt = time.Time{}
	}
	if !c.timeOutAt.IsZero() && !now.Before(c.timeOutAt) {
		c.timeOutAt, c.timedOut = time.Time{}, true
	}
	c.woken.Store(false)
	c.setTimer()
	c.collect()
}

// await waits until the session takes commands again, or the connection must end.
// While a command is blocked it keeps reading, to see at once if the client leaves.
func (c *conn) await() command.Outcome {
	// A timer that is left set only causes one idle call of attend.
	defer func() { c.timeOutAt, c.timedOut = time.Time{}, false }()
	for {
		outcome := c.collect()
		if outcome != command.Blocked && outcome != command.Waiting {
			return outcome
		}
		err := c.flush()
		switch {
		case err != nil:
		case outcome == command.Waiting:
			err = c.rest()
		case c.timedOut:
			c.session.TimeOut()
		default:
			// A command that moves to another node blocks anew, and keeps its timer.
			if timeout := c.session.Timeout(); timeout > 0 && c.timeOutAt.IsZero() {
				c.timeOutAt = time.Now().Add(timeout)
				c.setTimer()
			}
			err = c.readEarly()
		}
		if err != nil && !c.survives(err) {
			return command.Quit
		}
	}
}

func (c *conn) collect() command.Outcome {
	outcome := c.session.Collect(&c.replies)
	c.wholeReplies = c.replies.Len()
	return outcome
}

// rest waits for Wake.
func (c *conn) rest() error {
	select {
	case <-c.nudged:
		c.attend()
		return nil
	case <-c.server.closing:
		return net.ErrClosed
	}
}

// drain waits for the replies of a client that has sent its last command.
func (c *conn) drain() {
	for c.session.Expecting() && c.flush() == nil && c.rest() == nil {
	}
}

func (c *conn) readEarly() error {
	if int64(len(c.early)) > c.commands.Limits.MaxCommand {
		return resp.ErrCommandTooLarge
	}
	c.early = slices.Grow(c.early, earlyRead)
	n, err := c.receive(c.early[len(c.early):cap(c.early)])
	c.early = c.early[:len(c.early)+n]
	return err
}
