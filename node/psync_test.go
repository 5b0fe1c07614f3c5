package node_test

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
)

// realRedis starts a server that answers a replica at once.
func realRedis(t *testing.T, flags ...string) *testkit.Redis {
	t.Helper()
	return testkit.StartRedis(t, testkit.RedisServers()[0], t.TempDir(),
		append([]string{"--repl-diskless-sync-delay", "0", "--repl-backlog-size", "64mb", "--hz", "100"}, flags...)...)
}

// flakyLink stands between a replica and its master.
type flakyLink struct {
	address string
	// fuse, if above 0, is the bytes from the master after which the link breaks.
	fuse atomic.Int64
	// cut refuses connections.
	cut atomic.Bool
}

func flakyLinkTo(t *testing.T, master string) *flakyLink {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	l := &flakyLink{address: listener.Addr().String()}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			down, err := listener.Accept()
			if err != nil {
				return
			}
			go l.carry(down, master)
		}
	}()
	return l
}

func (l *flakyLink) carry(down net.Conn, master string) {
	defer down.Close()
	up, err := net.Dial("tcp", master)
	if err != nil {
		return
	}
	defer up.Close()
	go func() {
		_, _ = io.Copy(up, down)
		up.Close()
	}()
	for buf := make([]byte, 32<<10); !l.cut.Load(); {
		n, err := up.Read(buf)
		if fuse := l.fuse.Load(); fuse > 0 && l.fuse.CompareAndSwap(fuse, max(fuse-int64(n), 0)) && fuse <= int64(n) {
			n, err = int(fuse), io.EOF
		}
		if _, failed := down.Write(buf[:n]); failed != nil || err != nil {
			return
		}
	}
}

func replicaOf(t *testing.T, c *redis.Client, address string) error {
	host, port, _ := net.SplitHostPort(address)
	return c.Do(t.Context(), "REPLICAOF", host, port).Err()
}

func follow(t *testing.T, c *redis.Client, address string) {
	t.Helper()
	if err := replicaOf(t, c, address); err != nil {
		t.Fatal(err)
	}
	awaitInfo(t, c, "master_link_status", "up")
}

func infoValue(t *testing.T, c *redis.Client, name string) string {
	t.Helper()
	_, rest, _ := strings.Cut(testkit.Do(t, c, "INFO", "replication", "stats"), "\n"+name+":")
	value, _, _ := strings.Cut(rest, "\r")
	return value
}

func awaitInfo(t *testing.T, c *redis.Client, name, part string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if got := infoValue(t, c, name); !strings.Contains(got, part) {
			return fmt.Errorf("%s is %q, want %q; master_link_error is %q", name, got, part, infoValue(t, c, "master_link_error"))
		}
		return nil
	})
}

func wantInfo(t *testing.T, c *redis.Client, name, want string) {
	t.Helper()
	if got := infoValue(t, c, name); got != want {
		t.Errorf("%s is %q, want %q; master_last_failure is %q", name, got, want, infoValue(t, c, "master_last_failure"))
	}
}

// writeRandomly sends steps of a load, on a connection of its own, and calls between now and then.
func writeRandomly(t *testing.T, address string, load *testkit.Load, steps int, between func()) {
	c := redis.NewClient(&redis.Options{Addr: address, Protocol: 2, PoolSize: 1, MaxRetries: -1, ReadTimeout: testkit.Patience})
	defer c.Close()
	const batch = 25
	for range steps / batch {
		p := c.Pipeline()
		for range batch {
			for _, words := range load.Next() {
				args := make([]any, len(words))
				for i, word := range words {
					args[i] = word
				}
				p.Do(t.Context(), args...)
			}
		}
		var refusal redis.Error
		if _, err := p.Exec(t.Context()); err != nil && !errors.As(err, &refusal) {
			t.Error(err)
			return
		}
		between()
	}
}

func seeded(seed uint64) *testkit.Load { return &testkit.Load{Rand: rand.New(rand.NewPCG(seed, 0))} }

var (
	digest    = []any{"DEBUG", "DIGEST"}
	details   = []any{"EVAL_RO", testkit.Details, 0}
	functions = []any{"FUNCTION", "LIST", "LIBRARYNAME", "g0", "WITHCODE"}
)

// awaitEqual waits until servers give the same replies.
func awaitEqual(t *testing.T, commands [][]any, servers ...*redis.Client) {
	t.Helper()
	testkit.Eventually(t, func() error {
		for _, command := range commands {
			want, err := servers[0].Do(t.Context(), command...).Result()
			for i := 1; i < len(servers) && err == nil; i++ {
				var got any
				if got, err = servers[i].Do(t.Context(), command...).Result(); err == nil {
					err = testkit.Differ(fmt.Sprint(want), fmt.Sprint(got))
				}
				if err != nil {
					err = fmt.Errorf("%s on server %d: %w", command[0], i, err)
				}
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// resp2 returns a client whose replies print as those of a testkit.Redis do.
func (r *running) resp2(t *testing.T) *redis.Client {
	return testkit.Client(t, redis.Options{Addr: r.Addr(), Protocol: 2})
}

func TestFromRedisThroughAClusterToRedis(t *testing.T) {
	for seed, diskless := range []string{"yes", "no"} {
		t.Run("diskless="+diskless, func(t *testing.T) {
			t.Parallel()
			first, last := realRedis(t, "--repl-diskless-sync", diskless), realRedis(t)
			a, b, c := trio(t)
			in, out := flakyLinkTo(t, first.Options().Addr), flakyLinkTo(t, c.Addr())
			load := seeded(uint64(seed))
			writeRandomly(t, first.Options().Addr, load, 1000, func() {})
			testkit.Fill(t, first.Client, "many:", 2000)

			// Both full syncs run under load, and the first snapshot breaks off.
			in.fuse.Store(2000)
			if err := errors.Join(replicaOf(t, a.client, in.address), replicaOf(t, last.Client, out.address)); err != nil {
				t.Fatal(err)
			}
			for infoValue(t, a.client, "master_link_status") != "up" && !t.Failed() {
				writeRandomly(t, first.Options().Addr, load, 25, func() { testkit.Do(t, first.Client, "WAIT", "1", "10") })
			}
			awaitInfo(t, last.Client, "master_link_status", "up")
			fullSyncs, rng := infoValue(t, first.Client, "sync_full"), rand.New(rand.NewPCG(uint64(seed), 1))
			for range 4 {
				in.fuse.Store(1 + rng.Int64N(20_000))
				out.fuse.Store(1 + rng.Int64N(20_000))
				writeRandomly(t, first.Options().Addr, load, 1000, func() {})
				awaitEqual(t, [][]any{details, functions, digest}, first.Client, a.resp2(t), b.resp2(t))
			}
			awaitEqual(t, [][]any{details, functions, digest}, first.Client, c.resp2(t), last.Client)
			wantInfo(t, a.client, "master_failed_commands", "0")
			wantInfo(t, last.Client, "unexpected_error_replies", "0")
			wantInfo(t, first.Client, "sync_full", fullSyncs)
			wantInfo(t, first.Client, "sync_partial_ok", "4")
			wantInfo(t, c.client, "sync_full", "1")
			if infoValue(t, c.client, "sync_partial_ok") == "0" {
				t.Error("the last replica never resumed")
			}
		})
	}
}

func TestReplicasEqualTheirNodeUnderConflicts(t *testing.T) {
	t.Parallel()
	a := member(t, "a", settings{"region": "eu"})
	nodes := []*running{a, member(t, "b", settings{"region": "us", "join": a.ClusterAddr()}), member(t, "c", settings{"region": "ap", "join": a.ClusterAddr()})}
	testkit.Eventually(t, testkit.Sees("a:alive b:alive c:alive", a.client, nodes[1].client, nodes[2].client))
	theirs, ours := realRedis(t), start(t, nil)
	write := func(round int) (wait func()) {
		var writers sync.WaitGroup
		for i, n := range nodes {
			writers.Go(func() { writeRandomly(t, n.Addr(), seeded(uint64(10*round+i)), 1000, func() {}) })
		}
		return writers.Wait
	}
	write(0)()
	for round := 1; round <= 2; round++ {
		wait := write(round)
		if round == 1 {
			follow(t, theirs.Client, a.Addr())
			follow(t, ours.client, a.Addr())
		} else {
			testkit.Do(t, ours.client, "CLIENT", "KILL", "TYPE", "master")
		}
		wait()
		testkit.Eventually(t, testkit.Converged(a.client, nodes[1].client, nodes[2].client))
		awaitEqual(t, [][]any{details, functions, digest}, a.resp2(t), theirs.Client, ours.resp2(t))
	}
	wantInfo(t, theirs.Client, "unexpected_error_replies", "0")
	wantInfo(t, ours.client, "master_failed_commands", "0")
	wantInfo(t, a.client, "sync_full", "2")

	// Two peers and two replicas.
	talkTo(t, a).play("SET k v => OK\nWAIT 4 0 => 4\nWAIT 5 20 => 4")
	if err := testkit.Holds("k", "v", theirs.Client, ours.client)(); err != nil {
		t.Error(err)
	}
	if role := testkit.Do(t, a.client, "ROLE"); !strings.HasPrefix(role, "[master ") || !strings.Contains(role, "[127.0.0.1 "+theirs.Port+" ") {
		t.Error(role)
	}
	heard := theirs.Subscribe(t.Context(), "hello")
	defer heard.Close()
	must(heard.Receive(t.Context()))
	testkit.Do(t, nodes[1].client, "PUBLISH", "hello", "from afar")
	if m := must(heard.ReceiveMessage(t.Context())); m.Payload != "from afar" {
		t.Error(m)
	}
}

func TestAShardedClusterFollows(t *testing.T) {
	a, b, _ := sharded(t, "1")
	master, load := realRedis(t), seeded(7)
	load.Without = []string{"SWAPDB"}
	writeRandomly(t, master.Options().Addr, load, 500, func() {})
	follow(t, a.client, master.Options().Addr)
	writeRandomly(t, master.Options().Addr, load, 1500, func() {})
	for db := range 3 {
		theirs, ours := testkit.Client(t, redis.Options{Addr: master.Options().Addr, DB: db}), testkit.Client(t, redis.Options{Addr: b.Addr(), DB: db})
		scratch := realRedis(t)
		testkit.Eventually(t, func() error {
			scratch.FlushAll(t.Context())
			for _, key := range ours.Keys(t.Context(), "*").Val() {
				scratch.Restore(t.Context(), key, max(ours.PTTL(t.Context(), key).Val(), 0), ours.Dump(t.Context(), key).Val())
			}
			args := append([]string{"DEBUG", "DIGEST-VALUE"}, append(theirs.Keys(t.Context(), "*").Val(), scratch.Keys(t.Context(), "*").Val()...)...)
			return testkit.Differ(testkit.Do(t, theirs, args...), testkit.Do(t, scratch.Client, args...))
		})
	}
	wantInfo(t, a.client, "master_failed_commands", "0")

	testkit.Do(t, master.Client, "SWAPDB", "0", "1")
	awaitInfo(t, a.client, "master_last_failure", "SWAPDB is not allowed")
	a.log.Await(t, "cannot apply a command of the master", 1)
	talkTo(t, b).play("PSYNC ? -1 => (error) ERR this node does not hold every key…\nDEBUG DIGEST => (error) ERR this node does not hold every key…")
}

func TestStrongKeysGoInAndOut(t *testing.T) {
	t.Parallel()
	nodes, _ := strongTrio(t, settings{"appendfsync": "no"})
	first, last, load := realRedis(t), realRedis(t), seeded(8)
	// A strong key expires by the cluster's clock, and a strong HyperLogLog has its own cache.
	load.Prefixes, load.Without = []string{"", "", "lock:"}, []string{"PEXPIRE", "GETEX", "SET", "PFCOUNT", "SWAPDB"}
	writeRandomly(t, first.Options().Addr, load, 400, func() {})
	follow(t, nodes[0].client, first.Options().Addr)
	follow(t, last.Client, nodes[1].Addr())
	writeRandomly(t, first.Options().Addr, load, 600, func() {})
	testkit.Do(t, first.Client, "SET", "lock:last", "v", "EX", "1000")
	awaitEqual(t, [][]any{functions, digest}, first.Client, nodes[2].resp2(t), last.Client)
	testkit.Do(t, first.Client, "SWAPDB", "0", "1")
	awaitEqual(t, [][]any{details, digest}, first.Client, last.Client)
	wantInfo(t, nodes[0].client, "master_failed_commands", "0")
	wantInfo(t, last.Client, "unexpected_error_replies", "0")
}

func TestAFullSyncSparesOtherData(t *testing.T) {
	t.Parallel()
	master := start(t, nil)
	a, b, _ := trio(t)
	testkit.Do(t, master.client, "SET", "n", "1")
	talkTo(t, b).play("SET precious v => OK\nWAIT 2 0 => 2")
	if err := replicaOf(t, a.client, master.Addr()); !strings.Contains(fmt.Sprint(err), "replicaof-force yes") {
		t.Fatal(err)
	}
	wantInfo(t, a.client, "role", "master")
	awaitInfo(t, a.client, "master_link_error", "did not come from this master")
	a.log.Await(t, "did not come from this master", 1)

	testkit.Do(t, a.client, "CONFIG", "SET", "replicaof-force", "yes")
	follow(t, a.client, master.Addr())
	testkit.Eventually(t, testkit.All(testkit.Holds("precious", testkit.Absent, b.client), testkit.Holds("n", "1", b.client)))
	talkTo(t, a).play("SET k v => (error) READONLY…\nEVAL \"return redis.call('set','k','v')\" 0 => (error) READONLY…\nCONFIG GET replicaof-force => [\"replicaof-force\" \"no\"]")
	if err := replicaOf(t, b.client, master.Addr()); !strings.Contains(fmt.Sprint(err), `node "a" of this cluster follows`) {
		t.Errorf("a second follower: %v", err)
	}

	talkTo(t, a).play("REPLICAOF NO ONE => OK\nINCR n => 2")
	testkit.Do(t, master.client, "SET", "n", "stale")
	awaitInfo(t, master.client, "connected_slaves", "0")
	if err := replicaOf(t, a.client, master.Addr()); err == nil {
		t.Error("after the cut-over the data is the cluster's own, and was not spared")
	}
	testkit.Do(t, a.client, "CONFIG", "SET", "replicaof-force", "yes")
	if err := replicaOf(t, a.client, b.Addr()); err != nil {
		t.Fatal(err)
	}
	awaitInfo(t, a.client, "master_link_error", "a member of its own cluster")
	testkit.Eventually(t, testkit.Holds("n", "2", a.client, b.client))
}

func TestNoCommandRunsTwiceOverARestart(t *testing.T) {
	t.Parallel()
	master := realRedis(t)
	s := settings{"dir": t.TempDir(), "replicaof": "127.0.0.1 " + master.Port}
	for round := 1; round <= 2; round++ {
		n := start(t, s)
		awaitInfo(t, n.client, "master_link_status", "up")
		for range 50 {
			testkit.Do(t, master.Client, "INCR", "n")
		}
		testkit.Eventually(t, testkit.Holds("n", strconv.Itoa(50*round), n.client))
		n.stop(t)
	}
}

func TestKeysOutliveTheirDeadlineWhileTheLinkIsDown(t *testing.T) {
	t.Parallel()
	master := realRedis(t)
	a, b, c := trio(t)
	link := flakyLinkTo(t, master.Options().Addr)
	follow(t, a.client, link.address)
	// The link breaks after the SET.
	link.fuse.Store(int64(len("*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n*5\r\n$3\r\nSET\r\n$1\r\nk\r\n$2\r\n41\r\n$4\r\nPXAT\r\n$13\r\n1234567890123\r\n")))
	link.cut.Store(true)
	must(master.Pipelined(t.Context(), func(p redis.Pipeliner) error {
		p.Do(t.Context(), "SET", "k", "41", "PX", "300")
		p.Incr(t.Context(), "k")
		p.Persist(t.Context(), "k")
		return nil
	}))
	for _, n := range []*running{a, b, c} {
		awaitInfo(t, n.client, "expired_keys", "1")
	}
	// By then a cluster that follows nobody has deleted the key.
	testkit.Eventually(t, func() error {
		if down, _ := strconv.Atoi(infoValue(t, a.client, "master_link_down_since_seconds")); down < 2 {
			return errors.New("the link has not been down for long")
		}
		return nil
	})
	link.cut.Store(false)
	testkit.Eventually(t, testkit.Holds("k", "42", a.client, b.client, c.client))
	wantInfo(t, master.Client, "sync_full", "1")
}

func TestFollowingWithAUserOverTLS(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	selfSigned(t, dir, "ours")
	selfSigned(t, dir, "other")
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	listener.Close()
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	certificate, key := filepath.Join(dir, "ours.crt"), filepath.Join(dir, "ours.key")
	master := start(t, settings{
		"tls-port": port, "tls-cert-file": certificate, "tls-key-file": key, "tls-ca-cert-file": certificate, "user": "copier on >s3cr3t +psync +replconf +ping",
	})
	testkit.Do(t, master.client, "SET", "k", "v")
	n := start(t, settings{
		"replicaof": "127.0.0.1 " + port, "tls-replication": "yes", "tls-client-cert-file": certificate, "tls-client-key-file": key,
		"tls-ca-cert-file": filepath.Join(dir, "other.crt"), "masteruser": "copier", "masterauth": "wrong s3cr3t",
		"slowlog-log-slower-than": "0", "replica-serve-stale-data": "no",
	})
	awaitInfo(t, n.client, "master_link_error", "unknown authority")
	talkTo(t, n).play(`
		GET k => (error) MASTERDOWN…
		EVAL "return redis.call('GET', 'k')" 0 => (error) MASTERDOWN…
		EVAL "#!lua flags=no-writes\nreturn 1" 0 => (error) MASTERDOWN…
		EVAL "#!lua flags=no-writes,allow-stale\nreturn redis.call('GET', 'k')" 0 => (error) ERR Can not execute the command on a stale replica…
		EVAL "#!lua flags=no-writes,allow-stale\nreturn redis.error_reply('ERR it ran')" 0 => (error) ERR it ran…`)
	testkit.Do(t, n.client, "CONFIG", "SET", "tls-ca-cert-file", certificate)
	awaitInfo(t, n.client, "master_link_error", "refused masterauth")
	testkit.Do(t, n.client, "CONFIG", "SET", "masterauth", "s3cr3t")
	testkit.Eventually(t, testkit.Holds("k", "v", n.client))
	if shown := n.log.String() + master.log.String() + testkit.Do(t, n.client, "SLOWLOG", "GET", "-1") + testkit.Do(t, n.client, "INFO"); strings.Contains(shown, "s3cr3t") {
		t.Errorf("the password shows: %s", shown)
	}
}

func TestRedisCLITakesSnapshots(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("redis-cli"); err != nil {
		testkit.Lacking(t, "redis-cli")
	}
	n, load := start(t, nil), seeded(9)
	load.Without = []string{"PEXPIRE", "GETEX", "SET"}
	writeRandomly(t, n.Addr(), load, 1000, func() {})
	testkit.Do(t, n.client, "FUNCTION", "LOAD", "REPLACE", "#!lua name=g0\nredis.register_function('g0', function() end)")
	host, port, _ := net.SplitHostPort(n.Addr())
	take := func(flag string) *testkit.Redis {
		dir := t.TempDir()
		if out, err := exec.CommandContext(t.Context(), "redis-cli", "-h", host, "-p", port, flag, filepath.Join(dir, "dump.rdb")).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return testkit.StartRedis(t, testkit.RedisServers()[0], dir)
	}
	awaitEqual(t, [][]any{details, functions, digest}, n.resp2(t), take("--rdb").Client)
	bare := take("--functions-rdb")
	if awaitEqual(t, [][]any{functions}, n.resp2(t), bare.Client); testkit.Do(t, bare.Client, "DBSIZE") != "0" {
		t.Error("--functions-rdb has keys")
	}
	wantInfo(t, n.client, "repl_backlog_active", "0")
}

func TestAReplicaThatDoesNotReadIsDropped(t *testing.T) {
	t.Parallel()
	n := start(t, settings{"repl-backlog-size": "256kb", "client-output-buffer-limit": "replica 1mb 0 0", "appendonly": "no"})
	conn := must(net.Dial("tcp", n.Addr()))
	defer conn.Close()
	must(conn.Write([]byte("PSYNC ? -1\r\n")))
	awaitInfo(t, n.client, "slave0", "state=online")
	for value := strings.Repeat("v", 200<<10); infoValue(t, n.client, "repl_backlog_active") == "1"; {
		testkit.Do(t, n.client, "SET", "k", value)
	}
	wantInfo(t, n.client, "connected_slaves", "0")
	wantInfo(t, n.client, "client_output_buffer_limit_disconnections", "1")
	n.log.Await(t, "fell further behind", 1)
}
