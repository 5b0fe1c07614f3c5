package client

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/godwitdb/godwit/resp"
)

// Conn is one connection to one node, for commands that change their connection:
// WATCH, SELECT, PSUBSCRIBE, MONITOR and the like. It never fails over, and waits for
// as long as a call's context allows. After any error but a [ServerError] it is closed.
// Only Close may be called during another call.
type Conn struct {
	node   *endpoint
	socket *socket
	life   context.Context // the client's
	detach func() bool
}

// Conn opens a connection to the first node that is up. The caller must close it.
func (c *Client) Conn(ctx context.Context) (*Conn, error) {
	ctx, release := within(ctx, c.life)
	defer release()
	e, s, err := c.connect(ctx)
	if err != nil {
		return nil, err
	}
	return &Conn{node: e, socket: s, life: c.life, detach: context.AfterFunc(c.life, s.close)}, nil
}

// Addr returns the node's address, as [Config] gave it.
func (c *Conn) Addr() string { return c.node.addr }

// Do sends a command and returns the next reply. An error reply is returned as a
// [ServerError]. The error for a write that was sent and not answered matches [ErrUncertain].
func (c *Conn) Do(ctx context.Context, args ...string) (resp.Value, error) {
	if len(args) == 0 {
		c.Close()
		return resp.Value{}, errNoCommand
	}
	return c.exchange(ctx, encode(args), traitsOf(args)&(repeatable|stateful) == 0)
}

// Receive returns the next reply without sending anything, as after PSUBSCRIBE or MONITOR.
func (c *Conn) Receive(ctx context.Context) (resp.Value, error) { return c.exchange(ctx, nil, false) }

func (c *Conn) exchange(ctx context.Context, request []byte, writes bool) (resp.Value, error) {
	if c.socket.closed.Load() || c.life.Err() != nil {
		return resp.Value{}, ErrClosed
	}
	ctx, release := within(ctx, c.life)
	defer release()
	var replies []resp.Value
	sent, err := false, errHungUp
	if _, ended := peek(c.socket.raw); !ended || !writes {
		replies, sent, err = c.socket.exchange(ctx, request, 1, 0)
	}
	if err == nil {
		return replies[0], errorIn(replies)
	}
	c.Close()
	switch {
	case ctx.Err() != nil:
		err = interruption(ctx)
	case errors.Is(err, net.ErrClosed):
		err = ErrClosed
	}
	if sent && writes {
		return resp.Value{}, uncertain(c.node, err)
	}
	return resp.Value{}, fmt.Errorf("%s: %w", c.node.addr, err)
}

// Close closes the connection, and interrupts a call that is under way.
func (c *Conn) Close() error {
	c.detach()
	c.socket.close()
	return nil
}
