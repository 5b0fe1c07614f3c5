package server

import (
	"crypto/tls"
	"net"
	"syscall"
	"time"
)

// underneath returns the socket that carries a connection. Closing that never waits.
func underneath(socket net.Conn) net.Conn {
	if secure, ok := socket.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return socket
}

// descriptor returns -1 for a socket that hides its own.
func descriptor(socket net.Conn) int {
	number := -1
	if bare, ok := underneath(socket).(syscall.Conn); ok {
		if raw, err := bare.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { number = int(fd) }) // A closed socket has none.
		}
	}
	return number
}

// addresses returns the two ends of a connection, as CLIENT LIST shows them.
func addresses(socket net.Conn) (remote, local string) {
	if path, ok := socket.LocalAddr().(*net.UnixAddr); ok {
		return path.Name + ":0", path.Name + ":0"
	}
	return socket.RemoteAddr().String(), socket.LocalAddr().String()
}

func isLocal(addr net.Addr) bool {
	switch addr := addr.(type) {
	case *net.TCPAddr:
		return addr.IP.IsLoopback()
	case *net.UnixAddr:
		return true
	}
	return false
}

// keepAliveProbes is how many go unanswered before a connection ends. As in Redis they
// take as long again as the silence before the first.
const keepAliveProbes = 3

func keepAlive(socket net.Conn, after time.Duration) {
	// Linux refuses a longer time.
	after = min(after, (1<<15-1)*time.Second)
	if tcp, ok := underneath(socket).(*net.TCPConn); ok {
		// A system that lacks an option keeps its own value.
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{
			Enable: after > 0, Idle: after, Interval: max(after/keepAliveProbes, time.Second), Count: keepAliveProbes,
		})
	}
}
