//go:build unix

package client

import (
	"errors"
	"net"
	"syscall"
)

// peek reports, without waiting, whether conn has bytes to read, or else has ended.
func peek(conn net.Conn) (unread, ended bool) {
	raw, err := conn.(syscall.Conn).SyscallConn()
	if err != nil {
		return false, true
	}
	err = raw.Control(func(fd uintptr) {
		var b [1]byte
		n, _, err := syscall.Recvfrom(int(fd), b[:], syscall.MSG_PEEK)
		unread = n > 0
		ended = !unread && !errors.Is(err, syscall.EAGAIN)
	})
	return unread, ended || err != nil
}
