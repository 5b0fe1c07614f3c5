package archive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/wal"
)

// Two runs under one name cannot damage each other's objects, since no name is used
// twice. What is left to settle is whose manifest is highest: the elder's. It answers
// a rival by publishing after every survey, and the younger waits while that goes on.
const (
	surveyInterval = 10 * time.Second
	// lease is how long another run must be silent to count as dead.
	lease = time.Minute
	// headStart is how far a run skips past numbers that are ahead of its clock.
	headStart = int64(time.Hour)
	// openAttempts is the reads of a manifest after which its damage is believed.
	openAttempts = 5
)

var errYielding = errors.New("another running node archives under this node's name: give each its own node-name, or its own object-store")

// surveyor is what an Archiver knows of the store's manifests.
type surveyor struct {
	surveyAt time.Duration
	// listing is the names at the last survey, and entries the manifests among them.
	listing []string
	entries []entry
	// highest is the greatest number seen or tried.
	highest int64

	opened   bool
	badReads int
	// A run is alive if it writes a manifest above both floor and its latestOf.
	floor    int64
	latestOf map[string]int64
	// quietSince is when another run may last have been alive. contested says that one was.
	quietSince, yieldUntil time.Duration
	contested              bool
}

func (a *Archiver) yielding() bool { return a.clock < a.yieldUntil }

// survey lists the manifests. No write follows a long silence without one.
func (a *Archiver) survey(ctx context.Context) error {
	prefix := manifestsOf(a.cfg.Node)
	names, err := a.cfg.Store.List(ctx, prefix)
	if err != nil {
		return fmt.Errorf("listing %s: %w", prefix, err)
	}
	a.tick()
	a.surveyAt, a.listing, a.entries = a.clock+surveyInterval, names, parseEntries(names, prefix)
	for _, e := range a.entries {
		if a.highest = max(a.highest, e.number); a.opened && e.run != a.run && e.number > max(a.floor, a.latestOf[e.run]) {
			a.latestOf[e.run] = e.number
			a.meetRival(e.run)
		}
	}
	switch {
	case a.yielding():
		a.notBefore = a.now.UnixNano()
		a.update(func(st *Status) { st.State, st.LastError = Yielding, errYielding })
	case a.confirmed != entry{} && !slices.Contains(a.entries, a.confirmed):
		a.stale, a.inventoryDue = true, true
	case a.contested || a.snapshot().State == Failing:
		// After a failure only a write can show that all is well.
		a.stale = true
	}
	return nil
}

func (a *Archiver) meetRival(run string) {
	elder := run < a.run
	switch {
	case elder && !a.yielding():
		a.cfg.Log.Error("not archiving, because " + errYielding.Error())
	case !elder && !a.contested:
		a.cfg.Log.Warn("another node has archived under this node's name: give each its own node-name, or its own object-store")
	}
	if a.quietSince = a.clock; !elder {
		// It may have taken this run for dead, and deleted its pieces.
		a.contested, a.inventoryDue = true, true
		return
	}
	a.yieldUntil = a.clock + lease
	a.forget()
	a.holdFrom(holdNothing)
}

// open goes on from the highest manifest if the directory does, and else starts over.
func (a *Archiver) open(ctx context.Context) error {
	if len(a.entries) > 0 {
		e := a.entries[len(a.entries)-1]
		m, err := readManifest(ctx, a.cfg.Store, a.cfg.Node, e)
		if errors.Is(err, errDamaged) {
			a.badReads++
		}
		switch {
		case err == nil:
			a.resume(e, m)
		case a.badReads >= openAttempts:
			a.cfg.Log.Error("starting the archive over", "cause", err)
		case errors.Is(err, fs.ErrNotExist):
			a.surveyAt = 0
			fallthrough
		default:
			return err
		}
	}
	a.opened, a.floor, a.quietSince = true, max(a.highest, a.now.UnixNano()), a.clock
	if a.highest > a.now.UnixNano() && a.highest < math.MaxInt64-headStart {
		// The clock has been set back, so the time no longer passes what a dead run has on its way.
		a.highest += headStart
	}
	return nil
}

func (a *Archiver) resume(e entry, m *manifest) {
	files := a.cfg.Keeper.Status()
	same, err := a.holdsEndOf(m)
	if same && files.Synced.Compare(m.end()) >= 0 {
		a.draft, a.since, a.notBefore = m, e.since, min(e.since, a.notBefore)
		a.stale, a.inventoryDue = true, true
		a.adjustHold()
		return
	}
	if err == nil || files.Synced.Compare(m.end()) < 0 {
		a.cfg.Log.Warn("dir does not go on from where its archive ends, so the archive starts a new history; until the "+
			"retention ends, `godwit restore --time` brings back the old one", "old_one_ends", formatTime(m.Time))
	}
}

// holdsEndOf reports whether the directory has the manifest's last frames. They carry
// their time and place, so no other history has the same.
func (a *Archiver) holdsEndOf(m *manifest) (bool, error) {
	for _, p := range slices.Backward(m.pieces()) {
		e, err := wal.ReadExcerpt(a.cfg.Dir, p.file, p.offset, p.end(), p.Size)
		if err != nil && !isDamage(err) {
			return false, err
		}
		if same := p.matches(e.Data); !same || p.end() > wal.HeaderSize {
			return same, nil
		}
	}
	return true, nil
}

func isDamage(err error) bool {
	_, damaged := errors.AsType[wal.Damage](err)
	return damaged
}

func formatTime(ns int64) string { return time.Unix(0, ns).UTC().Format(time.RFC3339Nano) }
