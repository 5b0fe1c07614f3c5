// Package host holds what a node needs from the operating system and Go does not make portable.
package host

import "errors"

// ErrLocked means that another open file, in any process, holds the lock.
var ErrLocked = errors.New("the file is locked")
