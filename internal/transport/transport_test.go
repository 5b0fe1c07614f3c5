package transport

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/conns"
	"github.com/godwitdb/godwit/internal/testkit"
)

type endpoint struct {
	*Transport
	address string
	inbox   chan []byte // unbuffered, so a test that does not read is a busy receiver
	log     *testkit.Log
}

func listen(t *testing.T) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func start(t *testing.T, name, secret, cluster string) *endpoint {
	l := listen(t)
	e := &endpoint{address: l.Addr().String(), inbox: make(chan []byte), log: testkit.NewLog(t)}
	var err error
	e.Transport, err = Start(Config{
		Name: name, Secret: secret, Cluster: cluster, Listener: l, Log: e.log.Logger(),
		Changed: func(string, bool) {},
		Receive: func(ctx context.Context, msg []byte) {
			select {
			case e.inbox <- msg:
			case <-ctx.Done():
			}
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	return e
}

func pair(t *testing.T) (a, b *endpoint) {
	t.Parallel()
	return start(t, "a", "secret", "c"), start(t, "b", "secret", "c")
}

func (e *endpoint) send(t *testing.T, msg []byte) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if !e.Send("b", bytes.Clone(msg)) {
			return errors.New("the message is refused")
		}
		return nil
	})
}

func (e *endpoint) expect(t *testing.T, want []byte) {
	t.Helper()
	select {
	case got := <-e.inbox:
		if !bytes.Equal(got, want) {
			t.Fatalf("got %d bytes %.20q, want %d bytes %.20q", len(got), got, len(want), want)
		}
	case <-time.After(testkit.Patience):
		t.Fatal("no message came")
	}
}

// relay stands between two endpoints. It can be slow, or swallow everything.
type relay struct {
	address string
	swallow atomic.Bool
}

func startRelay(t *testing.T, to string, pausePerRead time.Duration) *relay {
	l := conns.NewListener(listen(t))
	r := &relay{address: l.Addr().String()}
	var wg sync.WaitGroup
	t.Cleanup(func() { l.Close(); wg.Wait() })
	pump := func(dst, src net.Conn) {
		defer dst.Close()
		defer src.Close()
		buf, dead := make([]byte, 16<<10), false
		for {
			n, err := src.Read(buf)
			if err != nil {
				return
			}
			if dead = dead || r.swallow.Load(); dead {
				continue
			}
			time.Sleep(pausePerRead)
			if _, err := dst.Write(buf[:n]); err != nil {
				return
			}
		}
	}
	wg.Go(func() {
		for {
			front, err := l.Accept()
			if err != nil {
				return
			}
			back, err := net.Dial("tcp", to)
			if err != nil {
				front.Close()
				continue
			}
			wg.Go(func() { pump(front, back) })
			wg.Go(func() { pump(back, front) })
		}
	})
	return r
}

func TestMessagesArriveWholeAndInOrder(t *testing.T) {
	a, b := pair(t)
	a.SetPeers(map[string]string{"b": b.address})
	var msgs [][]byte
	for i, size := range []int{queueBytes + 5, 0, 1, frameBytes, frameBytes + 1, 100} {
		msgs = append(msgs, noise(byte(i), size))
		a.send(t, msgs[i])
	}
	for _, msg := range msgs {
		b.expect(t, msg)
	}
	if a.Send("stranger", []byte("x")) {
		t.Error("took a message for an unknown peer")
	}
}

func TestSilentStreamGoesDownAndComesBack(t *testing.T) {
	a, b := pair(t)
	r := startRelay(t, b.address, 0)
	a.SetPeers(map[string]string{"b": r.address})
	a.log.Await(t, "stream up", 1)
	r.swallow.Store(true)
	a.log.Await(t, errSilent.Error(), 1)
	if a.Send("b", []byte("lost")) {
		t.Error("took a message while the stream is down")
	}
	r.swallow.Store(false)
	a.send(t, []byte("healed"))
	b.expect(t, []byte("healed"))
}

func TestBusyReceiverKeepsItsStream(t *testing.T) {
	a, b := pair(t)
	a.SetPeers(map[string]string{"b": b.address})
	first, second := noise(1, queueBytes), noise(2, queueBytes)
	a.send(t, first)
	a.send(t, second)
	time.Sleep(minSilence * 3 / 2) // The receiver's work, during which flow control stalls the stream.
	b.expect(t, first)
	b.expect(t, second)
}

func TestSlowLinkCarriesALargeMessage(t *testing.T) {
	a, b := pair(t)
	const reads = 100
	a.SetPeers(map[string]string{"b": startRelay(t, b.address, minSilence*3/2/reads).address})
	msg := noise(1, reads*16<<10)
	a.send(t, msg)
	b.expect(t, msg)
}

func TestNewAddressReplacesALiveStream(t *testing.T) {
	a, old := pair(t)
	a.SetPeers(map[string]string{"b": old.address})
	a.send(t, []byte("one"))
	old.expect(t, []byte("one"))
	moved := start(t, "b", "secret", "c")
	a.SetPeers(map[string]string{"b": moved.address})
	a.send(t, []byte("two"))
	moved.expect(t, []byte("two"))
}

func TestWrongNodeIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		node, secret, cluster string
		warnings              int
	}{
		"secret":  {"b", "other", "c", 1},
		"cluster": {"b", "secret", "other", 1},
		"name":    {"z", "secret", "c", 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := start(t, "a", "secret", "c"), start(t, c.node, c.secret, c.cluster)
			a.SetPeers(map[string]string{"b": b.address})
			a.log.Await(t, "no stream", 4)
			b.log.Await(t, trustHint, c.warnings)
			if a.Send("b", []byte("x")) || a.log.Count("stream up") > 0 {
				t.Error("a stream came up")
			}
			if a.log.Count(trustHint) != c.warnings || b.log.Count(trustHint) != c.warnings {
				t.Errorf("want %d warnings on each side", c.warnings)
			}
		})
	}
}

// A caller that trusts the node but lacks the secret must be refused by the node itself.
func TestCallerNeedsTheSecret(t *testing.T) {
	b := start(t, "b", "secret", "c")
	ours, errOurs := clusterTLS("secret", "c")
	theirs, errTheirs := clusterTLS("other", "c")
	if err := errors.Join(errOurs, errTheirs); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		certificates []tls.Certificate
		accepted     bool
	}{"ours": {ours.Certificates, true}, "theirs": {theirs.Certificates, false}, "none": {nil, false}} {
		config := ours.Clone()
		config.Certificates, config.NextProtos = c.certificates, []string{"h2"}
		conn, err := tls.Dial("tcp", b.address, config)
		if err != nil {
			t.Fatal(err)
		}
		// In TLS 1.3 the verdict on a client follows the handshake.
		if _, err = conn.Read(make([]byte, 1)); (err == nil) != c.accepted {
			t.Errorf("certificate %s: %v", name, err)
		}
		conn.Close()
	}
}
