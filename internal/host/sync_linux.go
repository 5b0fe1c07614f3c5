package host

import (
	"errors"
	"os"
	"syscall"

	"github.com/godwitdb/godwit/internal/raw"
)

// SyncData makes a file's contents last, without waiting for its times to be recorded.
func SyncData(f *os.File) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var syncErr error = syscall.EINTR
	err = conn.Control(func(fd uintptr) {
		for errors.Is(syncErr, syscall.EINTR) {
			syncErr = raw.Fdatasync(fd)
		}
	})
	if err == nil && syncErr != nil {
		return &os.PathError{Op: "fsync", Path: f.Name(), Err: syncErr}
	}
	return err
}
