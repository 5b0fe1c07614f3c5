package raw

import (
	"syscall"
	_ "unsafe" // for go:linkname
)

// The runtime promises to keep these two for outside use: see go.dev/issue/67401.

//go:linkname entersyscallblock runtime.entersyscallblock
func entersyscallblock()

//go:linkname exitsyscall runtime.exitsyscall
func exitsyscall()

// Fdatasync is syscall's, but lets other goroutines have the processor at once. Otherwise
// they wait until the scheduler notices, which on one core stalls every client for up to 20 ms.
func Fdatasync(fd uintptr) error {
	if errno := blocking(syscall.SYS_FDATASYNC, fd); errno != 0 {
		return errno
	}
	return nil
}

// The stack may not grow between the two calls to the runtime.
//
//go:nosplit
//go:norace
func blocking(trap, arg uintptr) syscall.Errno {
	entersyscallblock()
	_, _, errno := syscall.RawSyscall6(trap, arg, 0, 0, 0, 0, 0)
	exitsyscall()
	return errno
}
