package wan

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"time"
)

const (
	pieceBytes    = 32 << 10
	lingerTimeout = 5 * time.Second
)

// Listener returns l as a conns.Dialer, so that whatever listens on it dials by the route.
func (r Route) Listener(l net.Listener) net.Listener { return listener{l, r} }

type listener struct {
	net.Listener
	Route
}

// DialContext takes a round trip to connect to an ip:port. While the way is cut, a dial
// and the bytes of a stream wait, as they do where a network drops packets.
func (r Route) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	to, err := netip.ParseAddrPort(address)
	if err != nil {
		return nil, err
	}
	if delay, _ := r(to); !sleepUntil(ctx, time.Now().Add(2*delay)) || !r.awaitHeal(ctx, to) {
		return nil, ctx.Err()
	}
	var dialer net.Dialer
	socket, err := dialer.DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	near, far := net.Pipe()
	open, cancel := context.WithCancel(context.Background())
	go r.carry(open, to, far, socket)
	go r.carry(open, to, socket, far)
	return &stream{Conn: near, socket: socket, cancel: cancel}, nil
}

// awaitHeal reports whether the way was open before ctx ended.
func (r Route) awaitHeal(ctx context.Context, to netip.AddrPort) bool {
	for r.isCut(to) {
		if !sleepUntil(ctx, time.Now().Add(healPoll)) {
			return false
		}
	}
	return true
}

// carry copies one direction of a stream, and then its end. What was written before open
// ended still arrives, unless the way is cut.
func (r Route) carry(open context.Context, to netip.AddrPort, src, dst net.Conn) {
	queue := make(chan piece, maxInFlight)
	go func() {
		defer close(queue)
		buf := make([]byte, pieceBytes)
		for {
			n, err := src.Read(buf)
			if queue <- (piece{bytes.Clone(buf[:n]), r.due(to)}); err != nil {
				return
			}
		}
	}()
	for p := range queue {
		time.Sleep(time.Until(p.due))
		if !r.awaitHeal(open, to) {
			break
		}
		if len(p.data) == 0 {
			continue
		}
		if _, err := dst.Write(p.data); err != nil {
			break
		}
	}
	// The other direction now reads an error, and closes src in its turn.
	dst.Close()
	for range queue {
	}
}

// stream is the dialler's end of a pipe that is carried to and from a socket.
type stream struct {
	net.Conn
	socket net.Conn
	cancel context.CancelFunc
}

func (s *stream) LocalAddr() net.Addr  { return s.socket.LocalAddr() }
func (s *stream) RemoteAddr() net.Addr { return s.socket.RemoteAddr() }

func (s *stream) Close() error {
	s.cancel()
	// A peer that has stopped reading must not keep the socket open for ever.
	_ = s.socket.SetWriteDeadline(time.Now().Add(lingerTimeout)) // It fails only on a closed socket.
	return s.Conn.Close()
}
