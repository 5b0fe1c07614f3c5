//go:build !linux

package host

import "os"

// SyncData makes a file's contents last.
func SyncData(f *os.File, _ bool) error { return f.Sync() }
