package difftest

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"
)

// patience only turns a hang into a failure. No result depends on it.
const patience = 2 * time.Minute

// reply keeps every byte of a reply. The test has its own reader, since resp is under test and hides details such as
// which null was sent.
type reply struct {
	head  string // the first line, with its type byte and line end
	body  string // a blob, with its line end
	elems []reply
}

// note stands in for a part of a reply that has been checked in another way.
func note(text string) reply { return reply{head: "<" + text + ">"} }

func (r reply) String() string {
	var b strings.Builder
	b.WriteString(r.head + r.body)
	for _, e := range r.elems {
		b.WriteString(e.String())
	}
	return b.String()
}

func (r reply) is(kinds string) bool { return strings.Contains(kinds, r.head[:1]) }
func (r reply) text() string         { return strings.TrimSuffix(r.body, "\r\n") }

func (r reply) integer() (int64, bool) {
	n, err := strconv.ParseInt(strings.TrimSuffix(r.head[1:], "\r\n"), 10, 64)
	return n, err == nil && r.is(":")
}

func readReply(in *bufio.Reader) (r reply, err error) {
	if r.head, err = in.ReadString('\n'); err != nil || !r.is("$=!*~>%") {
		return r, err
	}
	n, err := strconv.Atoi(strings.TrimSuffix(r.head[1:], "\r\n"))
	if err != nil || n < 0 {
		return r, err
	}
	if r.is("$=!") {
		body := make([]byte, n+2)
		_, err = io.ReadFull(in, body)
		r.body = string(body)
		return r, err
	}
	if r.is("%") {
		n *= 2
	}
	r.elems = make([]reply, n)
	for i := 0; i < n && err == nil; i++ {
		r.elems[i], err = readReply(in)
	}
	return r, err
}

func encode(args []string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "*%d\r\n", len(args))
	for _, arg := range args {
		fmt.Fprintf(&b, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return b.String()
}

// conn is a client of either server.
type conn struct {
	t    *testing.T
	sock net.Conn
	in   *bufio.Reader
}

func dial(t *testing.T, address net.Addr) *conn {
	t.Helper()
	sock, err := net.Dial(address.Network(), address.String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { sock.Close() })
	return &conn{t, sock, bufio.NewReader(sock)}
}

func (c *conn) do(args ...string) reply { return c.pipeline([][]string{args})[0] }

func (c *conn) pipeline(commands [][]string) []reply {
	var request strings.Builder
	for _, args := range commands {
		request.WriteString(encode(args))
	}
	_ = c.sock.SetDeadline(time.Now().Add(patience))
	_, err := io.WriteString(c.sock, request.String())
	replies := make([]reply, len(commands))
	for i := 0; i < len(replies) && err == nil; i++ {
		replies[i], err = readReply(c.in)
	}
	if err != nil {
		c.t.Fatalf("%.100q to %s: %v", commands, c.sock.RemoteAddr(), err)
	}
	return replies
}

// transcript sends raw bytes, ends its side of the connection, and returns all that the server says.
func (c *conn) transcript(request string) string {
	defer c.sock.Close()
	_ = c.sock.SetDeadline(time.Now().Add(patience))
	// A server may hang up on bad input at any point, so an error here or below is part of its answer.
	_, _ = io.WriteString(c.sock, request)
	_ = c.sock.(interface{ CloseWrite() error }).CloseWrite()
	answer, err := io.ReadAll(c.in)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("%s kept the connection open after %.100q", c.sock.RemoteAddr(), request)
	}
	return string(answer)
}
