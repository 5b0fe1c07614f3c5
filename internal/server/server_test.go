package server

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// patience only keeps a broken test from hanging.
const patience = time.Minute

// buggyCluster makes GODWIT INSPECT panic, under its lock and in mid-reply.
type buggyCluster struct{}

func (buggyCluster) Members() []command.Member         { return nil }
func (buggyCluster) NodeOf(crdt.Origin) (string, bool) { panic("bug") }

// hookedListener passes the result of each Accept through a function.
type hookedListener struct {
	net.Listener
	hook func(net.Conn) (net.Conn, error)
}

func (l hookedListener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.hook(socket)
}

func newServer() *Server {
	settings := config.NewLive(config.Defaults())
	x := command.New(command.Config{Store: store.New(store.Config{Origin: 1}), Settings: settings, Cluster: buggyCluster{}})
	return New(x, settings, nil)
}

// listen serves a new loopback port until the test ends. hook may be nil.
func listen(t *testing.T, s *Server, hook func(net.Conn) (net.Conn, error)) (addr string) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	if hook != nil {
		l = hookedListener{l, hook}
	}
	served := make(chan error, 1)
	go func() { served <- s.Serve(l) }()
	t.Cleanup(func() {
		s.Close()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	return l.Addr().String()
}

type client struct {
	t *testing.T
	*net.TCPConn
	replies *resp.ReplyReader
}

func dial(t *testing.T, addr string) *client {
	t.Helper()
	socket, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	if err := socket.SetDeadline(time.Now().Add(patience)); err != nil {
		t.Fatal(err)
	}
	return &client{t, socket.(*net.TCPConn), resp.NewReplyReader(socket)}
}

func (c *client) send(text string) *client {
	c.t.Helper()
	if _, err := io.WriteString(c, text); err != nil {
		c.t.Fatal(err)
	}
	return c
}

// expect reads a reply that starts with each of prefixes.
func (c *client) expect(prefixes ...string) *client {
	c.t.Helper()
	for _, prefix := range prefixes {
		if reply, err := c.replies.ReadReply(); err != nil || !strings.HasPrefix(reply.String(), prefix) {
			c.t.Fatalf("got %.100v (%v), want %.100s", reply, err, prefix)
		}
	}
	return c
}

func (c *client) expectClosed() {
	c.t.Helper()
	if reply, err := c.replies.ReadReply(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("got %v (%v), want the connection closed", reply, err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until " + what)
		}
	}
}

func (s *Server) connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.conns)
}

// spy is a socket that counts its use and can claim another peer.
type spy struct {
	net.Conn
	peer             net.Addr
	writes, readSize atomic.Int64
}

func (s *spy) wrap(socket net.Conn) (net.Conn, error) { s.Conn = socket; return s, nil }
func (s *spy) Write(p []byte) (int, error)            { s.writes.Add(1); return s.Conn.Write(p) }
func (s *spy) Read(p []byte) (int, error)             { s.readSize.Store(int64(len(p))); return s.Conn.Read(p) }

func (s *spy) RemoteAddr() net.Addr {
	if s.peer != nil {
		return s.peer
	}
	return s.Conn.RemoteAddr()
}

func TestEndings(t *testing.T) {
	addr := listen(t, newServer(), nil)
	dial(t, addr).send("PING\r\nQUIT\r\nSET k v\r\n").expect("PONG", "OK").expectClosed()
	dial(t, addr).send("PING\r\n*1\r\n\r\nSET k v\r\n").expect("PONG", "(error) ERR Protocol error: expected '$', got ' '").expectClosed()
	dial(t, addr).send("POST / HTTP/1.1\r\n\r\nSET k v\r\n").expectClosed()
	dial(t, addr).send("PUT / HTTP/1.1\r\nhost: x\r\n\r\nSET k v\r\n").expectClosed()
	dial(t, addr).send("GET k\r\n").expect("nil")
}

func TestPipelineGetsOneWrite(t *testing.T) {
	var socket spy
	c := dial(t, listen(t, newServer(), socket.wrap))
	c.send("SET k v\r\nGET k\r\nINCR n\r\n*1\r\n$4\r\nPI").expect("OK", `"v"`, "1")
	if n := socket.writes.Load(); n != 1 {
		t.Errorf("%d writes", n)
	}
	c.send("NG\r\n").expect("PONG")
}

func TestHugePipelineSentBeforeReading(t *testing.T) {
	const commands = 30_000 // 30 MB each way, far more than the sockets hold
	c := dial(t, listen(t, newServer(), nil))
	padding := strings.Repeat("x", 1000)
	for i := range commands {
		c.send(fmt.Sprintf("ECHO %d%s\r\n", i, padding))
	}
	if err := c.CloseWrite(); err != nil {
		t.Fatal(err)
	}
	for i := range commands {
		c.expect(fmt.Sprintf(`"%d%s"`, i, padding))
	}
	c.expectClosed()
}

func TestUnreadRepliesAreBounded(t *testing.T) {
	const gets = 60
	flood := "SETRANGE big 1000000 x\r\n" + strings.Repeat("GET big\r\n", gets) + "SET done 1\r\n"
	t.Run("a slow client gets everything", func(t *testing.T) {
		s := newServer()
		s.bounds.maxUnsent = 1 << 20
		c := dial(t, listen(t, s, nil)).send(flood).expect("1000001")
		for range gets {
			if reply, err := c.replies.ReadReply(); len(reply.Text) != 1000001 {
				t.Fatal(len(reply.Text), err)
			}
		}
		c.expect("OK")
	})
	t.Run("a stalled client is dropped", func(t *testing.T) {
		s := newServer()
		s.bounds.maxUnsent, s.bounds.stallTimeout = 1<<20, 10*time.Millisecond
		addr := listen(t, s, nil)
		dial(t, addr).send("PING\r\n").expect("PONG").send(flood)
		eventually(t, "it is dropped", func() bool { return s.connections() == 0 })
		dial(t, addr).send("GET done\r\n").expect("nil")
	})
	t.Run("Close does not wait for it", func(t *testing.T) {
		s := newServer()
		s.bounds.maxUnsent, s.bounds.stallTimeout = 1<<20, 24*time.Hour
		dial(t, listen(t, s, nil)).send(flood).expect("1000001")
		if s.Close(); s.connections() != 0 {
			t.Error("a connection outlived Close")
		}
	})
}

func TestBuffersShrinkWhenIdle(t *testing.T) {
	var socket spy
	s := newServer()
	s.bounds.shrinkAfter = 5 * time.Millisecond
	c := dial(t, listen(t, s, socket.wrap))
	c.send("SET k " + strings.Repeat("x", 50_000) + "\r\nSTRL").expect("OK")
	eventually(t, "the buffer is small", func() bool { return socket.readSize.Load() <= smallBuffer })
	c.send("EN k\r\n").expect("50000")
}

func TestPanicEndsOneConnection(t *testing.T) {
	addr := listen(t, newServer(), nil)
	bystander := dial(t, addr).send("PING\r\n").expect("PONG")
	dial(t, addr).send("SET k v\r\nGODWIT INSPECT k\r\n").expect("OK", "(error) ERR internal error").expectClosed()
	bystander.send("GET k\r\n").expect(`"v"`)
}

func TestMaxClients(t *testing.T) {
	addr := listen(t, newServer(), nil)
	first := dial(t, addr).send("CONFIG SET maxclients 1\r\n").expect("OK")
	dial(t, addr).expect("(error) ERR max number of clients reached").expectClosed()
	first.send("QUIT\r\n").expect("OK").expectClosed()
	reply, err := dial(t, addr).send("INFO stats\r\n").replies.ReadReply()
	if !strings.Contains(reply.Text, "rejected_connections:1\r\n") {
		t.Error(reply, err)
	}
}

func TestProtectedMode(t *testing.T) {
	s := newServer()
	local := dial(t, listen(t, s, nil))
	outside := listen(t, s, func(socket net.Conn) (net.Conn, error) {
		return &spy{Conn: socket, peer: &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)}}, nil
	})
	dial(t, outside).expect("(error) DENIED").expectClosed()
	local.send("CONFIG SET protected-mode no\r\n").expect("OK")
	dial(t, outside).send("PING\r\n").expect("PONG")
	local.send("CONFIG SET protected-mode yes requirepass secret\r\n").expect("OK")
	dial(t, outside).send("AUTH secret\r\n").expect("OK")
}

func TestLimitsLiftAtLogin(t *testing.T) {
	addr := listen(t, newServer(), nil)
	dial(t, addr).send("CONFIG SET requirepass secret\r\n").expect("OK")
	long := "*11\r\n$4\r\nMGET\r\n" + strings.Repeat("$1\r\nk\r\n", 10)
	dial(t, addr).send(long).expect("(error) ERR Protocol error: unauthenticated multibulk length").expectClosed()
	dial(t, addr).send("AUTH secret\r\n"+long).expect("OK", "[nil")
}

func TestAcceptErrorsAreRetried(t *testing.T) {
	failures := 3
	addr := listen(t, newServer(), func(socket net.Conn) (net.Conn, error) {
		if failures--; failures < 0 {
			return socket, nil
		}
		socket.Close()
		return nil, syscall.EMFILE
	})
	for range 3 {
		dial(t, addr).expectClosed()
	}
	dial(t, addr).send("PING\r\n").expect("PONG")
}

func TestConcurrentClients(t *testing.T) {
	const clients, rounds = 50, 20
	s := newServer()
	addr := listen(t, s, nil)
	var group sync.WaitGroup
	for range clients {
		c := dial(t, addr).send(strings.Repeat("INCR n\r\nMSET a 1 b 2\r\nMGET b a\r\nINFO stats\r\nCLIENT LIST\r\n", rounds))
		group.Go(func() {
			for range 5 * rounds {
				if reply, err := c.replies.ReadReply(); err != nil || reply.Kind == resp.Error {
					t.Error(reply, err)
					return
				}
			}
		})
	}
	group.Wait()
	last := dial(t, addr).send("GET n\r\n").expect(fmt.Sprintf(`"%d"`, clients*rounds))
	s.Close()
	last.expectClosed()
}
