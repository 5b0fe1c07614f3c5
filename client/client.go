// Package client is a small client for Godwit, and for Redis, that fails over
// between nodes without repeating a write.
//
// A call goes to the first of [Config].Addrs that is up. A node that cannot be
// reached, stays silent or is loading its data is passed over, and is used again
// once it answers. What becomes of the call that finds it so depends on the call:
//
//   - A command that only reads is sent to the next node.
//   - So is a write that certainly did not run: it was never sent, or the node
//     turned it down with LOADING, BUSY, TRYAGAIN, CLUSTERDOWN, MASTERDOWN or READONLY.
//   - A write that was sent and not answered is never sent again. Its error
//     matches [ErrUncertain].
//
// Scripts, PUBLISH and commands that the package does not know count as writes.
// Nodes replicate in the background, so just after a change of node a read can
// miss a recent write, unless the key is strong.
//
// Replies are those of RESP2. A Go string may hold any bytes, and so may every
// key, value and argument.
package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/godwitdb/godwit/resp"
)

const (
	defaultTimeout = 5 * time.Second
	// maxCalls bounds the calls under way, and so the connections. Further calls wait
	// for a turn. Those that block need none, or they could starve the write that wakes them.
	maxCalls = 256
)

// Config says where and how to connect. Fields may be added, so set them by name.
type Config struct {
	// Addrs lists nodes of one cluster, the preferred one first. Each is a
	// host:port, or the path of a Unix socket, which must contain a slash.
	Addrs []string
	// User is the ACL user that Password belongs to. Empty means the default one.
	User     string
	Password string
	// DB is the number of the database.
	DB int
	// TLS, if set, encrypts TCP connections. Its ServerName defaults to each address's host.
	TLS *tls.Config
	// Timeout is how long a node may stay silent before it counts as down; 0 means
	// 5 s. A command that can take long, such as BLPOP or a script, waits for as long
	// as its node answers a PING on another connection. The context bounds the whole call.
	Timeout time.Duration
}

// Client is a pool of connections to a cluster. It is safe for concurrent use.
type Client struct {
	nodes []*endpoint
	turns chan struct{}

	life context.Context // ends with Close
	end  context.CancelCauseFunc
	// mu keeps a goroutine from joining background after Close has begun to wait for it.
	mu         sync.Mutex
	background sync.WaitGroup
}

// New checks cfg and returns a client, which connects when it is first used.
func New(cfg Config) (*Client, error) {
	switch {
	case len(cfg.Addrs) == 0:
		return nil, errors.New("no address to connect to: set Addrs")
	case cfg.DB < 0:
		return nil, fmt.Errorf("the database number %d is negative", cfg.DB)
	case cfg.Timeout < 0:
		return nil, fmt.Errorf("the timeout %v is negative", cfg.Timeout)
	case cfg.Timeout == 0:
		cfg.Timeout = defaultTimeout
	}
	c := &Client{turns: make(chan struct{}, maxCalls)}
	for _, addr := range cfg.Addrs {
		e, err := newEndpoint(addr, cfg)
		if err != nil {
			return nil, err
		}
		c.nodes = append(c.nodes, e)
	}
	c.life, c.end = context.WithCancelCause(context.Background())
	return c, nil
}

// Close interrupts the calls under way, and closes every connection and subscription.
func (c *Client) Close() error {
	c.mu.Lock()
	c.end(ErrClosed)
	c.mu.Unlock()
	c.background.Wait()
	for _, e := range c.nodes {
		e.close()
	}
	return nil
}

// Do runs one command, such as Do(ctx, "HSET", "user:7", "name", "Ada"). An error
// reply is returned as a [ServerError].
//
// Calls share connections, so a command that changes its connection, such as
// SELECT, WATCH or MONITOR, is refused: use [Client.Conn] for those.
func (c *Client) Do(ctx context.Context, args ...string) (resp.Value, error) {
	return only(c.Pipeline(ctx, args))
}

// Pipeline sends commands to one node in one round trip, and returns a reply for
// each. They may include whole transactions, from MULTI to EXEC, and a WAIT for
// the writes before it.
//
// If some replies are errors, all replies are returned, with a [ServerError]: one
// that matches [ErrUncertain] if there is one, or else the first. If the connection
// fails after a write was sent, the error matches ErrUncertain, and the replies are
// those that had arrived.
func (c *Client) Pipeline(ctx context.Context, commands ...[]string) ([]resp.Value, error) {
	if len(commands) == 0 {
		return nil, nil
	}
	r, err := newRequest(commands)
	if err != nil {
		return nil, err
	}
	ctx, release := within(ctx, c.life)
	defer release()
	if !r.slow {
		select {
		case c.turns <- struct{}{}:
			defer func() { <-c.turns }()
		case <-ctx.Done():
			return nil, interruption(ctx)
		}
	}
	replies, err := c.send(ctx, r)
	if err != nil {
		return replies, err
	}
	return replies, errorIn(replies)
}

// Get returns the string at key, and whether the key exists.
func (c *Client) Get(ctx context.Context, key string) (value string, found bool, err error) {
	reply, err := c.Do(ctx, "GET", key)
	if err != nil {
		return "", false, err
	}
	return reply.Text, reply.Kind != resp.Null, nil
}

// Set stores value at key. The key expires after ttl, rounded up to a millisecond,
// or never if ttl is 0.
func (c *Client) Set(ctx context.Context, key, value string, ttl time.Duration) error {
	args := []string{"SET", key, value}
	switch {
	case ttl < 0:
		return fmt.Errorf("the TTL %v is negative", ttl)
	case ttl > 0:
		args = append(args, "PX", strconv.FormatInt((ttl-1).Milliseconds()+1, 10))
	}
	_, err := c.Do(ctx, args...)
	return err
}

// Publish sends payload to the subscribers of channel on every node.
func (c *Client) Publish(ctx context.Context, channel, payload string) error {
	_, err := c.Do(ctx, "PUBLISH", channel, payload)
	return err
}

// spawn runs work in the background, unless the client is closed.
func (c *Client) spawn(work func()) (started bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.life.Err() != nil {
		return false
	}
	c.background.Go(work)
	return true
}

func only(replies []resp.Value, err error) (resp.Value, error) {
	if len(replies) == 0 {
		return resp.Value{}, err
	}
	return replies[0], err
}

// within returns a context that ends with ctx or with life, whichever is first.
func within(ctx, life context.Context) (_ context.Context, release func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	if life.Err() != nil {
		cancel(ErrClosed)
	}
	stop := context.AfterFunc(life, func() { cancel(ErrClosed) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}

// pause waits for d, and reports whether ctx is still running.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
