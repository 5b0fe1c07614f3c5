package wan

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"sync"
)

// PacketConn returns a socket whose datagrams take the route. They keep their order, and
// are lost if the way is cut when they leave or when they would arrive.
func (r Route) PacketConn(socket *net.UDPConn) net.PacketConn {
	ctx, cancel := context.WithCancel(context.Background())
	return &packetConn{UDPConn: socket, route: r, ctx: ctx, cancel: cancel, queues: map[netip.AddrPort]chan piece{}}
}

type packetConn struct {
	*net.UDPConn
	route  Route
	ctx    context.Context
	cancel context.CancelFunc

	mu     sync.Mutex
	queues map[netip.AddrPort]chan piece
}

func (c *packetConn) WriteTo(p []byte, address net.Addr) (int, error) {
	to, err := netip.ParseAddrPort(address.String())
	if err != nil {
		return 0, err
	}
	if !c.route.isCut(to) {
		select {
		case c.queue(to) <- piece{bytes.Clone(p), c.route.due(to)}:
		default:
		}
	}
	return len(p), nil
}

func (c *packetConn) queue(to netip.AddrPort) chan<- piece {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.queues[to] == nil {
		c.queues[to] = make(chan piece, maxInFlight)
		go c.deliver(to, c.queues[to])
	}
	return c.queues[to]
}

func (c *packetConn) deliver(to netip.AddrPort, queue <-chan piece) {
	for {
		select {
		case p := <-queue:
			if sleepUntil(c.ctx, p.due) && !c.route.isCut(to) {
				_, _ = c.WriteToUDPAddrPort(p.data, to) // A datagram may be lost.
			}
		case <-c.ctx.Done():
			return
		}
	}
}

func (c *packetConn) Close() error {
	c.cancel()
	return c.UDPConn.Close()
}
