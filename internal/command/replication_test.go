package command

import (
	"bytes"
	testflag "flag"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/psync"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/script"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/resp"
)

var mirrorSeeds = testflag.Uint64("mirror-seeds", 8, "the seeds of TestSnapshotAndStreamMakeAnEqualReplica")

// tape is a replica's connection, and keeps all that it is sent.
type tape struct {
	mu   sync.Mutex
	sent []byte
}

func (o *tape) Send(p []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.sent = append(o.sent, p...)
}

func (o *tape) Unread() int { return 0 }
func (o *tape) Drop(error)  {}

// recording is the stream of a fixture, from its start.
type recording struct {
	f *fixture
	tape
	// start is where the stream begins on the tape.
	start int
}

func record(f *fixture) *recording {
	r, source := &recording{f: f}, f.x.replication.source
	f.t.Cleanup(source.Close)
	if _, err := source.Attach(psync.Request{ID: "?"}, r); err != nil {
		f.t.Fatal(err)
	}
	testkit.Eventually(f.t, func() error {
		if state := source.Status().Replicas[0].State; state != psync.StateOnline {
			return fmt.Errorf("the replica is in the state %s", state)
		}
		return nil
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.start = len(r.sent)
	return r
}

func (r *recording) offset() int { return int(r.f.x.replication.source.Status().Offset) }

// since returns the commands from an offset on.
func (r *recording) since(offset int) (stream []byte) {
	end := r.offset()
	testkit.Eventually(r.f.t, func() error {
		r.mu.Lock()
		defer r.mu.Unlock()
		if stream = r.sent[r.start:]; len(stream) < end {
			return fmt.Errorf("%d of the stream's %d bytes have been sent", len(stream), end)
		}
		return nil
	})
	return stream[offset:end]
}

func (f *fixture) member(origin crdt.Origin, replicated bool) *fixture {
	m, settings := &fixture{t: f.t}, config.Defaults()
	m.x = New(Config{
		Store:    store.New(store.Config{Origin: origin, Replicated: replicated, Partitions: 4, Seed: 1}),
		Settings: config.NewLive(settings), Now: func() time.Time { return f.now }, Seed: uint64(origin),
	})
	m.s = m.x.NewSession("", "")
	return m
}

// copyOf is a replica, and the sink of its snapshot.
type copyOf struct {
	*fixture
	applier psync.Applier
}

func newCopy(clock *fixture) copyOf {
	c := copyOf{fixture: clock.member(99, false)}
	c.onStore(func(tx *store.Tx) { tx.HoldExpiry(&store.ExpiryHold{Until: 1 << 62}) })
	c.applier = c.x.newApplier(psync.Client{Failed: func(args [][]byte, reason string) { c.t.Errorf("the replica refused %.60q: %s", args, reason) }})
	return c
}

func (f *fixture) onStore(use func(*store.Tx)) {
	tx := f.x.cfg.Store.NewTx()
	tx.Roam()
	tx.AddAll()
	tx.Begin(f.x.cfg.Now().UnixNano())
	defer tx.Commit()
	use(tx)
}

func (c copyOf) apply(args [][]byte) {
	if err := c.applier.Apply(c.t.Context(), args); err != nil {
		c.t.Fatal(err)
	}
}

func (c copyOf) Key(db int, key []byte, v rdb.Value, deadline int64) {
	c.apply(words("select", strconv.Itoa(db)))
	// Without REPLACE, a key that comes twice is an error.
	c.apply(append(psync.Restoration(key, v, deadline)[:4], []byte("absttl")))
}

func (c copyOf) System(key, value []byte) {
	if _, is := script.LibraryOfKey(key); is {
		c.apply(append(words("function", "load"), value))
	}
}

func (c copyOf) replay(stream []byte) {
	for r := resp.NewReader(bytes.NewReader(stream)); ; {
		args, err := r.ReadCommand()
		if err != nil {
			return
		}
		if !is(args[0], "multi") && !is(args[0], "exec") && !is(args[0], "ping") {
			c.apply(args)
		}
	}
}

func (f *fixture) describe() string {
	s := f.x.NewSession("", "")
	defer s.Close()
	var text string
	for _, args := range [][]string{{"eval_ro", testkit.Details, "0", "consumers"}, {"function", "list", "withcode"}, {"debug", "digest"}} {
		reply := f.run(s, words(args...))
		if reply.Kind == resp.Error {
			f.t.Fatal(reply)
		}
		text += strings.ReplaceAll(reply.String(), `\n`, "\n") + "\n"
	}
	return text
}

// Three nodes write, and their batches arrive late, in any order and twice. One has a replica
// whose snapshot is read a step at a time meanwhile.
func TestSnapshotAndStreamMakeAnEqualReplica(t *testing.T) {
	for seed := range *mirrorSeeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { mirrorRandomly(t, seed) })
	}
}

func mirrorRandomly(t *testing.T, seed uint64) {
	clock, load := newFixture(t, nil), testkit.Load{Rand: rand.New(rand.NewPCG(seed, 0))}
	nodes := []*fixture{clock.member(1, seed%4 != 0)}
	if seed%4 != 0 {
		nodes = append(nodes, clock.member(2, true), clock.member(3, true))
	}
	type letter struct {
		to *store.Store
		store.Batch
	}
	var mail []letter
	cuts, r := make([]uint64, len(nodes)), record(nodes[0])
	step := func() {
		clock.now = clock.now.Add(time.Duration(load.IntN(1000)) * time.Microsecond)
		from, wall := load.IntN(len(nodes)), clock.now.UnixNano()
		for _, command := range load.Next() {
			nodes[from].run(nodes[from].s, words(command...))
		}
		if data := nodes[from].x.cfg.Store; load.IntN(6) == 0 {
			data.Maintain(wall)
			b := store.Batch{Origin: data.Origin(), From: cuts[from]}
			b.To, b.Deltas = data.Cut(wall)
			cuts[from], b.Deltas = b.To, bytes.Clone(b.Deltas)
			for i := 1; i < len(nodes); i++ {
				mail = append(mail, letter{nodes[(from+i)%len(nodes)].x.cfg.Store, b})
			}
		}
		for len(mail) > load.IntN(12) {
			at := load.IntN(1 + load.IntN(len(mail)))
			l := mail[at]
			if merged, err := l.to.Merge(wall, l.Batch); err != nil {
				t.Fatal(err)
			} else if len(merged.Missed) == 0 {
				l.to.Vouch(l.Origin, l.From, l.To, placement.First(l.to.Partitions()))
			}
			if load.IntN(10) > 0 {
				mail = append(mail[:at], mail[at+1:]...)
			}
		}
	}
	for range 300 {
		step()
	}
	replica := newCopy(clock)
	var snapshot *store.Snapshot
	nodes[0].onStore(func(tx *store.Tx) { snapshot = tx.BeginSnapshot(replica) })
	offset := r.offset()
	for snapshot.Next() {
		for range 10 {
			step()
		}
	}
	snapshot.Close()
	// The stream goes on in the database that it was in.
	const selection = "*2\r\n$6\r\nSELECT\r\n$1\r\n"
	earlier := r.since(0)[:offset]
	replica.replay(earlier[bytes.LastIndex(earlier, []byte(selection)):][:len(selection+"0\r\n")])
	for round := 0; round < 40 && !t.Failed(); round++ {
		want, stream := nodes[0].describe(), r.since(offset)
		offset += len(stream)
		if replica.replay(stream); testkit.Differ(want, replica.describe()) != nil {
			t.Fatalf("round %d: %v", round, testkit.Differ(want, replica.describe()))
		}
		for range 40 {
			step()
		}
	}
}

func TestTheStreamFollowsTheChangeAndNotTheKey(t *testing.T) {
	for _, replicated := range []bool{false, true} {
		f := newFixture(t, nil).member(1, replicated)
		for i := range 5000 {
			for _, form := range []string{"sadd set m%d", "hset hash f%d v", "zadd zset 1 m%d", "rpush list i%d", "xadd stream %d-1 f v", "pfadd hll %d"} {
				f.do(fmt.Sprintf(form, i))
			}
		}
		f.do("setrange text 100000 x")
		f.do("xgroup create stream g 0")
		r := record(f)
		for _, line := range []string{
			"sadd set new", "srem set m7", "hincrby hash n 1", "zincrby zset 2 m9", "linsert list before i2500 new", "lrem list 1 i77",
			"lset list 100 new", "ltrim list 1000 -1", "xadd stream maxlen 4000 * f v", "xdel stream 3000-1", "xreadgroup group g c count 1 streams stream >",
			"xack stream g 1001-1", "setbit text 5 1", "append text more", "pfadd hll a b c", "pexpire set 100000", "persist set", "setbit fresh 80000000 1",
			"del hash", "flushdb",
		} {
			offset := r.offset()
			f.do(line)
			if stream := r.since(offset); len(stream) == 0 || len(stream) > 500 {
				t.Errorf("%s sends %d bytes: %.200q", line, len(stream), stream)
			}
		}
	}
}

func TestAnUndoneTrialSendsNothing(t *testing.T) {
	f := newFixture(t, nil)
	f.do("set k before")
	r := record(f)
	f.onStore(func(tx *store.Tx) {
		tx.Set([]byte("kept"), []byte("v"), store.NoDeadline)
		tx.Try()
		tx.Set([]byte("k"), []byte("undone"), store.NoDeadline)
		tx.Undo()
	})
	if got := string(r.since(0)); got != "*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n*3\r\n$3\r\nSET\r\n$4\r\nkept\r\n$1\r\nv\r\n" {
		t.Errorf("the stream is %q", got)
	}
}

func TestAMastersLateCommandsFindTheirKeys(t *testing.T) {
	clock := newFixture(t, nil)
	c, deadline := newCopy(clock), strconv.FormatInt(clock.now.UnixMilli()+1000, 10)
	for _, key := range []string{"counted", "dropped"} {
		c.apply(words("set", key, "41", "pxat", deadline))
	}
	clock.now = clock.now.Add(time.Minute)
	c.x.cfg.Store.Maintain(clock.now.UnixNano())
	c.apply(words("incr", "counted"))
	c.apply(words("set", "late", "v", "pxat", deadline))
	c.play("get counted => nil\nget late => nil\ndbsize => 0")
	c.apply(words("persist", "counted"))
	c.apply(words("persist", "late"))
	c.play("mget counted late => [\"42\" \"v\"]\nttl counted => -1")

	c.onStore(func(tx *store.Tx) { tx.HoldExpiry(nil) })
	clock.now = clock.now.Add(time.Minute)
	c.x.cfg.Store.Maintain(clock.now.UnixNano())
	var reported string
	c.applier = c.x.newApplier(psync.Client{Failed: func(args [][]byte, _ string) { reported = string(args[1]) }})
	c.apply(words("persist", "dropped"))
	if c.play("dbsize => 2"); reported != "dropped" {
		t.Error("the loss of a key was not reported")
	}
}

func TestReplicationCommandsRefuseBadInput(t *testing.T) {
	playAll(t, map[string]string{"alone": `
		role => ["master" 0 []]
		replicaof no one => OK
		replicaof host 0 => (error) ERR Invalid master port
		replicaof "a\r\nb" 1 => (error) ERR the host must be a name or an IP address
		replconf capa => (error) ERR syntax error
		replconf what ever => (error) ERR Unrecognized REPLCONF option: what
		replconf rdb-filter-only keys => (error) ERR Unsupported rdb-filter-only option: keys
		replconf listening-port 1 capa eof => OK
		sync => (error) ERR a replica needs a connection…
		debug digest => 0000000000000000000000000000000000000000
		debug digest-value none => [0000000000000000000000000000000000000000]
		debug sleep 1 => (error) ERR unknown subcommand…`})
}

// The digest is that of Redis 7.2.6. Other types are compared with a running Redis, in package node.
func TestDigestOfScores(t *testing.T) {
	playAll(t, map[string]string{"scores": `
		zadd z 0.1 a 1e100 b inf c -0 d 123456789012345678 e 1e-7 f 3 g 1e15 h 1e21 i 1700000000000 j 4e18 k => 11
		debug digest-value z => [dc1c88ffbd21a90a29861c4a31c9f397a240f7c1]`})
}

func TestEvictionsReachTheReplica(t *testing.T) {
	for _, replicated := range []bool{false, true} {
		clock := newFixture(t, nil)
		f, replica := clock.member(1, replicated), newCopy(clock)
		r := record(f)
		for i := range 2000 {
			f.do(fmt.Sprintf("%s k%d %s", []string{"set", "sadd", "rpush"}[i%3], i, strings.Repeat("v", 500)))
		}
		data := f.x.cfg.Store
		f.play(fmt.Sprintf("config set maxmemory-policy allkeys-lru maxmemory %d => OK", data.Usage().Counted-300<<10))
		for data.MakeRoom(clock.now.UnixNano(), 1000) {
		}
		// Describing it takes memory too.
		f.do("config set maxmemory 0")
		want := f.describe()
		replica.replay(r.since(0))
		if err := testkit.Differ(want, replica.describe()); err != nil || data.Stats().Evicted == 0 {
			t.Errorf("after %d evictions: %v", data.Stats().Evicted, err)
		}
	}
}
