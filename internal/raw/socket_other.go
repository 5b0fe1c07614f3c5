//go:build unix && !(linux && (amd64 || arm64))

package raw

import (
	"errors"
	"syscall"
)

// Send writes what a socket that does not block will take now.
func Send(fd uintptr, p []byte) (int, error) { return syscall.Write(int(fd), p) }

// ReportDrained fails, since Receive cannot tell on this system.
func ReportDrained(uintptr) error { return errors.ErrUnsupported }

// Receive reads what a socket that does not block holds now.
func Receive(fd uintptr, p []byte) (n int, drained bool, err error) {
	n, err = syscall.Read(int(fd), p)
	return max(n, 0), false, err
}
