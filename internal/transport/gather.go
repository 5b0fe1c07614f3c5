package transport

import (
	"context"
	"net"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc/credentials"

	"github.com/godwitdb/godwit/internal/buffers"
)

// recordBytes is the most that one record of TLS holds, and recordRoom what each may add.
const recordBytes, recordRoom = 16 << 10, 64

// gatheredWrites makes one system call of each write to a dialled connection. TLS makes
// one for each record, and each can wake the peer.
type gatheredWrites struct {
	credentials.TransportCredentials
}

func (g gatheredWrites) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	below := &gatherer{Conn: raw}
	secure, info, err := g.TransportCredentials.ClientHandshake(ctx, authority, below)
	if err != nil {
		return nil, nil, err
	}
	return gatheringConn{secure, below}, info, nil
}

// gatherer lies below TLS.
type gatherer struct {
	net.Conn
	// mu is needed because TLS also writes when it reads and closes.
	mu      sync.Mutex
	holding atomic.Bool
	held    []byte
}

func (g *gatherer) Write(p []byte) (int, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.holding.Load() {
		return g.Conn.Write(p)
	}
	g.held = append(g.held, p...)
	return len(p), nil
}

func (g *gatherer) hold(size int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.holding.Store(true)
	g.held = buffers.Get(size)
}

func (g *gatherer) release() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	_, err := g.Conn.Write(g.held)
	buffers.Put(g.held)
	g.held = nil
	g.holding.Store(false)
	return err
}

// gatheringConn lies above TLS. One goroutine at a time may write.
type gatheringConn struct {
	net.Conn
	below *gatherer
}

func (c gatheringConn) Write(p []byte) (int, error) {
	if len(p) <= recordBytes {
		return c.Conn.Write(p)
	}
	c.below.hold(len(p) + (len(p)/recordBytes+1)*recordRoom)
	n, err := c.Conn.Write(p)
	if err := c.below.release(); err != nil {
		return 0, err
	}
	return n, err
}

// Close does not wait behind a write, any more than that of TLS does.
func (c gatheringConn) Close() error {
	if c.below.holding.Load() {
		return c.below.Close()
	}
	return c.Conn.Close()
}
