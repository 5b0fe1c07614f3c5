//go:build amd64 || arm64

package raw

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The calls below cannot block, so they do not tell the scheduler, which would hand
// the processor to another thread whenever one ran long.

// Send writes what a socket will take now.
func Send(fd uintptr, p []byte) (int, error) {
	n, _, errno := syscall.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)),
		unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// ReportDrained makes Receive able to tell when it has drained a TCP socket.
func ReportDrained(fd uintptr) error {
	return unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_INQ, 1)
}

// Receive reads what a socket holds now. drained says that it holds no more, not even
// the end of its input.
func Receive(fd uintptr, p []byte) (n int, drained bool, err error) {
	var control struct {
		header unix.Cmsghdr
		left   int32
	}
	part := unix.Iovec{Base: unsafe.SliceData(p), Len: uint64(len(p))}
	message := unix.Msghdr{Iov: &part, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&control)), Controllen: uint64(unsafe.Sizeof(control))}
	got, _, errno := syscall.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&message)), unix.MSG_DONTWAIT)
	if errno != 0 {
		return 0, false, errno
	}
	return int(got), control.header.Level == unix.IPPROTO_TCP && control.header.Type == unix.TCP_CM_INQ && control.left == 0, nil
}
