package archive_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/wal"
)

// TestRestoreUnderFaults holds random runs to the properties of tla/Archive.tla.
func TestRestoreUnderFaults(t *testing.T) {
	for seed := range uint64(24) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { runWithFaults(t, seed) })
	}
}

func runWithFaults(t *testing.T, seed uint64) {
	w, rng, dir := newWorld(t, seed), rand.New(rand.NewPCG(seed, 7)), &disk.Memory{}
	budget, retention := []int64{1 << 30, 8 << 10}[seed%2], []time.Duration{0, time.Minute, time.Hour}[seed%3]
	w.tune = func(s *config.Settings) {
		s.ArchiveDiskBudget, s.ArchiveRetention, s.ArchiveCompactAfter = budget, retention, 3
	}
	r := w.start("a", dir)
	// states holds the digest and the log's end after each write; archived counts those confirmed.
	type state struct {
		digest uint64
		end    wal.Position
	}
	states, archived := []state{{r.digest(), r.keeper.Status().Synced}}, 0
	for step := range 1500 {
		w.now = w.now.Add(time.Duration(rng.IntN(600)) * time.Millisecond)
		switch n := rng.IntN(200); {
		case n < 30:
			r.do(fmt.Sprint("SET count ", len(states)))
			states = append(states, state{r.digest(), r.keeper.Status().Synced})
			r.do(randomWrite(rng))
			states = append(states, state{r.digest(), r.keeper.Status().Synced})
		case n < 33:
			r.keeper.Ask(persist.ForLog)
		case n < 35:
			w.bucket.SetFaults([]archive.Faults{{}, {Error: 1}, {Error: 0.1, Timeout: 0.2, Partial: 0.1}, {Timeout: 0.4}}[rng.IntN(4)])
		case n < 36:
			dir = dir.AfterPowerCut(rng)
			r = w.start("a", dir)
		case n < 70:
			r.keeper.Step()
		default:
			r.Step(t.Context())
		}
		st := r.Status()
		for archived < len(states) && st.Archived.Compare(states[archived].end) >= 0 {
			archived++
		}
		if files, _ := wal.List(dir); seed%2 == 0 && st.Archived.Segment != 0 && files[0].Number > st.Archived.Segment {
			t.Fatalf("step %d: the local log starts at %d, and the archive ends at %+v", step, files[0].Number, st.Archived)
		}
		if step%25 != 0 {
			continue
		}
		to := &disk.Memory{}
		_, err := archive.Reader{Store: w.bucket.Copy()}.Restore(t.Context(), "a", time.Time{}, to)
		if errors.Is(err, archive.ErrNoArchive) && archived == 0 {
			continue
		}
		w.must(err)
		restored := w.start("a", to)
		if !slices.ContainsFunc(states[max(archived-1, 0):], func(s state) bool { return s.digest == restored.digest() }) {
			t.Fatalf("step %d: the restore is no state from write %d on", step, archived)
		}
		// A manifest that lands after its series has expired is a stray until the next sweep.
		if retention == time.Hour && step%100 == 0 {
			w.expectSound("a")
		}
	}

	w.bucket.SetFaults(archive.Faults{})
	r.catchUp()
	w.bucket.LandLate()
	r.expectArchived("a")
	r.expect("CONFIG SET object-store-retention 0", "+OK")
	w.pass(3*time.Minute, r)
	r.expectArchived("a")
	spans, files := w.expectSound("a"), r.keeper.Status()
	var stored int64
	for _, name := range w.objects("pieces/") {
		data, _ := w.bucket.Get(t.Context(), name, 1<<30)
		stored += int64(len(data))
	}
	if manifests := w.objects("manifests/"); len(manifests) != 1 || stored != spans[0].Bytes || r.Status().Archived != files.Synced {
		t.Fatalf("the store has the manifests %v and %d bytes of pieces, for %+v", manifests, stored, spans)
	}
}
