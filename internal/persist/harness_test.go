package persist_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/resp"
)

// world is the clock and the origins that the runs of a test share.
type world struct {
	t          testing.TB
	now        time.Time
	runs       uint64
	replicated bool
	// partitions and stepBytes may be 0, for a real node's.
	partitions, stepBytes int
}

func newWorld(t testing.TB, replicated bool) *world {
	return &world{t: t, now: time.Unix(1_800_000_000, 0), replicated: replicated, partitions: 4}
}

// run is one process on a directory.
type run struct {
	*world
	*persist.Keeper
	store    *store.Store
	settings *config.Live
	executor *command.Executor
	session  *command.Session
	// stop is what SHUTDOWN has asked for.
	stop *command.Shutdown
}

// open takes settings as names and values in turn. The default is appendfsync always.
func (w *world) open(dir disk.Dir, settings ...string) (*run, error) {
	r := w.unloaded(dir, settings...)
	return r, r.Load(nil)
}

func (w *world) unloaded(dir disk.Dir, settings ...string) *run {
	w.runs++
	r := &run{world: w, settings: config.NewLive(config.Defaults())}
	r.store = store.New(store.Config{Origin: crdt.Origin(w.runs), Replicated: w.replicated, Partitions: w.partitions, Seed: w.runs})
	r.configure(append([]string{"appendfsync", "always", "save", ""}, settings...)...)
	now := func() time.Time { return w.now }
	r.Keeper = persist.New(persist.Config{Dir: dir, Store: r.store, Settings: r.settings, Now: now, SegmentBytes: 4 << 10, StepBytes: w.stepBytes})
	r.executor = command.New(command.Config{
		Store: r.store, Settings: r.settings, Keeper: r.Keeper, Now: now, Seed: w.runs, Shutdown: func(how command.Shutdown) { r.stop = &how },
	})
	r.session = r.executor.NewSession("", "")
	return r
}

func (w *world) start(dir disk.Dir, settings ...string) *run {
	w.t.Helper()
	r, err := w.open(dir, settings...)
	if err != nil {
		w.t.Fatal(err)
	}
	return r
}

func (r *run) configure(settings ...string) {
	for ; len(settings) > 0; settings = settings[2:] {
		if err := r.settings.Set([]config.Pair{{Name: settings[0], Value: settings[1]}}); err != nil {
			r.t.Fatal(err)
		}
	}
}

func (r *run) do(lines string) string { return testkit.Execute(r.session.Execute, lines) }

// pipeline is do for commands that arrive together, and returns every reply.
func (r *run) pipeline(lines string) string {
	var w resp.Writer
	for line := range strings.SplitSeq(lines, ";") {
		r.session.Pipeline(bytes.Fields([]byte(line)), &w)
	}
	r.session.Settle(&w)
	return strings.Join(strings.Fields(string(w.Bytes())), " ")
}

func (r *run) expect(lines, prefix string) {
	r.t.Helper()
	if got := r.do(lines); !strings.HasPrefix(got, prefix) {
		r.t.Fatalf("%s gave %q, not %q", lines, got, prefix)
	}
}

// tick lets time pass, and does a little of the background work.
func (r *run) tick(d time.Duration) {
	r.now = r.now.Add(d)
	r.store.Cut(r.now.UnixNano())
	r.store.Maintain(r.now.UnixNano())
	r.Flush()
	r.Step()
}

// until ticks until a condition holds.
func (r *run) until(what string, done func(persist.Status) bool) {
	r.t.Helper()
	for i := 0; !done(r.Status()); i++ {
		if r.tick(persist.TickInterval); i > 1000 {
			r.t.Fatalf("never %s: %+v", what, r.Status())
		}
	}
}

func (r *run) close() {
	r.t.Helper()
	if err := r.Close(r.NeedsSave()); err != nil {
		r.t.Fatal(err)
	}
}

func (r *run) idle() {
	r.t.Helper()
	r.until("idle", func(st persist.Status) bool { return st.Running|st.Scheduled == 0 })
}

// peer starts another node, which keeps no files.
func (w *world) peer() *run { return w.start(&disk.Memory{}, "appendonly", "no") }

// batch runs commands, and returns the writes since the last cut.
func (r *run) batch(lines string) store.Batch {
	b := store.Batch{Origin: r.store.Origin(), From: r.store.Seen().Get(r.store.Origin())}
	r.now = r.now.Add(time.Millisecond)
	r.do(lines)
	b.To, b.Deltas = r.store.Cut(r.now.UnixNano())
	return b
}

func (r *run) receive(b store.Batch) {
	r.t.Helper()
	merged, err := r.store.Merge(r.now.UnixNano(), b)
	if err != nil {
		r.t.Fatal(err)
	}
	r.store.Vouch(b.Origin, b.From, b.To, placement.First(r.store.Partitions()).Without(placement.SetOf(merged.Missed...)))
}

// digest covers every live cell and its stamp.
func (r *run) digest() (digest uint64) {
	for _, root := range r.store.Roots() {
		digest ^= root
	}
	return digest
}

// randomWrite returns a write, or a transaction of them, to a few keys of any type.
// Deadlines are far off, so that loading changes nothing.
func randomWrite(rng *rand.Rand) string {
	if rng.IntN(8) == 0 {
		return "MULTI;" + plainWrite(rng) + ";" + plainWrite(rng) + ";" + plainWrite(rng) + ";EXEC"
	}
	return plainWrite(rng)
}

func plainWrite(rng *rand.Rand) string {
	forms := strings.Split("SET K V|SET K V EX 9999999|SET K L|APPEND K L|SETRANGE K N V|SETBIT K N 1|INCRBY K N|INCRBYFLOAT K 0.N|"+
		"DEL K|EXPIRE K 9999999|PERSIST K|RENAME K K|COPY K K REPLACE|MOVE K D|SWAPDB D D|SELECT D|MSET K V K L|"+
		"HSET K V L V V|HINCRBY K V N|HDEL K V|SADD K M|SREM K M|SPOP K|SUNIONSTORE K K K|ZADD K N V|ZINCRBY K N V|ZPOPMIN K|"+
		"RPUSH K M|LPUSH K L|LPOP K N|LSET K 0 V|LMOVE K K LEFT RIGHT|PFADD K M|XADD K * V L|XADD K MAXLEN 3 * V V|"+
		"XGROUP CREATE K g 0 MKSTREAM|XREADGROUP GROUP g V COUNT 2 STREAMS K >|XAUTOCLAIM K g V 0 0", "|")
	if rng.IntN(300) == 0 {
		return "FLUSHDB"
	}
	words := strings.Fields(forms[rng.IntN(len(forms))])
	for i, word := range words {
		switch word {
		case "K":
			words[i] = fmt.Sprint("k", rng.IntN(24))
		case "V":
			words[i] = fmt.Sprint(rng.IntN(5))
		case "L":
			words[i] = strings.Repeat("long", 1<<rng.IntN(14))
		case "N", "0.N":
			words[i] = word[:len(word)-1] + fmt.Sprint(rng.IntN(40))
		case "D":
			words[i] = fmt.Sprint(rng.IntN(2))
		case "M":
			words[i] = strings.Trim(fmt.Sprint(rng.Perm(1<<rng.IntN(12))), "[]")
		}
	}
	return strings.Join(words, " ")
}
