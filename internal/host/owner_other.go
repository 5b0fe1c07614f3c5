//go:build !linux && !darwin

package host

import (
	"errors"
	"os"
)

// CopyOwner returns errors.ErrUnsupported: Godwit knows the owners of files on Linux and macOS only.
func CopyOwner(*os.File, os.FileInfo) error { return errors.ErrUnsupported }
