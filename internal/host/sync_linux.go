package host

import (
	"errors"
	"os"
	"syscall"

	"github.com/godwitdb/godwit/internal/raw"
)

// SyncData makes a file's contents last, without waiting for its times to be recorded. With
// aside, other goroutines get the processor meanwhile, at the price of a change of thread.
func SyncData(f *os.File, aside bool) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var syncErr error = syscall.EINTR
	err = conn.Control(func(fd uintptr) {
		for errors.Is(syncErr, syscall.EINTR) {
			if aside {
				syncErr = raw.Fdatasync(fd)
			} else {
				syncErr = syscall.Fdatasync(int(fd))
			}
		}
	})
	if err == nil && syncErr != nil {
		return &os.PathError{Op: "fsync", Path: f.Name(), Err: syncErr}
	}
	return err
}
