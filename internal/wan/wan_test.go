package wan

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"testing"
	"time"
)

const delay = 20 * time.Millisecond

func switched(cut *atomic.Bool) Route {
	return func(netip.AddrPort) (time.Duration, bool) { return delay, cut.Load() }
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// echo serves one connection. The channel is closed when that has ended.
func echo(t *testing.T) (address string, ended <-chan struct{}) {
	l, done := must(net.Listen("tcp", "127.0.0.1:0")), make(chan struct{})
	t.Cleanup(func() { l.Close() })
	go func() {
		defer close(done)
		if conn, err := l.Accept(); err == nil {
			_, _ = io.Copy(conn, conn)
			conn.Close()
		}
	}()
	return l.Addr().String(), done
}

func TestAStreamArrivesWholeAndLate(t *testing.T) {
	address, ended := echo(t)
	conn := must(Uniform(delay).DialContext(t.Context(), "tcp", address))
	sent, got := make([]byte, 1<<20), make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(sent)
	start := time.Now()
	must(conn.Write(sent))
	must(io.ReadFull(conn, got))
	if took := time.Since(start); took < 2*delay || !bytes.Equal(sent, got) {
		t.Errorf("the echo took %v, or differs", took)
	}
	conn.Close()
	<-ended
}

func TestACutHoldsStreamsAndDials(t *testing.T) {
	var cut atomic.Bool
	address, _ := echo(t)
	conn := must(switched(&cut).DialContext(t.Context(), "tcp", address))
	defer conn.Close()
	cut.Store(true)
	must(conn.Write([]byte("x")))
	ctx, cancel := context.WithTimeout(t.Context(), 5*delay)
	defer cancel()
	if _, err := switched(&cut).DialContext(ctx, "tcp", address); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a dial across the cut gave %v", err)
	}
	got := make([]byte, 1)
	_ = conn.SetReadDeadline(time.Now().Add(delay))
	if _, err := conn.Read(got); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a read across the cut gave %v", err)
	}
	cut.Store(false)
	_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
	if must(conn.Read(got)); got[0] != 'x' {
		t.Errorf("after the heal came %q", got)
	}
}

func TestDatagramsArriveLateInOrderOrNever(t *testing.T) {
	var cut atomic.Bool
	loopback := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}
	from, to := switched(&cut).PacketConn(must(net.ListenUDP("udp", loopback))), must(net.ListenUDP("udp", loopback))
	defer from.Close()
	defer to.Close()
	cut.Store(true)
	must(from.WriteTo([]byte{255}, to.LocalAddr()))
	cut.Store(false)
	start := time.Now()
	for i := range byte(50) {
		must(from.WriteTo([]byte{i}, to.LocalAddr()))
	}
	_ = to.SetReadDeadline(start.Add(time.Minute))
	for i := range byte(50) {
		got := make([]byte, 1)
		if must(to.Read(got)); got[0] != i || time.Since(start) < delay {
			t.Fatalf("datagram %d came as number %d, after %v", got[0], i, time.Since(start))
		}
	}
}
