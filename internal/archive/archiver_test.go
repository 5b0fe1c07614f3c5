package archive_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/wal"
)

// churn writes, and takes a checkpoint after each of some rounds.
func (r *run) churn(rounds int) {
	rng := rand.New(rand.NewPCG(uint64(r.now.UnixNano()), 0))
	for range rounds {
		for range 20 {
			r.do(randomWrite(rng))
		}
		r.pass(2*time.Second, r)
		r.must(r.keeper.Save())
	}
}

// counting is a store that notes the time of each request.
type counting struct {
	archive.Store
	w     *world
	times []time.Time
}

func (c *counting) List(ctx context.Context, prefix string) ([]string, error) {
	c.times = append(c.times, c.w.now)
	return c.Store.List(ctx, prefix)
}

func TestOpenSegmentArrivesWithinTheInterval(t *testing.T) {
	w := newWorld(t, 1)
	w.tune = func(s *config.Settings) { s.Fsync, s.ArchiveInterval = config.FsyncNever, 5*time.Second }
	r := w.start("a", &disk.Memory{})
	r.catchUp()
	r.do("SET k 1")
	if w.pass(time.Second, r); !r.Status().Behind {
		t.Fatal("an unsynced write counts as archived")
	}
	w.pass(4*time.Second, r)
	r.expectArchived("a")

	sent := r.Status().UploadedBytes
	if w.pass(10*time.Minute, r); r.Status().UploadedBytes > sent+2<<10 || r.Status().Behind {
		t.Fatalf("an idle node goes on sending: %+v", r.Status())
	}
}

func TestCheckpointsAloneAreArchived(t *testing.T) {
	w := newWorld(t, 1)
	w.tune = func(s *config.Settings) { s.AppendOnly, s.Save = false, config.Defaults().Save }
	r := w.start("a", &disk.Memory{})
	for _, appendOnly := range []string{"no", "no", "yes", "no", "yes"} {
		r.expect("CONFIG SET appendonly "+appendOnly, "+OK")
		r.churn(1)
		r.catchUp()
		r.expectArchived("a")
	}
	w.expectSound("a")
}

func TestCompactionBoundsTheObjects(t *testing.T) {
	w := newWorld(t, 1)
	w.tune = func(s *config.Settings) { s.ArchiveCompactAfter = 4 }
	r := w.start("a", &disk.Memory{})
	for range 300 {
		r.do("INCR n")
		w.pass(time.Second, r)
	}
	w.pass(2*time.Minute, r)
	if pieces, manifests := w.objects("pieces/"), w.objects("manifests/"); len(pieces) > 60 || len(manifests) != 1 {
		t.Fatalf("300 uploads left %d pieces and %d manifests", len(pieces), len(manifests))
	}
	r.expectArchived("a")
}

func TestOutageHoldsTheLogAndBacksOff(t *testing.T) {
	w := newWorld(t, 1)
	store := &counting{Store: w.bucket, w: w}
	w.store = store
	r := w.start("a", &disk.Memory{})
	r.catchUp()
	w.bucket.SetFaults(archive.Faults{Error: 1})
	r.do("SET early 1")
	w.pass(time.Second, r)
	middle, digest := w.now, r.digest()
	w.pass(time.Second, r)
	r.churn(4)
	store.times = nil
	w.pass(time.Minute, r)
	st := r.Status()
	if st.State != archive.Failing || !st.Behind || st.HeldBytes == 0 || w.now.Sub(st.CompleteAt) < time.Minute || len(store.times) > 15 {
		t.Fatalf("after %d requests in a minute of outage: %+v", len(store.times), st)
	}

	w.bucket.SetFaults(archive.Faults{})
	r.catchUp()
	w.pass(time.Second, r)
	files, _ := wal.List(r.dir)
	if st := r.Status(); st.State != archive.Streaming || st.HeldBytes != 0 || st.Overruns != 0 || files[0].Number != st.Checkpoint {
		t.Fatalf("after the outage: %+v, with the files %v", st, files)
	}
	if r.expectArchived("a"); w.restore("a", middle).digest() != digest {
		t.Fatal("a moment in the outage cannot be restored")
	}
	if w.log.Count("cannot archive") != 1 || w.log.Count("works again") != 1 {
		t.Fatal("the outage should be logged once, and so should its end")
	}
}

func TestOutagePastTheBudgetStartsOver(t *testing.T) {
	const budget = 20 << 10
	w := newWorld(t, 1)
	w.tune = func(s *config.Settings) { s.ArchiveDiskBudget = budget }
	r := w.start("a", &disk.Memory{})
	r.churn(1)
	r.catchUp()
	before := r.digest()
	w.bucket.SetFaults(archive.Faults{Error: 1})
	for range 10 {
		if r.churn(1); r.Status().HeldBytes > budget {
			t.Fatalf("%+v", r.Status())
		}
	}
	if files, _ := wal.List(r.dir); r.Status().Overruns != 1 || files[0].Number != r.keeper.Status().Checkpoint {
		t.Fatalf("%+v, with the files %v", r.Status(), files)
	}
	if w.restore("a", time.Time{}).digest() != before {
		t.Fatal("the archive has lost what it had")
	}
	w.bucket.SetFaults(archive.Faults{})
	r.catchUp()
	r.expectArchived("a")
	w.expectSound("a")
}

func TestFullDiskLetsHeldFilesGo(t *testing.T) {
	w, dir := newWorld(t, 1), &disk.Memory{Capacity: 150 << 10}
	r := w.start("a", dir)
	w.bucket.SetFaults(archive.Faults{Error: 1})
	for range 100 {
		r.do("SET k " + strings.Repeat("v", 4<<10))
		_ = r.keeper.Save() // The disk may be full.
		w.pass(time.Second, r)
	}
	w.pass(10*time.Second, r)
	if r.expect("SET k last", "+OK"); r.Status().Overruns == 0 {
		t.Fatal("the disk never filled")
	}
}

func TestRestartSendsOnlyWhatIsNew(t *testing.T) {
	w := newWorld(t, 1)
	r := w.start("a", &disk.Memory{})
	r.do("SET big " + strings.Repeat("v", 100<<10))
	r.must(r.keeper.Save())
	r.catchUp()
	r.stop()
	for _, restored := range []bool{false, true} {
		w.now = w.now.Add(time.Second)
		if restored {
			r = w.restore("a", time.Time{})
		} else {
			r = w.start("a", r.dir)
		}
		r.do("INCR n")
		if r.catchUp(); r.Status().UploadedBytes > 10<<10 {
			t.Fatalf("%+v", r.Status())
		}
		r.stop()
		r.expectArchived("a")
	}
}

func TestEmptiedBucketIsFilledAgain(t *testing.T) {
	for _, prefix := range []string{"pieces/", "manifests/", ""} {
		w := newWorld(t, 1)
		r := w.start("a", &disk.Memory{})
		r.churn(2)
		r.catchUp()
		for _, name := range w.objects(prefix) {
			w.must(w.bucket.Delete(t.Context(), name))
		}
		w.pass(time.Minute, r)
		r.expectArchived("a")
	}
}

func TestDamagedLocalFileIsNotArchived(t *testing.T) {
	w := newWorld(t, 1)
	r := w.start("a", &disk.Memory{})
	r.do("SET a 1")
	r.catchUp()
	r.do("SET b 2")
	f, err := r.dir.Edit(wal.ID{Kind: wal.Segment, Number: 1}.Name())
	w.must(err)
	_, err = f.WriteAt([]byte("rot"), r.keeper.Status().Synced.Offset-3)
	w.must(err)
	r.catchUp()
	r.expectArchived("a")
	if w.expectSound("a"); !strings.Contains(fmt.Sprint(r.Status().LastError), "is damaged") {
		t.Fatalf("%+v", r.Status())
	}
}

func TestLossBehindACheckpointIsReported(t *testing.T) {
	for _, loss := range []string{"damaged", "missing"} {
		w := newWorld(t, 1)
		r := w.start("a", &disk.Memory{})
		r.do("SET a 1")
		r.catchUp()
		r.do("SET b 2")
		end := r.keeper.Status().Synced
		r.do("BGSAVE")
		for r.keeper.Step() {
		}
		name := wal.ID{Kind: wal.Segment, Number: end.Segment}.Name()
		f, err := r.dir.Edit(name)
		w.must(err)
		_, err = f.WriteAt([]byte("rot"), end.Offset-3)
		if w.must(err); loss == "missing" {
			w.must(r.dir.Remove(name))
		}
		r.catchUp()
		r.expectArchived("a")
		if st := r.Status(); st.Overruns != 1 || st.Checkpoint <= end.Segment {
			t.Errorf("with a %s segment: %+v", loss, st)
		}
	}
}

func TestFailedFsyncStartsANewSeries(t *testing.T) {
	w, dir := newWorld(t, 1), &disk.Memory{}
	r := w.start("a", dir)
	r.churn(1)
	dir.Before = func(op disk.Op, _ string) error { return map[disk.Op]error{disk.OpSync: disk.ErrIO}[op] }
	r.do("SET doubtful 1")
	w.pass(3*time.Second, r)
	dir.Before = nil
	w.pass(10*time.Second, r)
	r.expect("SET after 1", "+OK")
	r.catchUp()
	r.expectArchived("a")
	w.expectSound("a")
}

func TestNodesShareAStore(t *testing.T) {
	w, names := newWorld(t, 1), []string{"..", "a", "a/b", "a~2fb", "é"}
	w.tune = func(s *config.Settings) { s.ArchiveRetention = 0 }
	strangers := []string{"manifests/a/notes.txt", "pieces/a/notes.txt"}
	for _, name := range strangers {
		w.must(w.bucket.Put(t.Context(), name, nil))
	}
	var runs []*run
	for _, name := range names {
		runs = append(runs, w.start(name, &disk.Memory{}))
		runs[len(runs)-1].churn(2)
	}
	w.pass(3*time.Minute, runs...)
	for i, name := range names {
		runs[i].expectArchived(name)
	}
	if got, err := (archive.Reader{Store: w.bucket}).Nodes(t.Context()); !slices.Equal(got, names) {
		t.Fatal(got, err)
	}
	for _, name := range strangers {
		if !slices.Contains(w.objects(""), name) {
			t.Fatalf("%s was deleted", name)
		}
	}
}

func TestCheckpointIsNamedOnlyWithTheLogThatItNeeds(t *testing.T) {
	w := newWorld(t, 1)
	r := w.start("a", &disk.Memory{})
	r.keeper.Ask(persist.ForLog)
	r.keeper.Step()
	for i := range 10 {
		r.do(fmt.Sprintf("SET k%d %s", i, strings.Repeat("v", 1<<10)))
	}
	for r.keeper.Step() {
	}
	for r.Step(t.Context()) {
		if len(w.objects("manifests/")) > 0 {
			r.expectArchived("a")
		}
	}
	r.expectArchived("a")
}

func TestSlowCheckpointHoldsUpNeitherLogNorSweeps(t *testing.T) {
	w := newWorld(t, 1)
	r := w.start("a", &disk.Memory{})
	for i := range 100 {
		r.do(fmt.Sprintf("SET k%d %s", i, strings.Repeat("v", 40<<10)))
	}
	r.catchUp()
	r.must(r.keeper.Save())
	began := w.now
	for i := 0; r.Status().Checkpoint == 0; i++ {
		if w.now = w.now.Add(400 * time.Millisecond); i%5 == 0 {
			r.do("INCR n")
		}
		if r.Step(t.Context()); i > 5000 || w.now.Sub(r.Status().CompleteAt) > 10*time.Second {
			t.Fatalf("step %d: %+v", i, r.Status())
		}
	}
	if w.expectSound("a"); w.now.Sub(began) < time.Minute || w.log.Count("starting the archive over") > 0 {
		t.Fatalf("the checkpoint took %v", w.now.Sub(began))
	}
}
