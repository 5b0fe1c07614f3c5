package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
)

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
