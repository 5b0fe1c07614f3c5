package server

import (
	"net"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"
)

func TestIdleClientsAreClosedButNotWaitingOnes(t *testing.T) {
	s := newServer()
	s.bounds.second = 10 * time.Millisecond
	addr := listen(t, s, nil)
	idle, unfinished := dial(t, addr).send("PING\r\n").expect("PONG"), dial(t, addr).send("*2\r\n$3\r\nGET")
	subscriber, blocked := dial(t, addr).send("SUBSCRIBE c\r\n").expect("["), dial(t, addr).send("PING\r\nBLPOP q 0\r\n").expect("PONG")
	dial(t, addr).send("CONFIG SET timeout 20\r\n").expect("OK").expectClosed()
	idle.expectClosed()
	unfinished.expectClosed()
	dial(t, addr).send("CONFIG SET timeout 0\r\nPUBLISH c m\r\nRPUSH q x\r\n").expect("OK", "1", "1")
	subscriber.expect(`["message"`)
	blocked.expect(`["q"`)
}

// farConn is a loopback connection that says it is from another host.
type farConn struct{ net.Conn }

func (farConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)} }

func TestProtectedModeFollowsTheDefaultUser(t *testing.T) {
	s := newServer()
	admin := dial(t, listen(t, s, nil))
	far := listen(t, s, func(socket net.Conn) (net.Conn, error) { return farConn{socket}, nil })
	admin.send("ACL SETUSER app on >pw +@all\r\n").expect("OK")
	dial(t, far).expect("(error) DENIED")
	admin.send("ACL SETUSER default off\r\n").expect("OK")
	dial(t, far).send("PING\r\nAUTH app pw\r\n").expect("(error) NOAUTH", "OK")
	admin.send("CONFIG SET requirepass pw\r\nACL SETUSER default on nopass\r\n").expect("OK", "OK")
	dial(t, far).expect("(error) DENIED")
}

// Only the headers are sent, so a reply shows that the server did not wait for the rest.
func TestInputPastALimitIsRefusedAtOnce(t *testing.T) {
	for _, c := range []struct{ setting, input, want string }{
		{"proto-max-bulk-len 1mb", "*1\r\n$1048577\r\n", "invalid bulk length"},
		{"timeout 0", "*1\r\n$536870913\r\n", "invalid bulk length"},
		{"timeout 0", "*2147483648\r\n", "invalid multibulk length"},
		{"requirepass pw", "*11\r\n", "unauthenticated multibulk length"},
		{"requirepass pw", "*1\r\n$500000000\r\n", "unauthenticated bulk length"},
		{"client-query-buffer-limit 1mb", "*1\r\n$500000000\r\n", ""},
	} {
		addr := listen(t, newServer(), nil)
		dial(t, addr).send("CONFIG SET " + c.setting + "\r\n").expect("OK")
		spent := testkit.Allocated(func() {
			client := dial(t, addr).send(c.input)
			if c.want != "" {
				client.expect("(error) ERR Protocol error: " + c.want)
			}
			client.expectClosed()
		})
		if spent > 256<<10 {
			t.Errorf("with %s, %q cost %d bytes", c.setting, c.input, spent)
		}
	}
}
