package archive_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
)

func TestCopyYieldsToItsRunningOriginal(t *testing.T) {
	for _, idle := range []bool{false, true} {
		w, dir := newWorld(t, 1), &disk.Memory{}
		w.tune = func(s *config.Settings) { s.ArchiveRetention = 0 }
		original := w.start("a", dir)
		original.churn(2)
		copied := dir.Copy()
		original.churn(1)
		twin := w.start("a", copied)
		for i := range 40 {
			if twin.do("INCR twin"); !idle {
				original.do("INCR original")
			}
			w.pass(5*time.Second, original, twin)
			if w.expectSound("a"); i > 4 {
				original.expectArchived("a")
			}
		}
		if twin.Status().State != archive.Yielding || original.Status().State != archive.Streaming {
			t.Fatalf("the copy: %+v; the original: %+v", twin.Status(), original.Status())
		}

		original.stop()
		w.pass(2*time.Minute, twin)
		twin.expectArchived("a")
	}
}

func TestStoppingOriginalHasTheLastWord(t *testing.T) {
	w, dir := newWorld(t, 1), &disk.Memory{}
	original := w.start("a", dir)
	original.churn(1)
	original.catchUp()
	twin := w.start("a", dir.Copy())
	twin.do("SET twin 1")
	twin.catchUp()
	original.stop()
	original.expectArchived("a")
}

func TestOriginalThatWasTakenForDeadNamesNoDeletedPiece(t *testing.T) {
	w, dir := newWorld(t, 1), &disk.Memory{}
	w.tune = func(s *config.Settings) { s.ArchiveRetention = 0 }
	original := w.start("a", dir)
	original.churn(1)
	original.catchUp()
	twin := w.start("a", dir.Copy())
	twin.churn(2)
	w.pass(5*time.Minute, twin)
	original.do("SET back 1")
	for original.Step(t.Context()) {
		w.expectSound("a")
	}
	original.expectArchived("a")
}

func TestOlderDirectoryStartsANewHistory(t *testing.T) {
	for _, how := range []string{"old copy", "old copy that has grown", "rewound"} {
		w, dir := newWorld(t, 1), &disk.Memory{}
		r := w.start("a", dir)
		r.churn(1)
		r.do("SET k old")
		r.catchUp()
		early, copied := w.now, dir.Copy()
		w.pass(time.Second, r)
		r.do("SET k new")
		r.stop()
		late := w.now
		w.now = w.now.Add(time.Second)

		if how == "rewound" {
			r = w.restore("a", early)
		} else {
			r = w.start("a", copied)
		}
		r.expect("GET k", "$3 old")
		if how == "old copy that has grown" {
			r.do("SET j one;SET j two;SET j six")
		}
		r.catchUp()
		r.expectArchived("a")
		r.churn(2)
		w.pass(5*time.Minute, r)
		r.expectArchived("a")
		w.restore("a", late).expect("GET k", "$3 new")
		if w.expectSound("a"); w.log.Count("starts a new history") != 1 {
			t.Fatalf("%s: no warning", how)
		}
	}
}

func TestClockThatStepsBackStillPublishes(t *testing.T) {
	w := newWorld(t, 1)
	r := w.start("a", &disk.Memory{})
	for restart := range 2 {
		r.churn(1)
		if w.now = w.now.Add(-24 * time.Hour); restart == 1 {
			r = w.start("a", r.dir)
		}
		r.churn(1)
		r.catchUp()
		r.expectArchived("a")
	}
}

func TestLateManifestDoesNotPassARunWhoseClockWasSetBack(t *testing.T) {
	w := newWorld(t, 1)
	r := w.start("a", &disk.Memory{})
	r.churn(1)
	r.catchUp()
	names, err := w.store.List(t.Context(), "manifests/a/")
	if err != nil {
		t.Fatal(err)
	}
	last := names[len(names)-1]
	data, err := w.store.Get(t.Context(), last, 1<<20)
	if err != nil {
		t.Fatal(err)
	}
	_, series, _ := strings.Cut(last, "-")
	late := fmt.Sprintf("manifests/a/%019d-%s", w.now.Add(time.Minute).UnixNano(), series)

	w.now = w.now.Add(-24 * time.Hour)
	r = w.start("a", r.dir)
	r.churn(1)
	r.catchUp()
	if err := w.store.Put(t.Context(), late, data); err != nil {
		t.Fatal(err)
	}
	r.expectArchived("a")
}
