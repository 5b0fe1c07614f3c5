package archive

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"strings"
	"syscall"
	"time"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
	"github.com/godwitdb/godwit/internal/wal"
)

// MarkerName is a file that is in a directory for as long as a restore is unfinished.
// It holds the time that was asked for, or nothing.
const MarkerName = "restoring"

// Restored is what a restore has put in a directory.
type Restored struct {
	// Time is that of the last frame, or zero for a log that has none.
	Time  time.Time
	Bytes int64
}

// Interrupted reports whether a directory holds an unfinished restore, and the time
// that it was for, if any.
func Interrupted(dir disk.Dir) (interrupted bool, until string, err error) {
	text, err := disk.ReadFile(dir, MarkerName)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return false, "", nil
	}
	return err == nil, strings.TrimSpace(string(text)), err
}

// Vacant reports whether a restore would overwrite no data in a directory.
func Vacant(dir disk.Dir) (bool, error) {
	if interrupted, _, err := Interrupted(dir); interrupted || err != nil {
		return interrupted, err
	}
	files, err := wal.List(dir)
	return len(files) == 0 && err == nil, err
}

// Restore rebuilds a node's files in a vacant directory, as of until or, if that is
// zero, as they were last archived. If the node's own node.json is there, it stays. After
// an error or a crash the directory is still vacant, and may be Interrupted.
func (r Reader) Restore(ctx context.Context, node string, until time.Time, dir disk.Dir) (out Restored, err error) {
	err = r.read(ctx, node, asOf(until), func(e entry, m *manifest) error {
		s, err := r.openSnapshot(ctx, m)
		if err == nil {
			err = begin(dir, until)
		}
		if err == nil {
			err = s.copyTo(dir)
		}
		if err != nil {
			return err
		}
		var cut int64
		if !until.IsZero() && until.Before(time.Unix(0, math.MaxInt64)) {
			cut = max(until.UnixNano(), 1)
		}
		report, err := wal.Rewind(dir, discard{}, cut)
		if err == nil && cut == 0 {
			err = reachesEnd(report, e, m)
		}
		if out.Bytes = report.CheckpointBytes + report.LogBytes; report.Time != 0 {
			out.Time = time.Unix(0, report.Time)
		}
		if err == nil {
			err = r.restoreStrong(ctx, node, until)
		}
		if err != nil {
			return err
		}
		return finish(dir, m)
	})
	return out, err
}

// begin marks the directory, and clears what an earlier attempt left.
func begin(dir disk.Dir, until time.Time) error {
	if err := dir.Claim(); err != nil {
		return err
	}
	if vacant, err := Vacant(dir); err != nil {
		return err
	} else if !vacant {
		return fmt.Errorf("the directory %q holds data, which a restore never overwrites", dir.Path(""))
	}
	var text []byte
	if !until.IsZero() {
		text = fmt.Appendln(nil, until.UTC().Format(time.RFC3339Nano))
	}
	if err := disk.WriteFile(dir, MarkerName, text); err != nil {
		return err
	}
	return wal.DropFrom(dir, 0)
}

func (s *snapshot) copyTo(dir disk.Dir) error {
	names, _ := s.List()
	for _, name := range names {
		f, err := dir.Create(name)
		if err != nil {
			return err
		}
		for _, p := range s.files[name] {
			var data []byte
			if data, err = s.data(p); err == nil {
				_, err = f.WriteAt(data, p.offset)
			}
			if err != nil {
				break
			}
		}
		if err == nil {
			err = f.Sync()
		}
		if err = errors.Join(err, f.Close()); err != nil {
			return err
		}
	}
	return dir.Sync()
}

func finish(dir disk.Dir, m *manifest) error {
	self, err := identity.Read(dir)
	switch {
	case err != nil || self.Name == m.Node:
	case len(m.Identity) == 0:
		err = identity.Write(dir, unknown(m.Node))
	default:
		var text bytes.Buffer
		if err = json.Indent(&text, m.Identity, "", "  "); err == nil {
			err = disk.WriteFile(dir, identity.FileName, append(text.Bytes(), '\n'))
		}
	}
	if err == nil {
		err = dir.Remove(MarkerName)
	}
	if err != nil {
		return err
	}
	return dir.Sync()
}
