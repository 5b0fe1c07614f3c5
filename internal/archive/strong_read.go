package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
)

func (r Reader) sealedEditions(ctx context.Context, node string) ([]*edition, error) {
	names, err := r.list(ctx, editionsOf(node))
	return slices.DeleteFunc(parseEditions(names, editionsOf(node)), func(e *edition) bool { return !e.sealed }), err
}

// readEdition joins the files of an edition. A running node may merge stretches meanwhile.
func (r Reader) readEdition(ctx context.Context, e *edition) (files *disk.Memory, err error) {
	for range readAttempts {
		if files, err = r.joinStretches(ctx, e); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		names, err := r.list(ctx, e.prefix)
		if err != nil {
			return nil, err
		}
		e.stretches = nil
		for _, listed := range parseEditions(names, e.prefix[:strings.LastIndex(e.prefix[:len(e.prefix)-1], "/")+1]) {
			e.stretches = listed.stretches
		}
	}
	return files, err
}

func (r Reader) joinStretches(ctx context.Context, e *edition) (*disk.Memory, error) {
	files := &disk.Memory{}
	slices.SortFunc(e.stretches, func(a, b stretch) int { return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(b.to, a.to)) })
	for _, name := range []string{consensus.SnapshotName, consensus.LogName} {
		file, _ := files.Create(name) // A Memory fails only on demand.
		var size int64
		for _, s := range e.stretches {
			if s.file != name || s.to <= size {
				continue
			}
			if s.from > size {
				size = 0
				break
			}
			object := e.prefix + s.name()
			err := r.retry(ctx, func() error {
				data, err := r.Store.Get(ctx, object, s.to-s.from)
				if errors.Is(err, ErrTooLong) || err == nil && int64(len(data)) != s.to-s.from {
					return fmt.Errorf("%s %w: it is not as long as its name says", object, errDamaged)
				}
				_, _ = file.WriteAt(data, s.from)
				return err
			})
			if err != nil {
				return nil, err
			}
			size = s.to
		}
		if size == 0 {
			return nil, fmt.Errorf("a part of %s%s: %w", e.prefix, name, fs.ErrNotExist)
		}
	}
	return files, nil
}

// useEdition gives the files of an edition to the Reader's Strong.
func (r Reader) useEdition(ctx context.Context, e *edition, until time.Time) error {
	files, err := r.readEdition(ctx, e)
	if err != nil {
		return err
	}
	err = r.Strong(files, until)
	if d, damaged := errors.AsType[consensus.Damage](err); damaged {
		return fmt.Errorf("%s%s-* %w at offset %d: %s", e.prefix, strings.TrimPrefix(d.Path, files.Path("")), errDamaged, d.Offset, d.What)
	}
	return err
}

func (r Reader) restoreStrong(ctx context.Context, node string, until time.Time) error {
	if r.Strong == nil {
		return nil
	}
	editions, err := r.sealedEditions(ctx, node)
	for _, e := range slices.Backward(editions) {
		if until.IsZero() || !until.Before(time.Unix(0, e.since)) {
			return r.useEdition(ctx, e, until)
		}
	}
	return err
}

func (r Reader) checkStrong(ctx context.Context, node string, v *Verdict) error {
	if r.Strong == nil {
		return nil
	}
	editions, err := r.sealedEditions(ctx, node)
	for _, e := range editions {
		if err := r.useEdition(ctx, e, time.Time{}); errors.Is(err, errDamaged) || errors.Is(err, fs.ErrNotExist) {
			v.Problems = append(v.Problems, err)
		} else if err != nil {
			return err
		}
	}
	return err
}
