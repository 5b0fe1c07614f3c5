package archive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
)

// readAttempts is how often a Reader makes a request before it gives up.
const readAttempts = 6

// ErrNoArchive means that the store was read, and holds nothing of the node.
var ErrNoArchive = errors.New("the object store holds no archive")

// Reader reads archives, and changes nothing in their store.
type Reader struct {
	Store Store
	// Sleep, if set, is called between attempts.
	Sleep func(time.Duration)
	// Progress, if set, is told the bytes read of a snapshot, and their total.
	Progress func(done, total int64)
	// Strong, if set, is given the files of the strong keys, to restore as of a time or to check.
	Strong func(files disk.Dir, until time.Time) error
}

// retry gives up at once on an error that another attempt cannot change.
func (r Reader) retry(ctx context.Context, request func() error) error {
	for attempt, pause := 1, minRetry/2; ; attempt, pause = attempt+1, 2*pause {
		err := request()
		if err == nil || attempt == readAttempts || ctx.Err() != nil || errors.Is(err, fs.ErrNotExist) ||
			errors.Is(err, fs.ErrPermission) || errors.Is(err, errNewer) {
			return err
		}
		if r.Sleep != nil {
			r.Sleep(pause)
		}
	}
}

func (r Reader) list(ctx context.Context, prefix string) (names []string, err error) {
	err = r.retry(ctx, func() (err error) {
		names, err = r.Store.List(ctx, prefix)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("listing %s: %w", prefix, err)
	}
	return names, nil
}

// Nodes returns the names that have an archive, in order.
func (r Reader) Nodes(ctx context.Context) (nodes []string, err error) {
	names, err := r.list(ctx, manifestsRoot)
	for _, name := range names {
		step, rest, _ := strings.Cut(strings.TrimPrefix(name, manifestsRoot), "/")
		node, named := unescape(step)
		if _, isManifest := parseEntry(rest); named && isManifest {
			nodes = append(nodes, node)
		}
	}
	slices.Sort(nodes)
	return slices.Compact(nodes), err
}

// series returns the last manifest of each of a node's series, the highest last.
func (r Reader) series(ctx context.Context, node string) ([]entry, error) {
	names, err := r.list(ctx, manifestsOf(node))
	if err != nil {
		return nil, err
	}
	entries := lastOfEachSeries(parseEntries(names, manifestsOf(node)))
	if len(entries) == 0 {
		return nil, fmt.Errorf("%w of the node %q", ErrNoArchive, node)
	}
	return entries, nil
}

func (r Reader) manifest(ctx context.Context, node string, e entry) (m *manifest, err error) {
	err = r.retry(ctx, func() (err error) {
		m, err = readManifest(ctx, r.Store, node, e)
		return err
	})
	return m, err
}

// read calls use with the manifest that choose picks. If an object is missing it
// tries again, for as long as the node has moved on to other manifests meanwhile.
func (r Reader) read(ctx context.Context, node string, choose func([]entry) (entry, error), use func(entry, *manifest) error) error {
	var tried entry
	var missing error
	for range readAttempts {
		entries, err := r.series(ctx, node)
		if err != nil {
			return err
		}
		e, err := choose(entries)
		if err != nil {
			return err
		}
		if e == tried {
			break
		}
		m, err := r.manifest(ctx, node, e)
		if err == nil {
			err = use(e, m)
		}
		if tried, missing = e, err; !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return missing
}

// asOf chooses the history of a time, or for the zero time the latest.
func asOf(until time.Time) func([]entry) (entry, error) {
	return func(entries []entry) (entry, error) {
		oldest := entries[0].since
		for _, e := range slices.Backward(entries) {
			if oldest = min(oldest, e.since); until.IsZero() || !until.Before(time.Unix(0, e.since)) {
				return e, nil
			}
		}
		return entry{}, fmt.Errorf("the archive reaches back only to %s", formatTime(oldest))
	}
}

// Identity returns a node's name and roster as they were last archived.
func (r Reader) Identity(ctx context.Context, node string) (f identity.File, err error) {
	err = r.read(ctx, node, asOf(time.Time{}), func(_ entry, m *manifest) error {
		if len(m.Identity) == 0 {
			f = unknown(node)
			return nil
		}
		// This refuses a newer format, as the directory would.
		dir := &disk.Memory{}
		err := disk.WriteFile(dir, identity.FileName, m.Identity)
		if err == nil {
			f, err = identity.Read(dir)
		}
		return err
	})
	f.Name = node
	return f, err
}

// unknown stands in for a node.json that was never archived.
func unknown(node string) identity.File { return identity.File{Name: node, RosterLost: true} }

// Span is a stretch of time to which a node can be restored.
type Span struct {
	From, To time.Time
	Bytes    int64
}

func spanOf(e entry, m *manifest) Span {
	return Span{time.Unix(0, e.since), time.Unix(0, max(m.Time, e.since)), m.size()}
}

// eachSeries calls use for every series that still exists when its turn comes, and
// failed for those that it cannot be used on. It stops at an error of failed.
func (r Reader) eachSeries(ctx context.Context, node string, use func(entry, *manifest) error, failed func(error) error) error {
	errExpired := errors.New("the series has expired")
	all, err := r.series(ctx, node)
	for _, first := range all {
		// Only a series that has changed under the reader needs another listing.
		m, err := r.manifest(ctx, node, first)
		if err == nil {
			err = use(first, m)
		}
		if errors.Is(err, fs.ErrNotExist) {
			err = r.read(ctx, node, func(entries []entry) (entry, error) {
				if i := slices.IndexFunc(entries, func(e entry) bool { return e.series == first.series }); i >= 0 {
					return entries[i], nil
				}
				return entry{}, errExpired
			}, use)
		}
		if err != nil && !errors.Is(err, errExpired) {
			if err := failed(err); err != nil {
				return err
			}
		}
	}
	return err
}

// Spans lists what a node's archive can restore. Where two overlap, the later counts.
func (r Reader) Spans(ctx context.Context, node string) (spans []Span, err error) {
	err = r.eachSeries(ctx, node, func(e entry, m *manifest) error {
		spans = append(spans, spanOf(e, m))
		return nil
	}, func(err error) error { return err })
	return spans, err
}
