//go:build unix

package transport

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"

	"github.com/godwitdb/godwit/internal/raw"
)

// directConn reads and writes without telling the scheduler. An idle process that tells it
// wakes the runtime's monitor, which then polls for a millisecond: on a node that only
// takes batches, that cost more than TLS.
type directConn struct {
	*net.TCPConn
	socket syscall.RawConn
}

// direct returns anything but a bare TCP connection as it is.
func direct(conn net.Conn) net.Conn {
	if tcp, ok := conn.(*net.TCPConn); ok {
		if socket, err := tcp.SyscallConn(); err == nil {
			return directConn{tcp, socket}
		}
	}
	return conn
}

func (c directConn) Read(p []byte) (n int, err error) {
	if len(p) == 0 {
		return 0, nil
	}
	waitErr := c.socket.Read(func(fd uintptr) (done bool) {
		for n, _, err = raw.Receive(fd, p); errors.Is(err, syscall.EINTR); {
			n, _, err = raw.Receive(fd, p)
		}
		return !errors.Is(err, syscall.EAGAIN)
	})
	if err = c.failure("read", waitErr, err); err == nil && n == 0 {
		return 0, io.EOF
	}
	return n, err
}

func (c directConn) Write(p []byte) (n int, err error) {
	waitErr := c.socket.Write(func(fd uintptr) (done bool) {
		for err = nil; n < len(p) && (err == nil || errors.Is(err, syscall.EINTR)); {
			var sent int
			sent, err = raw.Send(fd, p[n:])
			n += max(sent, 0)
		}
		return !errors.Is(err, syscall.EAGAIN)
	})
	return n, c.failure("write", waitErr, err)
}

// failure words the error of a wait, or else of the call, as package net would.
func (c directConn) failure(op string, wait, call error) error {
	if wait != nil || call == nil {
		return wait
	}
	return &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: os.NewSyscallError(op, call)}
}
