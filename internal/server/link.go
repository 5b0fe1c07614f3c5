package server

import (
	"runtime"
	"time"

	"github.com/godwitdb/godwit/internal/nudge"
)

// A conn is the command.Link of its session.

// Wake interrupts the connection's read, or its next one.
func (c *conn) Wake() {
	if !c.woken.Swap(true) {
		c.interrupt()
		nudge.Send(c.nudged)
	}
}

// Gone looks at the socket, since its goroutine may not have run since the client left.
func (c *conn) Gone() bool {
	_, err := c.outbox.state()
	return err != nil || c.outbox.direct != nil && c.outbox.direct.hungUp()
}

// Unsent returns the bytes in the outbox.
func (c *conn) Unsent() int {
	unsent, _ := c.outbox.state()
	return unsent
}

// Kill drops the unsent output, and makes the connection's goroutine end.
func (c *conn) Kill(reason error) {
	c.outbox.fail(reason)
	c.Wake()
}

// Yield helps because the runtime wakes the readers of one poll latest first.
func (c *conn) Yield() { runtime.Gosched() }

// A deadline fails only on a closed socket, which the next read reports.
func (c *conn) interrupt() { _ = c.socket.SetReadDeadline(time.Unix(1, 0)) }
