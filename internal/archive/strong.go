package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
)

// The files of a node's strong keys are archived beside the rest, an edition at a time:
//
//	strong/<node>/<since>-<edition>/<file>-<from>-<to>
//	strong/<node>/<since>-<edition>/sealed
//
// An object is a stretch of a file. Its name fixes its bytes, so a late request changes
// nothing, and the files' own checksums cover them. An edition counts once it is sealed:
// it then has the snapshot, and all of the log that there was when it began.
const (
	strongRoot = "strong/"
	sealName   = "sealed"
	sealText   = "1\n"

	// The short stretches at the log's end are merged until they make one of mergedBytes.
	mergedBytes = 1 << 20
	// editionSweep is the rest between removals of old editions.
	editionSweep = 10 * time.Minute
)

func editionsOf(node string) string { return strongRoot + escape(node) + "/" }

// stretch is the bytes [from, to) of a file.
type stretch struct {
	file     string
	from, to int64
}

func (s stretch) name() string { return fmt.Sprintf("%s-%012d-%012d", s.file, s.from, s.to) }

// edition is one snapshot and the log after it, as a listing shows them.
type edition struct {
	prefix    string
	since     int64
	sealed    bool
	stretches []stretch
}

// parseEditions returns those of a listing, oldest first. It passes over other names.
func parseEditions(names []string, root string) []*edition {
	all := map[string]*edition{}
	for _, name := range names {
		folder, object, _ := strings.Cut(strings.TrimPrefix(name, root), "/")
		e := cmp.Or(all[folder], &edition{prefix: root + folder + "/"})
		if _, err := fmt.Sscanf(folder, "%19d-", &e.since); err != nil {
			continue
		}
		var s stretch
		file, bounds, _ := strings.Cut(object, "-")
		_, _ = fmt.Sscanf(bounds, "%d-%d", &s.from, &s.to) // A failure shows in the name.
		if s.file, all[folder] = file, e; s.name() == object && 0 <= s.from && s.from < s.to && s.to-s.from <= 2*defaultPieceBytes {
			e.stretches = append(e.stretches, s)
		}
		e.sealed = e.sealed || object == sealName
	}
	return slices.SortedFunc(maps.Values(all), func(a, b *edition) int { return cmp.Compare(a.prefix, b.prefix) })
}

// StrongConfig describes a StrongArchiver. Every field is required.
type StrongConfig struct {
	Store Store
	// Dir is the folder of the strong keys.
	Dir      disk.Dir
	Settings *config.Live
	Node     string
	Now      func() time.Time
	Log      *slog.Logger
}

// StrongArchiver keeps the archive of one node's strong keys up to date. One goroutine
// at a time may use it, and any may call Failure.
type StrongArchiver struct {
	cfg StrongConfig
	// files are those of current, whose stretches the store is known to have.
	files   *consensus.Files
	current edition
	// replaced names objects that a longer stretch has made needless.
	replaced []string
	// latest is the greatest since in the store, as of sweptAt.
	latest  int64
	sweptAt time.Time
	failure atomic.Pointer[error]
}

// NewStrongArchiver returns one that has not touched its store yet.
func NewStrongArchiver(cfg StrongConfig) *StrongArchiver { return &StrongArchiver{cfg: cfg} }

// Close closes the node's files.
func (a *StrongArchiver) Close() { a.files.Close() }

// Failure returns the error of the latest Sync.
func (a *StrongArchiver) Failure() error {
	if err := a.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Sync sends all that the files hold and the store lacks.
func (a *StrongArchiver) Sync(ctx context.Context) error {
	err := a.sync(ctx)
	if errors.Is(ctx.Err(), context.Canceled) {
		return err
	}
	if err != nil && a.Failure() == nil {
		a.cfg.Log.Error("cannot archive the strong keys; clients are not affected, and it will be tried again", "error", err)
	}
	a.failure.Store(&err)
	return err
}

func (a *StrongArchiver) sync(ctx context.Context) error {
	if a.sweptAt.IsZero() || a.cfg.Now().Sub(a.sweptAt).Abs() >= editionSweep {
		if err := a.sweep(ctx); err != nil {
			return err
		}
	}
	// An edition that the node has replaced is finished first: under load the next may be replaced as soon.
	if err := a.extend(ctx); err != nil {
		return err
	}
	files, err := consensus.OpenFiles(a.cfg.Dir)
	if files == nil || a.files != nil && files.Edition == a.files.Edition {
		files.Close()
		return err
	}
	a.files.Close()
	a.files, a.latest = files, max(a.latest+1, a.cfg.Now().UnixNano())
	a.current = edition{prefix: fmt.Sprintf("%s%019d-%016x/", editionsOf(a.cfg.Node), a.latest, files.Edition)}
	return a.extend(ctx)
}

func (a *StrongArchiver) extend(ctx context.Context) (err error) {
	if a.files == nil {
		return nil
	}
	if err = a.send(ctx, consensus.SnapshotName, a.files.Snapshot); err == nil {
		err = a.send(ctx, consensus.LogName, a.files.Log)
	}
	if err == nil && !a.current.sealed {
		err = a.cfg.Store.Put(ctx, a.current.prefix+sealName, []byte(sealText))
		a.current.sealed = err == nil
	}
	for err == nil && len(a.replaced) > 0 {
		if err = a.cfg.Store.Delete(ctx, a.replaced[0]); err == nil {
			a.replaced = a.replaced[1:]
		}
	}
	return err
}

// send uploads the rest of a file, which is the edition's last to have been sent if it can have grown.
func (a *StrongArchiver) send(ctx context.Context, name string, file disk.File) error {
	size, err := file.Size()
	for err == nil {
		held := a.current.stretches
		next, keep := stretch{file: name}, len(held)
		for _, s := range held {
			if s.file == name {
				next.from = s.to
			}
		}
		if next.to = min(size, next.from+defaultPieceBytes); next.to <= next.from {
			return nil
		}
		short := keep
		for short > 0 && held[short-1].file == name && next.from-held[short-1].from < mergedBytes {
			short--
		}
		if keep-short >= a.cfg.Settings.Current().ArchiveCompactAfter {
			keep, next.from = short, held[short].from
		}
		data := make([]byte, next.to-next.from)
		if _, err = io.ReadFull(io.NewSectionReader(file, next.from, size), data); err == nil {
			err = a.cfg.Store.Put(ctx, a.current.prefix+next.name(), data)
		}
		if err == nil {
			for _, s := range held[keep:] {
				a.replaced = append(a.replaced, a.current.prefix+s.name())
			}
			a.current.stretches = append(held[:keep], next)
		}
	}
	return err
}

// sweep removes the editions that no time within the retention needs.
func (a *StrongArchiver) sweep(ctx context.Context) error {
	root, now := editionsOf(a.cfg.Node), a.cfg.Now()
	names, err := a.cfg.Store.List(ctx, root)
	if err != nil {
		return err
	}
	editions, oldest := parseEditions(names, root), 0
	for i, e := range editions {
		if a.latest = max(a.latest, e.since); e.sealed && e.since <= now.Add(-a.cfg.Settings.Current().ArchiveRetention).UnixNano() {
			oldest = i
		}
	}
	for _, e := range editions[:oldest] {
		doomed := []string{sealName}
		for _, s := range e.stretches {
			doomed = append(doomed, s.name())
		}
		for i := 0; i < len(doomed) && err == nil && e.prefix != a.current.prefix; i++ {
			err = a.cfg.Store.Delete(ctx, e.prefix+doomed[i])
		}
	}
	if err == nil {
		a.sweptAt = now
	}
	return err
}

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
