package archive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/wal"
)

// Verdict is what Check found in one node's archive.
type Verdict struct {
	// Sound is the spans that can be restored. Each of Problems spoils one other.
	Sound    []Span
	Problems []error
}

// Check reads all that a restore of the node to any time would, and passes each span's
// entries to a sink of its own; with a nil newSink they are only parsed. Its error
// means that the store could not be read, and says nothing of the archive.
func (r Reader) Check(ctx context.Context, node string, newSink func() wal.Sink) (v Verdict, err error) {
	if newSink == nil {
		newSink = func() wal.Sink { return discard{} }
	}
	err = r.eachSeries(ctx, node, func(e entry, m *manifest) error {
		s, err := r.openSnapshot(ctx, m)
		if err != nil {
			return err
		}
		report, err := wal.Read(s, newSink(), wal.Options{})
		if err == nil {
			err = reachesEnd(report, e, m)
		}
		if err == nil {
			v.Sound = append(v.Sound, spanOf(e, m))
		}
		return err
	}, func(err error) error {
		if !errors.Is(err, errDamaged) && !errors.Is(err, fs.ErrNotExist) && !isDamage(err) {
			return err
		}
		v.Problems = append(v.Problems, err)
		return nil
	})
	if err == nil {
		err = r.checkStrong(ctx, node, &v)
	}
	return v, err
}

// reachesEnd refuses a torn tail, which only a local log may have.
func reachesEnd(report wal.Report, e entry, m *manifest) error {
	if report.End == m.end() {
		return nil
	}
	return fmt.Errorf("%s%s %w: its log cannot be read past offset %d of segment %d",
		manifestsOf(m.Node), e.name(), errDamaged, report.End.Offset, report.End.Segment)
}

// discard is a wal.Sink for reading that only checks.
type discard struct{}

func (discard) Delta(crdt.Origin, []byte) error { return nil }
func (discard) Cells([]byte) error              { return nil }
func (discard) Seen([]int, crdt.Vector) error   { return nil }
func (discard) Met(crdt.Vector) error           { return nil }
