package server

import (
	"errors"
	"sync/atomic"
	"time"
)

var errIdle = errors.New("the client was idle for longer than timeout")

// idleness counts the seconds for which a connection has waited for its client. The
// server's sweep does the counting, so that commands need no clock or timer for it.
type idleness struct {
	// seconds is 0 while the client is not waited for, and starts from 1.
	seconds atomic.Int64
	// unsent belongs to the sweep, and is the output that was waiting at the last.
	unsent int
}

// awaitInput is receive for a connection that has run all of its commands.
func (c *conn) awaitInput(p []byte) (int, error) {
	if c.session.MayTimeOut() {
		c.idle.seconds.CompareAndSwap(0, 1)
	}
	n, err := c.receive(p)
	if n > 0 {
		c.idle.seconds.Store(0)
	}
	return n, err
}

// sweep closes the connections that have been idle for longer than timeout, until the server closes.
func (s *Server) sweep() {
	ticker := time.NewTicker(s.bounds.second)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			if limit := int64(s.settings.Current().IdleTimeout / time.Second); limit > 0 {
				s.closeIdle(limit)
			}
		case <-s.closing:
			return
		}
	}
}

func (s *Server) closeIdle(limit int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.conns {
		if c == nil {
			continue
		}
		seconds, unsent := c.idle.seconds.Load(), c.Unsent()
		switch {
		case seconds == 0:
		case unsent != c.idle.unsent: // Reading replies is not idling.
			c.idle.seconds.CompareAndSwap(seconds, 1)
		case seconds > limit:
			c.Kill(errIdle)
		default:
			c.idle.seconds.CompareAndSwap(seconds, seconds+1)
		}
		c.idle.unsent = unsent
	}
}
