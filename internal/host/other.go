//go:build !linux && !darwin

package host

import (
	"errors"
	"os"
)

// Lock returns errors.ErrUnsupported: Godwit locks files on Linux and macOS only.
func Lock(*os.File) error { return errors.ErrUnsupported }

// AllowFiles returns want: Godwit reads the limit on Linux and macOS only.
func AllowFiles(want int) int { return want }
