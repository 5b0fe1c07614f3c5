package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

var ping = encode([]string{"PING"})

// endpoint is one node: how to connect to it, and the connections that are not in use.
type endpoint struct {
	network, addr string
	tls           *tls.Config
	setup         [][]string // the commands that open a connection, ending with PING
	timeout       time.Duration

	down atomic.Bool // only while watched

	mu      sync.Mutex
	idle    []*socket // the most recently used last
	watched bool
	closed  bool
}

func newEndpoint(addr string, cfg Config) (*endpoint, error) {
	e := &endpoint{network: "unix", addr: addr, timeout: cfg.Timeout}
	if !strings.Contains(addr, "/") || strings.Contains(addr, "://") {
		host, port, err := net.SplitHostPort(addr)
		if err == nil {
			_, err = strconv.ParseUint(port, 10, 16)
		}
		if err != nil {
			return nil, fmt.Errorf("the address %q is neither host:port nor the path of a Unix socket", addr)
		}
		e.network, e.tls = "tcp", cfg.TLS.Clone()
		if e.tls != nil && e.tls.ServerName == "" {
			e.tls.ServerName = host
		}
	}
	switch {
	case cfg.User != "":
		e.setup = append(e.setup, []string{"AUTH", cfg.User, cfg.Password})
	case cfg.Password != "":
		e.setup = append(e.setup, []string{"AUTH", cfg.Password})
	}
	if cfg.DB != 0 {
		e.setup = append(e.setup, []string{"SELECT", strconv.Itoa(cfg.DB)})
	}
	e.setup = append(e.setup, []string{"PING"})
	return e, nil
}

// dial returns a connection that the node has answered on. The kernel accepts
// connections for a stalled process too, and a write sent there would be lost in doubt.
func (e *endpoint) dial(ctx context.Context) (*socket, error) {
	dialer := net.Dialer{Timeout: e.timeout}
	raw, err := dialer.DialContext(ctx, e.network, e.addr)
	if err != nil {
		var op *net.OpError
		switch {
		case ctx.Err() == nil && isTimeout(err):
			if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
				<-ctx.Done() // The dialer can notice the deadline just before the context does.
			}
			return nil, silence(e.timeout)
		case errors.As(err, &op):
			return nil, op.Err // The caller names the address.
		}
		return nil, err
	}
	s := newSocket(raw, e.tls)
	replies, _, err := s.exchange(ctx, encode(e.setup...), len(e.setup), e.timeout)
	for i, reply := range replies {
		code := codeOf(reply)
		// These answers to PING leave the connection fit for some commands.
		fit := i == len(e.setup)-1 && (code == "LOADING" || code == "BUSY" || code == "NOAUTH" || code == "NOPERM" ||
			code == "MISCONF" || code == "MASTERDOWN")
		if code != "" && !fit {
			err = ServerError(reply.Text)
			break
		}
		if isLoading(reply) {
			s.loading = ServerError(reply.Text)
		}
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// probe returns nil if the node takes a new connection and has loaded its data.
func (e *endpoint) probe(ctx context.Context) error {
	s, err := e.dial(ctx)
	if err != nil {
		return err
	}
	s.close()
	return s.loading
}

// takeIdle returns a pooled connection that the node is not known to have closed, or nil.
func (e *endpoint) takeIdle() *socket {
	for {
		e.mu.Lock()
		last := len(e.idle) - 1
		if last < 0 {
			e.mu.Unlock()
			return nil
		}
		s := e.idle[last]
		e.idle[last], e.idle = nil, e.idle[:last]
		e.mu.Unlock()
		// Bytes that nobody asked for are a farewell, such as that of TLS.
		if unread, ended := peek(s.raw); !unread && !ended {
			return s
		}
		s.close()
	}
}

func (e *endpoint) keepIdle(s *socket) {
	s.idleSince = time.Now()
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed || len(e.idle) >= maxCalls {
		s.close()
		return
	}
	e.idle = append(e.idle, s)
}

func (e *endpoint) dropIdle() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, s := range e.idle {
		s.close()
	}
	e.idle = nil
}

func (e *endpoint) close() {
	e.mu.Lock()
	e.closed = true
	e.mu.Unlock()
	e.dropIdle()
}
