package client

import (
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/godwitdb/godwit/resp"
)

const (
	// recheck is the pause between attempts to reach a node that is down.
	recheck = 500 * time.Millisecond
	// trustIdle is how long a connection may lie idle and still take a write unasked.
	// After that it must answer a PING first, since a link can die without a word.
	trustIdle = time.Second
)

// candidates lists the nodes that are up and then the rest, each in order of preference.
func (c *Client) candidates() []*endpoint {
	var up, down []*endpoint
	for _, e := range c.nodes {
		if e.down.Load() {
			down = append(down, e)
		} else {
			up = append(up, e)
		}
	}
	return append(up, down...)
}

// send offers r to one node after another, until one serves it or may have.
func (c *Client) send(ctx context.Context, r *request) ([]resp.Value, error) {
	var refusal []resp.Value
	var failures error
	nodes := c.candidates()
	for i := 0; i < len(nodes) && ctx.Err() == nil; i++ {
		e := nodes[i]
		var s *socket
		if !slices.Contains(nodes[:i], e) {
			s = e.takeIdle()
		}
		pooled := s != nil
		replies, sent, err := e.attempt(ctx, s, r)
		if err == nil {
			if !r.turnedDown(replies) {
				return replies, nil
			}
			if refusal = replies; slices.ContainsFunc(replies, isLoading) {
				c.watch(e, true)
			}
			continue
		}
		// A pooled connection can fail while its node is well, so the node gets a second
		// try on a new one: at once if the old one broke, and last if it fell silent.
		switch {
		case ctx.Err() != nil:
			// Callers whose deadlines are shorter than Timeout must get off a stalled node too.
			c.watch(e, false)
			err = interruption(ctx)
		case pooled && !errors.Is(err, os.ErrDeadlineExceeded):
			c.watch(e, false)
			nodes = slices.Insert(nodes, i+1, e)
		case pooled:
			c.watch(e, true)
			nodes = append(nodes, e)
		default:
			c.watch(e, true)
			failures = unavailable(failures, e, err)
		}
		if sent && r.writes {
			return replies, uncertain(e, err)
		}
	}
	switch {
	case ctx.Err() != nil:
		return nil, interruption(ctx)
	case refusal != nil:
		return refusal, nil
	}
	return nil, failures
}

// attempt runs r on s, or on a new connection if s is nil. Unless sent, none of r has left.
func (e *endpoint) attempt(ctx context.Context, s *socket, r *request) (replies []resp.Value, sent bool, err error) {
	switch {
	case s == nil:
		s, err = e.dial(ctx)
	case r.writes && time.Since(s.idleSince) > trustIdle:
		_, _, err = s.exchange(ctx, ping, 1, e.timeout)
	}
	if err != nil {
		return nil, false, err
	}
	if r.slow {
		replies, sent, err = e.outwait(ctx, s, r)
	} else {
		replies, sent, err = s.exchange(ctx, r.encoded, len(r.traits), e.timeout)
	}
	// A transaction whose EXEC was refused may still be open.
	if err == nil && (!r.transacts || errorIn(replies) == nil) {
		e.keepIdle(s)
	} else {
		s.close()
	}
	return replies, sent, err
}

// outwait waits for the replies to r for as long as the node shows life on other connections.
func (e *endpoint) outwait(ctx context.Context, s *socket, r *request) (replies []resp.Value, sent bool, err error) {
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	watchdog := time.AfterFunc(e.timeout, func() {
		for {
			// A node that refuses new connections may be full, or finishing its work before it stops.
			if err := e.probe(ctx); errors.Is(err, os.ErrDeadlineExceeded) {
				giveUp(err)
			}
			if !pause(ctx, e.timeout) {
				return
			}
		}
	})
	defer watchdog.Stop()
	return s.exchange(ctx, r.encoded, len(r.traits), 0)
}

// watch probes e in the background until it is well. It counts as down meanwhile if
// it is known to be, and otherwise from the first probe that fails.
func (c *Client) watch(e *endpoint, down bool) {
	if down {
		e.dropIdle()
	}
	if len(c.nodes) == 1 {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if down {
		e.down.Store(true)
	}
	if e.watched {
		return
	}
	e.watched = c.spawn(func() {
		for (!e.down.Load() || pause(c.life, recheck)) && e.probe(c.life) != nil {
			e.down.Store(true)
			e.dropIdle()
		}
		e.mu.Lock()
		defer e.mu.Unlock()
		e.down.Store(false)
		e.watched = false
	})
}

// connect opens a connection outside the pool. It settles for a node that is
// loading only if there is no other.
func (c *Client) connect(ctx context.Context) (*endpoint, *socket, error) {
	var failures error
	var loading *endpoint
	for _, e := range c.candidates() {
		s, err := e.dial(ctx)
		switch {
		case err == nil && s.loading == nil:
			return e, s, nil
		case err == nil:
			s.close()
			loading = e
		case ctx.Err() != nil:
			c.watch(e, false)
			return nil, nil, interruption(ctx)
		default:
			failures = unavailable(failures, e, err)
		}
		c.watch(e, true)
	}
	if loading == nil {
		return nil, nil, failures
	}
	s, err := loading.dial(ctx)
	if err != nil {
		return nil, nil, unavailable(failures, loading, err)
	}
	return loading, s, nil
}

func isLoading(reply resp.Value) bool { return codeOf(reply) == "LOADING" }
