//go:build unix

package server

import (
	"errors"
	"net"
	"os"
	"syscall"

	"github.com/godwitdb/godwit/internal/raw"
)

// directWriter writes what a socket will take now, where net.Conn would wait
// until it had taken everything.
type directWriter struct {
	raw syscall.RawConn
	// attempt is made once and works on the fields below, because a closure for
	// each write would allocate.
	attempt func(fd uintptr) (done bool)
	data    []byte
	written int
	err     error
}

// newDirectWriter returns nil for anything but a bare socket: a wrapper, such as
// TLS, must not be bypassed.
func newDirectWriter(socket net.Conn) *directWriter {
	var bare syscall.Conn
	switch socket := socket.(type) {
	case *net.TCPConn:
		bare = socket
	case *net.UnixConn:
		bare = socket
	default:
		return nil
	}
	conn, err := bare.SyscallConn()
	if err != nil {
		return nil
	}
	w := &directWriter{raw: conn}
	w.attempt = func(fd uintptr) bool {
		w.written, w.err = raw.Send(fd, w.data)
		return true
	}
	return w
}

func (w *directWriter) write(p []byte) (int, error) {
	w.data = p
	err := w.raw.Write(w.attempt)
	w.data = nil
	switch {
	case err != nil:
		return 0, err
	case w.err == nil:
		return w.written, nil
	case errors.Is(w.err, syscall.EAGAIN), errors.Is(w.err, syscall.EINTR):
		return 0, nil
	}
	return 0, os.NewSyscallError("write", w.err)
}

// hungUp reports whether the socket's input has ended. Any goroutine may call it.
func (w *directWriter) hungUp() (ended bool) {
	err := w.raw.Control(func(fd uintptr) {
		var first [1]byte
		n, _, err := syscall.Recvfrom(int(fd), first[:], syscall.MSG_PEEK)
		ended = err == nil && n == 0 || errors.Is(err, syscall.ECONNRESET)
	})
	return ended || err != nil
}
