package gossip

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/godwitdb/godwit/internal/conns"
	"github.com/godwitdb/godwit/internal/throttle"
)

const (
	maxPacketBytes = 64 << 10
	// udpBufferBytes is asked of the kernel, which may grant less.
	udpBufferBytes = 2 << 20
	// socketRetryPause follows an error such as running out of files.
	socketRetryPause = 50 * time.Millisecond
)

// memberSockets is memberlist's transport. Its own allocates 64 KiB a packet,
// cannot take sockets that are already open, and leaves dials and exchanges
// running after a shutdown.
type memberSockets struct {
	listener   net.Listener
	dialer     conns.Dialer
	packetConn net.PacketConn
	advertise  netip.AddrPort
	warnings   *throttle.Log

	packets chan *memberlist.Packet
	streams chan net.Conn
	dialled conns.Set

	ctx    context.Context
	cancel context.CancelFunc
	wg     sync.WaitGroup
}

func newMemberSockets(l net.Listener, p net.PacketConn, advertise netip.AddrPort, warnings *throttle.Log) *memberSockets {
	if udp, ok := p.(interface {
		SetReadBuffer(int) error
		SetWriteBuffer(int) error
	}); ok {
		// Smaller buffers only lose more datagrams in a burst.
		_ = udp.SetReadBuffer(udpBufferBytes)
		_ = udp.SetWriteBuffer(udpBufferBytes)
	}
	ctx, cancel := context.WithCancel(context.Background())
	return &memberSockets{
		listener: conns.NewListener(l), dialer: conns.DialerOf(l), packetConn: p, advertise: advertise, warnings: warnings,
		packets: make(chan *memberlist.Packet), streams: make(chan net.Conn), ctx: ctx, cancel: cancel,
	}
}

func (s *memberSockets) start() {
	s.wg.Go(s.acceptStreams)
	s.wg.Go(s.readPackets)
}

func (s *memberSockets) acceptStreams() {
	for {
		conn, err := s.listener.Accept()
		if err != nil {
			if s.survives(err) {
				continue
			}
			return
		}
		select {
		case s.streams <- conn:
		case <-s.ctx.Done():
			return
		}
	}
}

func (s *memberSockets) readPackets() {
	buf := make([]byte, maxPacketBytes)
	for {
		n, from, err := s.packetConn.ReadFrom(buf)
		if err != nil {
			if s.survives(err) {
				continue
			}
			return
		}
		if n == 0 {
			continue
		}
		select {
		case s.packets <- &memberlist.Packet{Buf: bytes.Clone(buf[:n]), From: from, Timestamp: time.Now()}:
		case <-s.ctx.Done():
			return
		}
	}
}

// survives reports, after a pause, whether a socket is worth trying again.
func (s *memberSockets) survives(err error) bool {
	if errors.Is(err, net.ErrClosed) || s.ctx.Err() != nil {
		return false
	}
	s.warnings.Warn("", "error on the cluster port", slog.String("error", err.Error()))
	time.Sleep(socketRetryPause)
	return true
}

func (s *memberSockets) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return s.advertise.Addr().AsSlice(), int(s.advertise.Port()), nil
}

func (s *memberSockets) PacketCh() <-chan *memberlist.Packet { return s.packets }
func (s *memberSockets) StreamCh() <-chan net.Conn           { return s.streams }

func (s *memberSockets) WriteTo(packet []byte, address string) (time.Time, error) {
	to, err := netip.ParseAddrPort(address)
	if err == nil {
		_, err = s.packetConn.WriteTo(packet, net.UDPAddrFromAddrPort(to))
	}
	return time.Now(), err
}

func (s *memberSockets) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(s.ctx, timeout)
	defer cancel()
	conn, err := s.dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return s.dialled.Track(conn), nil
}

func (s *memberSockets) Shutdown() error {
	s.cancel()
	s.listener.Close()
	s.packetConn.Close()
	s.dialled.Close()
	s.wg.Wait()
	return nil
}
