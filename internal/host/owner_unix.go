//go:build linux || darwin

package host

import (
	"errors"
	"os"
	"syscall"
)

// CopyOwner gives f the group of another file and, if the process may, its user too.
func CopyOwner(f *os.File, of os.FileInfo) error {
	stat, ok := of.Sys().(*syscall.Stat_t)
	if !ok {
		return errors.ErrUnsupported
	}
	if f.Chown(int(stat.Uid), int(stat.Gid)) == nil {
		return nil
	}
	return f.Chown(-1, int(stat.Gid))
}
