package consensus

import (
	"errors"
	"io/fs"

	"github.com/godwitdb/godwit/internal/disk"
)

// Files is a node's files, open for copying while it runs. The snapshot never changes,
// and the log only grows, until the node replaces both.
type Files struct {
	Log, Snapshot disk.File
	// Edition changes when it does.
	Edition uint64
}

// OpenFiles returns nil for a node that has no copy of a group's state.
func OpenFiles(dir disk.Dir) (_ *Files, err error) {
	f := &Files{}
	// The snapshot is replaced first, so in this order it is never the older.
	if f.Log, err = dir.Open(LogName); err == nil {
		f.Snapshot, err = dir.Open(SnapshotName)
	}
	var id identity
	if err == nil {
		id, _, err = readIdentity(f.Log, dir.Path(LogName))
	}
	if err == nil && id.group.exists() && id.base > 0 {
		f.Edition = id.edition
		return f, nil
	}
	if f.Close(); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return nil, err
}

// Close may be called on nil.
func (f *Files) Close() {
	if f != nil && f.Log != nil {
		f.Log.Close()
	}
	if f != nil && f.Snapshot != nil {
		f.Snapshot.Close()
	}
}
