// Package conns tracks open connections, so that stopping a node does not wait
// for a library's time-out on a peer that has gone silent.
package conns

import (
	"net"
	"sync"
)

// Set is a set of open connections. The zero Set is ready for concurrent use.
type Set struct {
	mu     sync.Mutex
	open   map[*tracked]struct{}
	closed bool
}

// Track returns c, which belongs to the set until it is closed. If the set is
// already closed, so is c.
func (s *Set) Track(c net.Conn) net.Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		c.Close()
		return c
	}
	if s.open == nil {
		s.open = map[*tracked]struct{}{}
	}
	t := &tracked{Conn: c, set: s}
	s.open[t] = struct{}{}
	return t
}

// Close closes every connection in the set.
func (s *Set) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	for t := range s.open {
		t.Conn.Close()
	}
	s.open = nil
}

type tracked struct {
	net.Conn
	set *Set
}

func (t *tracked) Close() error {
	t.set.mu.Lock()
	delete(t.set.open, t)
	t.set.mu.Unlock()
	return t.Conn.Close()
}

// NewListener returns a listener whose Close also closes what it has accepted.
func NewListener(l net.Listener) net.Listener { return &listener{Listener: l} }

type listener struct {
	net.Listener
	accepted Set
}

func (l *listener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.accepted.Track(c), nil
}

func (l *listener) Close() error {
	defer l.accepted.Close()
	return l.Listener.Close()
}
