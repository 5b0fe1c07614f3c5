//go:build linux

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/status"
	"github.com/godwitdb/godwit/internal/testkit"
)

// fleet is a sharded cluster of processes, on the loopback of a namespace.
type fleet struct {
	thread
	t       *testing.T
	members []*shard
	started int
}

type shard struct {
	*process
	name, region, address string
	client                *redis.Client
}

func (f *fleet) add(region string) *shard {
	f.started++
	port := strconv.Itoa(7000 + f.started)
	s := &shard{name: region + "-" + strconv.Itoa(f.started), region: region, address: "127.0.0.1:" + port}
	s.process = f.spawn(f.t, "server", "--port", port, "--node-name", s.name, "--region", region, "--replication-factor", "3",
		"--cluster-secret", secret, "--join", "127.0.0.1:17001", "--appendonly", "no", "--save", "")
	s.log.Await(f.t, "ready to accept connections", 1)
	s.client, f.members = f.connect(f.t, s.address), append(f.members, s)
	return s
}

func (f *fleet) remove(gone func(*shard) bool) { f.members = slices.DeleteFunc(f.members, gone) }

// figure reads a number from INFO.
func (s *shard) figure(t *testing.T, name string) (n int) {
	_, rest, _ := strings.Cut(testkit.Do(t, s.client, "INFO", "replication"), "\n"+name+":")
	if _, err := fmt.Sscan(rest, &n); err != nil {
		t.Fatalf("%s in INFO: %v", name, err)
	}
	return n
}

// balance waits until the data is in place, and returns how many keys each member holds.
func (f *fleet) balance(keys int) (held map[string]int) {
	f.t.Helper()
	testkit.Eventually(f.t, func() error {
		held = map[string]int{}
		copies := 0
		for _, s := range f.members {
			if s.figure(f.t, "peers") != len(f.members)-1 || s.figure(f.t, "partitions_moving") != 0 || s.figure(f.t, "ready") != 1 {
				time.Sleep(100 * time.Millisecond) // INFO locks every partition.
				return fmt.Errorf("%s is not in balance", s.name)
			}
			held[s.name], _ = strconv.Atoi(testkit.Do(f.t, s.client, "GODWIT", "LOCALKEYS"))
			copies += held[s.name]
		}
		if copies != 3*keys {
			return fmt.Errorf("%d copies of %d keys: %v", copies, keys, held)
		}
		return nil
	})
	return held
}

const countersEach = 100

// load increments counters through a node until ctx ends, and returns how often. No
// command may fail, or miss the one before it.
func load(ctx context.Context, t *testing.T, s *shard, started *sync.WaitGroup) (rounds int64) {
	conn := s.client.Conn()
	defer conn.Close()
	start := sync.OnceFunc(started.Done)
	defer start()
	for ; ctx.Err() == nil; start() {
		pipeline := conn.Pipeline()
		for i := range countersEach {
			pipeline.Incr(ctx, s.name+":"+strconv.Itoa(i))
		}
		replies, _ := pipeline.Exec(t.Context()) // Each reply has its error.
		rounds++
		for _, reply := range replies {
			if n, err := reply.(*redis.IntCmd).Result(); err != nil || n != rounds {
				t.Errorf("%v in round %d", reply, rounds)
				return rounds
			}
		}
		time.Sleep(20 * time.Millisecond) // A pace, not a wait.
	}
	if copies, err := conn.Wait(t.Context(), 2, 0).Result(); err != nil || copies < 2 {
		t.Errorf("WAIT on %s gave %d (%v)", s.name, copies, err)
	}
	return rounds
}

func (f *fleet) status(s *shard) (report status.Report) {
	p := f.spawn(f.t, "status", s.address, "--json")
	if code := p.wait(f.t); code != 0 || json.Unmarshal([]byte(p.log.String()), &report) != nil {
		f.t.Fatalf("godwit status: exit code %d", code)
	}
	return report
}

func TestThreeRegionsGrowShrinkAndLoseOne(t *testing.T) {
	const filled = 30_000
	f := &fleet{thread: newNamespace(t), t: t}
	for range 3 {
		for _, region := range []string{"eu", "us", "ap"} {
			f.add(region)
		}
	}
	f.balance(0)
	testkit.Fill(t, f.members[0].client, "k", filled)

	ctx, stop := context.WithCancel(t.Context())
	var started, running sync.WaitGroup
	defer running.Wait()
	defer stop()
	loaded, rounds := slices.Clone(f.members[:3]), make([]int64, 3)
	for i, s := range loaded {
		started.Add(1)
		running.Go(func() { rounds[i] = load(ctx, t, s, &started) })
	}
	started.Wait()
	keys := filled + len(loaded)*countersEach
	before, worst := f.balance(keys), 0.0
	for _, n := range before {
		worst = max(worst, math.Abs(float64(n)/(float64(keys)/3)-1))
	}
	if t.Logf("nine nodes are within %.1f%% of a third of the keys", 100*worst); worst > 0.15 {
		t.Errorf("uneven shares: %v", before)
	}

	// Repairs count the keys that they copy. A counter may arrive by its deltas first.
	copied := func() (n int) {
		for _, s := range f.members {
			for _, figure := range strings.Split(testkit.Do(t, s.client, "INFO", "replication"), "repaired_keys=")[1:] {
				var keys int
				_, _ = fmt.Sscanf(figure, "%d", &keys)
				n += keys
			}
		}
		return n
	}
	earlier := copied()
	tenth := f.add("eu")
	gained := f.balance(keys)[tenth.name]
	moved, fair := copied()-earlier, 3*float64(keys)/10
	if t.Logf("adding a tenth moved %.2f times its fair share", float64(moved)/fair); moved < gained-len(loaded)*countersEach || float64(moved) > 1.5*fair {
		t.Errorf("%d keys moved, and the new node holds %d", moved, gained)
	}

	leaver := f.members[4]
	testkit.Do(t, leaver.client, "GODWIT", "LEAVE")
	if code := leaver.wait(t); code != 0 {
		t.Errorf("the node that left ended with %d", code)
	}
	f.remove(func(s *shard) bool { return s == leaver })
	f.balance(keys)
	stop()
	running.Wait()
	report, shares := f.status(tenth), 0.0
	for _, m := range report.Members {
		shares += m.Share
	}
	if len(report.Members) != 9 || shares != 3 || report.Rebalancing.Progress != 1 {
		t.Errorf("godwit status gave %+v", report)
	}

	// The region that had the new node goes, all at once.
	f.remove(func(s *shard) bool { return s.region == "eu" && s.signal(t, syscall.SIGKILL) != 0 })
	for _, s := range f.members[:2] {
		if size := testkit.Do(t, s.client, "DBSIZE"); size != strconv.Itoa(keys) {
			t.Errorf("%s finds %s of %d keys", s.name, size, keys)
		}
		for i, writer := range loaded {
			for k := range countersEach {
				if err := testkit.Holds(writer.name+":"+strconv.Itoa(k), fmt.Sprint(rounds[i]), s.client)(); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
}

func TestStatusNamesTheFix(t *testing.T) {
	t.Parallel()
	th, port := newThread(t), freePort(t)
	th.spawn(t, "server", "--port", port, "--requirepass", "open", "--node-name", "solo").log.Await(t, "ready to accept connections", 1)
	_, silent := holdPort(t)
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"-p " + port + " -a open", 0, "solo  default  -        alive  100.0%"},
		{"127.0.0.1:" + port + " --password open --json", 0, `"share": 1`},
		{"-p " + port, 1, "Authentication required. (give the password with --password"},
		{"-p " + port + " -a shut", 1, "WRONGPASS"},
		{"-p " + silent + " --timeout 50ms", 1, "--timeout"},
		{"-p " + freePort(t), 1, "start a node there, or name another with -h and -p"},
	} {
		if p := th.spawn(t, strings.Fields("status "+c.args)...); p.wait(t) != c.code || p.log.Count(c.want) != 1 {
			t.Errorf("godwit status %s: want exit code %d and %q", c.args, c.code, c.want)
		}
	}
}
