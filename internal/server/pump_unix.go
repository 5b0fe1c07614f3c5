//go:build unix

package server

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"

	"github.com/godwitdb/godwit/internal/raw"
)

// pump saves a system call a request. net.Conn always tries a read before it waits, since
// it forgets at each call whether input has come. So a pump runs the connection's commands
// inside one call of RawConn.Read, and waits at once when a read has drained the socket.
//
// While it runs, closing the socket waits for the command in hand.
type pump struct {
	raw syscall.RawConn
	// turn is made once, because a closure for each call would allocate.
	turn func(fd uintptr) (done bool)
	fd   uintptr
	// running says that fd is valid. spent says that this turn has had its read, and
	// drained that the read left nothing behind.
	running, spent, drained bool
	// unanswered says that nothing has been written since the read took input. A reset may
	// then lie behind that input, which only another read or a write would show.
	unanswered bool
	err        error
}

// newPump returns nil for a socket that cannot say when it is drained. work must run
// commands until it has an error, which is errTurnOver when the input has run out.
func newPump(socket net.Conn, work func() error) *pump {
	tcp, ok := socket.(*net.TCPConn)
	if !ok {
		return nil
	}
	conn, err := tcp.SyscallConn()
	if err != nil || conn.Control(func(fd uintptr) { err = raw.ReportDrained(fd) }) != nil || err != nil {
		return nil
	}
	p := &pump{raw: conn}
	p.turn = func(fd uintptr) bool {
		p.fd, p.running, p.spent = fd, true, false
		p.err = work()
		p.running = false
		return !p.drained || p.unanswered || !errors.Is(p.err, errTurnOver)
	}
	return p
}

// run returns the error of work, or of the wait for input.
func (p *pump) run() error {
	for {
		if err := p.raw.Read(p.turn); err != nil {
			return err
		} else if !errors.Is(p.err, errTurnOver) {
			return p.err
		}
	}
}

func (p *pump) isRunning() bool { return p != nil && p.running }

// wrote notes that the socket has taken some output.
func (p *pump) wrote() {
	if p != nil {
		p.unanswered = false
	}
}

// read reads once a turn, so that a client that never pauses cannot hide a deadline or a close.
func (p *pump) read(b []byte) (n int, err error) {
	if p.spent {
		return 0, errTurnOver
	}
	p.spent = true
	n, p.drained, err = raw.Receive(p.fd, b)
	switch p.unanswered = n > 0; {
	case n > 0:
		return n, nil
	case err == nil:
		return 0, io.EOF
	case errors.Is(err, syscall.EAGAIN), errors.Is(err, syscall.EINTR):
		p.drained = errors.Is(err, syscall.EAGAIN)
		return 0, errTurnOver
	}
	return 0, os.NewSyscallError("recvmsg", err)
}
