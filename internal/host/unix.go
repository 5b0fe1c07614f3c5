//go:build linux || darwin

package host

import (
	"errors"
	"math"
	"os"
	"syscall"
)

// Lock takes an exclusive lock on f, which lasts until f is closed or the process ends.
func Lock(f *os.File) error {
	err := syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return ErrLocked
	}
	return err
}

// AllowFiles tries to raise the process's limit on open files to want, and
// returns how many of them it may open.
func AllowFiles(want int) int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil || limit.Cur >= uint64(want) {
		return want
	}
	// Go has raised the soft limit to the hard one already, so this needs privilege.
	raised := syscall.Rlimit{Cur: uint64(want), Max: max(limit.Max, uint64(want))}
	if syscall.Setrlimit(syscall.RLIMIT_NOFILE, &raised) == nil {
		return want
	}
	return int(min(limit.Cur, math.MaxInt))
}
