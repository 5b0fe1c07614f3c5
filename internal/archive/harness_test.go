package archive_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
)

// world is the clock, the store and the origins that the runs of a test share.
type world struct {
	t      testing.TB
	now    time.Time
	runs   uint64
	bucket *archive.Memory
	// store is what runs are given: bucket, or something in front of it.
	store archive.Store
	log   *testkit.Log
	// tune changes the settings of the runs to come.
	tune func(*config.Settings)
}

func newWorld(t testing.TB, seed uint64) *world {
	bucket := archive.NewMemory(seed)
	return &world{t: t, now: time.Unix(1_800_000_000, 0), bucket: bucket, store: bucket, log: testkit.NewLog(t), tune: func(*config.Settings) {}}
}

// run is one process on a directory.
type run struct {
	*world
	*archive.Archiver
	dir      disk.Dir
	keeper   *persist.Keeper
	data     *store.Store
	settings *config.Live
	session  *command.Session
}

func (w *world) start(name string, dir disk.Dir) *run {
	w.t.Helper()
	w.runs++
	s := config.Defaults()
	s.Fsync, s.Save = config.FsyncAlways, nil
	w.tune(&s)
	r := &run{world: w, dir: dir, settings: config.NewLive(s)}
	r.data = store.New(store.Config{Origin: crdt.Origin(w.runs), Partitions: 4, Seed: w.runs})
	now := func() time.Time { return w.now }
	r.keeper = persist.New(persist.Config{
		Dir: dir, Store: r.data, Settings: r.settings, Now: now, SegmentBytes: 4 << 10, Hold: func() uint64 { return r.Hold() },
	})
	r.Archiver = archive.New(archive.Config{
		Store: w.store, Dir: dir, Keeper: r.keeper, Settings: r.settings, Node: name, Seed: w.runs, Now: now, PieceBytes: 2 << 10, Log: w.log.Logger(),
	})
	r.session = command.New(command.Config{Store: r.data, Settings: r.settings, Keeper: r.keeper, Now: now, Seed: w.runs}).NewSession("", "")
	w.must(r.keeper.Load(nil))
	return r
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (r *run) do(lines string) string { return testkit.Execute(r.session.Execute, lines) }

func (r *run) expect(lines, want string) {
	r.t.Helper()
	if got := r.do(lines); got != want {
		r.t.Fatalf("%s gave %q, not %q", lines, got, want)
	}
}

// digest covers every live cell and its stamp.
func (r *run) digest() (digest uint64) {
	for _, root := range r.data.Roots() {
		digest ^= root
	}
	return digest
}

// pass lets time go by, with the runs doing all of their background work.
func (w *world) pass(d time.Duration, runs ...*run) {
	for end := w.now.Add(d); w.now.Before(end); {
		w.now = w.now.Add(500 * time.Millisecond)
		for _, r := range runs {
			r.keeper.Flush()
			for r.keeper.Step() {
			}
			for r.Step(w.t.Context()) {
			}
		}
	}
}

func (r *run) catchUp() {
	r.t.Helper()
	for i := 0; i == 0 || r.Status().Behind || r.Status().Checkpoint != r.keeper.Status().Checkpoint; i++ {
		if r.pass(time.Second, r); i > 300 {
			r.t.Fatalf("the archive never caught up: %+v", r.Status())
		}
	}
}

func (r *run) stop() {
	r.t.Helper()
	r.must(r.keeper.Close(r.keeper.NeedsSave()))
	r.must(r.Drain(r.t.Context()))
}

// restore starts a run on what a sound copy of the store gives. Do not step it.
func (w *world) restore(name string, until time.Time) *run {
	w.t.Helper()
	dir := &disk.Memory{}
	_, err := archive.Reader{Store: w.bucket.Copy()}.Restore(w.t.Context(), name, until, dir)
	w.must(err)
	return w.start(name, dir)
}

func (r *run) expectArchived(name string) {
	r.t.Helper()
	if got, want := r.restore(name, time.Time{}).digest(), r.digest(); got != want {
		r.t.Fatalf("the restored digest is %x, and the node's %x", got, want)
	}
}

func (w *world) expectSound(name string) []archive.Span {
	w.t.Helper()
	v, err := archive.Reader{Store: w.bucket.Copy()}.Check(w.t.Context(), name, nil)
	if err != nil || len(v.Problems) > 0 {
		w.t.Fatalf("check: %v, %v", err, v.Problems)
	}
	return v.Sound
}

func (w *world) objects(prefix string) []string {
	names, _ := w.bucket.Copy().List(w.t.Context(), prefix)
	return names
}

// randomWrite returns a write to one of a few keys, or a transaction of them.
func randomWrite(rng *rand.Rand) string {
	key, text := rng.IntN(12), strings.Repeat("v", 1<<rng.IntN(12))
	switch rng.IntN(7) {
	case 0:
		return fmt.Sprintf("MULTI;INCR n%d;SET s%d %s;RPUSH l%d x;EXEC", key, key, text, key)
	case 1:
		return fmt.Sprintf("DEL s%d h%d l%d", key, key, key)
	case 2:
		return fmt.Sprintf("HSET h%d f%d %s", key, rng.IntN(4), text)
	case 3:
		return fmt.Sprintf("APPEND s%d tail", key)
	}
	return fmt.Sprintf("SET s%d %s", key, text)
}
