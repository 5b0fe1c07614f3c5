// Package tool is `godwit restore`, and `godwit check` of an object store.
package tool

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/archive/objectstore"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/progress"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wal"
)

// timeFormat is RFC 3339 with milliseconds.
const timeFormat = "2006-01-02T15:04:05.000Z07:00"

// Tool works on the object store that its settings name.
type Tool struct {
	Settings config.Settings
	// Out takes the results, and Progress the progress bar.
	Out, Progress io.Writer
}

// each calls do for the node that node-name gives, or else for all in the store.
func (t Tool) each(ctx context.Context, do func(r archive.Reader, nodes []string) error) error {
	if t.Settings.ObjectStore == "" {
		return errors.New("name the object store, as s3://bucket/prefix or file:///path")
	}
	opened, err := objectstore.Open(t.Settings.Archive)
	if err != nil {
		return err
	}
	defer opened.Close()
	r, nodes := archive.Reader{Store: opened, Sleep: time.Sleep}, []string{t.Settings.NodeName}
	if t.Settings.NodeName == "" {
		nodes, err = r.Nodes(ctx)
	}
	if err == nil && len(nodes) == 0 {
		err = archive.ErrNoArchive
	}
	if err == nil {
		err = do(r, nodes)
	}
	if errors.Is(err, archive.ErrNoArchive) {
		if others, _ := r.Nodes(ctx); len(others) > 0 {
			err = fmt.Errorf("%w, only of %q", err, others)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", t.Settings.ObjectStore, err)
	}
	return nil
}

// Restore rebuilds dir as of a time or, with the zero time, as it was last archived.
func (t Tool) Restore(ctx context.Context, until time.Time) error {
	dir := disk.At(t.Settings.Dir)
	defer dir.Close()
	names, err := dir.List()
	if err != nil {
		return err
	}
	untouched := len(names) == 0 || len(names) == 1 && names[0] == archive.MarkerName+disk.TempSuffix
	if strong, _ := command.StrongDir(dir).List(); len(strong) > 0 {
		untouched = false
	}
	if interrupted, _, _ := archive.Interrupted(dir); !untouched && !interrupted {
		return fmt.Errorf("the directory %q is not empty, and a restore overwrites nothing: give another --dir, or move this one away", dir.Path(""))
	}
	return t.each(ctx, func(r archive.Reader, nodes []string) error {
		if len(nodes) > 1 {
			return fmt.Errorf("it holds the archives of %q: choose one with --node-name", nodes)
		}
		bar := progress.NewBar(t.Progress)
		r.Progress = func(done, total int64) { bar.Draw(size(done)+" of "+size(total), done, total) }
		r.Strong = command.RestoreStrong(command.StrongDir(dir))
		restored, err := r.Restore(ctx, nodes[0], until, dir)
		if bar.Erase(); err != nil {
			return err
		}
		last := "It holds no write."
		if !restored.Time.IsZero() {
			last = "Its log ends at " + restored.Time.UTC().Format(timeFormat) + "."
		}
		_, err = fmt.Fprintf(t.Out, "Restored the node %q into %q (%s). %s\n", nodes[0], dir.Path(""), size(restored.Bytes), last)
		return err
	})
}

// List prints the times to which each node can be restored.
func (t Tool) List(ctx context.Context) error {
	return t.each(ctx, func(r archive.Reader, nodes []string) error {
		for _, node := range nodes {
			spans, err := r.Spans(ctx, node)
			if err != nil {
				return err
			}
			t.print(node, spans, "")
		}
		return nil
	})
}

// print rounds times up, so that each can be given to --time.
func (t Tool) print(node string, spans []archive.Span, verdict string) {
	for i, s := range spans {
		if i+1 < len(spans) && spans[i+1].From.Equal(s.From) {
			continue // A restart went on with it.
		}
		from, to := s.From.Add(time.Millisecond-1).UTC(), s.To.Add(time.Millisecond-1).UTC()
		fmt.Fprintf(t.Out, "%q  %s to %s  %s%s\n", node, from.Format(timeFormat), to.Format(timeFormat), size(s.Bytes), verdict)
	}
}

// Check reads everything that a restore could, and reports whether any is damaged.
func (t Tool) Check(ctx context.Context) (damaged bool, err error) {
	err = t.each(ctx, func(r archive.Reader, nodes []string) error {
		r.Strong = func(files disk.Dir, _ time.Time) error {
			_, err := command.InspectStrong(files)
			return err
		}
		for _, node := range nodes {
			v, err := r.Check(ctx, node, func() wal.Sink { return &store.Checker{} })
			t.print(node, v.Sound, "  sound")
			for _, problem := range v.Problems {
				fmt.Fprintf(t.Out, "%q  damaged: %v\n", node, problem)
				damaged = true
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	switch {
	case err != nil:
	case damaged:
		fmt.Fprintln(t.Out, "The object store is damaged. `godwit restore --time` can still restore to a time in a sound span.")
	default:
		fmt.Fprintln(t.Out, "The object store is sound.")
	}
	return damaged, err
}

// ParseTime reads an RFC 3339 time, or a length of time before now.
func ParseTime(text string, now time.Time) (time.Time, error) {
	if at, err := time.Parse(time.RFC3339Nano, text); err == nil && at.Unix() > 0 {
		return at, nil
	}
	if ago, err := time.ParseDuration(text); err == nil {
		return now.Add(-ago.Abs()), nil
	}
	return time.Time{}, fmt.Errorf("bad value %q for --time: give a time with its zone, such as 2026-01-31T09:30:00Z, or how long ago, such as 15m", text)
}

func size(bytes int64) string {
	if bytes < 1<<10 {
		return fmt.Sprintf("%d B", bytes)
	}
	n, units := float64(bytes)/(1<<10), "KMGT"
	for n >= 1<<10 && len(units) > 1 {
		n, units = n/(1<<10), units[1:]
	}
	return fmt.Sprintf("%.1f %ciB", n, units[0])
}
