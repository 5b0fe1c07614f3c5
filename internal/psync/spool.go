package psync

import (
	"fmt"
	"os"
)

// spool is a file with no name that holds one snapshot.
type spool struct{ *os.File }

// newSpool uses the system's folder on a node that keeps no files.
func newSpool(dir string) (spool, error) {
	if _, err := os.Stat(dir); err != nil {
		dir = ""
	}
	f, err := os.CreateTemp(dir, "sync-*.tmp")
	if err != nil {
		return spool{}, fmt.Errorf("cannot make a file for the snapshot: %w", err)
	}
	_ = os.Remove(f.Name()) // Where an open file must keep its name, discard removes it.
	return spool{f}, nil
}

func (s spool) discard() {
	s.Close()
	_ = os.Remove(s.Name())
}
