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
)

const (
	// An object goes at the second inventory that finds it unwanted, so a restore has
	// the time between two to read the pieces that compaction replaces.
	sweepInterval = 30 * time.Second
	// sweepRest, for each piece, spaces the inventories of a large archive.
	sweepRest = 10 * time.Millisecond
)

// sweeper is what an Archiver knows of the objects that are no longer wanted.
type sweeper struct {
	sweepAt time.Duration
	// inventoryDue says that nothing may be published until the pieces have been listed.
	inventoryDue bool
	// kept holds the last manifest of each series within the retention.
	kept map[entry]*kept
	// unwanted is what the last inventory found so, and doomed what is being deleted.
	unwanted map[string]bool
	doomed   []string
}

type kept struct {
	// pieces is nil until the manifest has been read.
	pieces []piece
	// ended is the Unix nanoseconds at which a later series took over, or 0.
	ended int64
	// unreadable is why the manifest's pieces are unknown, until the next inventory.
	unreadable error
}

func (a *Archiver) confirm(e entry, m *manifest) {
	if a.confirmed.series == e.series {
		delete(a.kept, a.confirmed)
	}
	a.kept[e] = &kept{pieces: m.pieces()}
	a.entries, a.listing = append(a.entries, e), append(a.listing, manifestsOf(a.cfg.Node)+e.name())
}

// sweepDue needs a confirmed manifest above all others: nothing that is still on its
// way can then be the one that a restore reads.
func (a *Archiver) sweepDue() bool {
	return a.confirmed != entry{} && a.confirmed.number == a.highest && (len(a.doomed) > 0 || a.clock >= a.sweepAt)
}

// sweep deletes an object, or takes a step towards knowing which.
func (a *Archiver) sweep(ctx context.Context) error {
	if len(a.doomed) > 0 {
		name := a.doomed[0]
		if err := a.cfg.Store.Delete(ctx, name); err != nil {
			// Streaming must go on in a bucket that allows no deletes.
			a.doomed, a.sweepAt = nil, a.clock+sweepInterval
			return fmt.Errorf("deleting %s: %w", name, err)
		}
		a.doomed = a.doomed[1:]
		return nil
	}
	for _, e := range a.retain() {
		if k := a.kept[e]; k.pieces == nil && k.unreadable == nil {
			m, err := readManifest(ctx, a.cfg.Store, a.cfg.Node, e)
			if k.unreadable = err; err == nil {
				k.pieces = m.pieces()
			} else if !errors.Is(err, errDamaged) && !errors.Is(err, errNewer) && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
			return nil
		}
	}
	return a.findUnwanted(ctx)
}

// retain brings kept up to date, and returns its manifests in order.
func (a *Archiver) retain() (entries []entry) {
	last, now := lastOfEachSeries(a.entries), a.now.UnixNano()
	retention, next := int64(a.cfg.Settings.Current().ArchiveRetention), map[entry]*kept{}
	for i, e := range last {
		k := a.kept[e]
		if k == nil {
			k = &kept{}
		}
		if i < len(last)-1 && k.ended == 0 {
			k.ended = min(max(e.number, last[i+1].since), now)
		}
		next[e] = k
		if i == len(last)-1 || now-k.ended < retention || e.run != a.run && !a.alone() {
			entries = append(entries, e)
		}
	}
	a.kept = next
	return entries
}

// alone reports whether every other run has been silent long enough to count as dead.
func (a *Archiver) alone() bool { return a.clock-a.quietSince >= lease }

// findUnwanted never touches a name that Godwit would not have written.
func (a *Archiver) findUnwanted(ctx context.Context) error {
	pieces, err := a.listPieces(ctx)
	if err != nil || a.confirmed == (entry{}) {
		return err
	}
	manifests, prefix := manifestsOf(a.cfg.Node), piecesOf(a.cfg.Node)
	wanted, others := map[string]bool{}, a.alone()
	want := func(pieces []piece) {
		for _, p := range pieces {
			wanted[prefix+p.Name] = true
		}
	}
	want(a.sent())
	for _, e := range a.retain() {
		k := a.kept[e]
		wanted[manifests+e.name()] = true
		want(k.pieces)
		others, k.unreadable = others && k.pieces != nil, nil
	}
	unwanted := map[string]bool{}
	// Manifests go first, so that none is left without its pieces.
	for _, name := range slices.Concat(a.listing, pieces) {
		whole, temporary := strings.CutSuffix(name, disk.TempSuffix)
		run, _, ours := parsePieceName(strings.TrimPrefix(whole, prefix))
		e, isManifest := parseEntry(strings.TrimPrefix(whole, manifests))
		if isManifest {
			run, ours = e.run, true
		}
		if !ours || wanted[name] || run != a.run && !others && (temporary || !isManifest) {
			continue
		}
		if unwanted[name] = true; a.unwanted[name] {
			a.doomed = append(a.doomed, name)
		}
	}
	a.unwanted, a.sweepAt = unwanted, a.clock+max(sweepInterval, sweepRest*time.Duration(len(pieces)))
	return nil
}

// sent returns the pieces that a manifest to come may name.
func (a *Archiver) sent() (pieces []piece) {
	if a.draft != nil {
		pieces = a.draft.pieces()
	}
	if a.staged != nil {
		pieces = append(pieces, a.staged.pieces...)
	}
	return pieces
}

func (a *Archiver) inventory(ctx context.Context) error {
	_, err := a.listPieces(ctx)
	a.inventoryDue = err != nil
	return err
}

// listPieces starts the archive over if it has lost a piece. A listing shows only
// that: it never makes an object count as there.
func (a *Archiver) listPieces(ctx context.Context) ([]string, error) {
	prefix := piecesOf(a.cfg.Node)
	names, err := a.cfg.Store.List(ctx, prefix)
	if err != nil {
		return nil, fmt.Errorf("listing %s: %w", prefix, err)
	}
	for _, p := range a.sent() {
		if _, found := slices.BinarySearch(names, prefix+p.Name); !found {
			a.cfg.Log.Warn("starting the archive over, because an object has gone from the store", "object", prefix+p.Name)
			a.forget()
			break
		}
	}
	return names, nil
}
