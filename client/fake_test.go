package client_test

import (
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/resp"
)

// Answers that are not replies.
const (
	hangUp = "hang up"
	stall  = "stall"
)

const loading = "-LOADING Redis is loading the dataset in memory"

// fake is a node that answers as it is told to. Otherwise its reply to everything is its name.
type fake struct {
	name     string
	listener net.Listener

	mu      sync.Mutex
	answers map[string]string // by command, or "*" for any
	got     map[string]int
	conns   []net.Conn
}

func newFake(t *testing.T, name string) *fake {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return serveFake(t, name, l)
}

func serveFake(t *testing.T, name string, l net.Listener) *fake {
	f := &fake{name: name, listener: l, got: map[string]int{}}
	t.Cleanup(f.stop)
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			f.mu.Lock()
			f.conns = append(f.conns, conn)
			f.mu.Unlock()
			go f.serve(conn)
		}
	}()
	return f
}

func (f *fake) serve(conn net.Conn) {
	defer conn.Close()
	for commands := resp.NewReader(conn); ; {
		args, err := commands.ReadCommand()
		if err != nil {
			return
		}
		switch answer := f.answer(strings.ToUpper(string(args[0]))); answer {
		case hangUp:
			return
		case stall:
			_, _ = io.Copy(io.Discard, conn)
		default:
			_, _ = io.WriteString(conn, answer+"\r\n")
		}
	}
}

func (f *fake) answer(command string) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.got[command]++
	for _, key := range []string{command, "*"} {
		if answer, ok := f.answers[key]; ok {
			return answer
		}
	}
	return "+" + f.name
}

func (f *fake) tell(answers map[string]string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.answers = answers
}

func (f *fake) count(command string) int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.got[command]
}

func (f *fake) closeConns() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, conn := range f.conns {
		conn.Close()
	}
}

func (f *fake) stop() {
	f.listener.Close()
	f.closeConns()
}

func open(t *testing.T, cfg client.Config) *client.Client {
	t.Helper()
	c, err := client.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

// pair returns a client that has a pooled connection to the first of two fakes.
func pair(t *testing.T, timeout time.Duration) (c *client.Client, near, far *fake) {
	t.Helper()
	near, far = newFake(t, "near"), newFake(t, "far")
	c = open(t, client.Config{Addrs: []string{near.listener.Addr().String(), far.listener.Addr().String()}, Timeout: timeout})
	expect(t, c, "ECHO x", "near")
	return c, near, far
}

// commands reads "SET k v; GET k".
func commands(text string) (all [][]string) {
	for line := range strings.SplitSeq(text, ";") {
		all = append(all, strings.Fields(line))
	}
	return all
}

// expect checks the last reply of a pipeline.
func expect(t *testing.T, c *client.Client, text, want string) {
	t.Helper()
	replies, err := c.Pipeline(t.Context(), commands(text)...)
	if err != nil || replies[len(replies)-1].String() != want {
		t.Fatalf("%s: got %v and %v, want %s", text, replies, err, want)
	}
}
