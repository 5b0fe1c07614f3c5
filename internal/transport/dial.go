package transport

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/conns"
)

const (
	// A new attempt to connect starts every dialStagger while earlier ones still
	// wait. So a healed link is found without TCP's backoff, and a long one still has time to answer.
	dialStagger  = 500 * time.Millisecond
	dialAttempts = 6
)

// dial returns the outcome of the first attempt that has one.
func dial(ctx context.Context, dialer conns.Dialer, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialAttempts*dialStagger)
	defer cancel()
	var (
		attempts sync.WaitGroup
		first    sync.Once
		conn     net.Conn
		err      error
	)
	for {
		attempts.Go(func() {
			c, e := dialer.DialContext(ctx, "tcp", address)
			first.Do(func() { conn, err = c, e })
			cancel()
			if c != nil && c != conn {
				c.Close()
			}
		})
		select {
		case <-time.After(dialStagger):
		case <-ctx.Done():
			attempts.Wait()
			return conn, err
		}
	}
}

// watchedConn notes that bytes arrive. Counting bytes, not pulses, covers the handshakes too.
type watchedConn struct {
	net.Conn
	heard atomic.Bool
}

func (c *watchedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 {
		c.heard.Store(true)
	}
	return n, err
}

// abort closes c and discards what the kernel has not delivered, which would
// otherwise turn up long after a heal.
func (c *watchedConn) abort() {
	if tcp, ok := c.Conn.(interface{ SetLinger(seconds int) error }); ok {
		_ = tcp.SetLinger(0) // It fails only if c is closed already.
	}
	c.Close()
}
