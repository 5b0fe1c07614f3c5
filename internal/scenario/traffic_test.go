package scenario

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/sim"
)

// stage is a player for tests that look at more than replies.
type stage struct {
	*player
	t *testing.T
}

func newStage(t *testing.T, cfg sim.Config) stage {
	t.Helper()
	p, err := newPlayer(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return stage{p, t}
}

// run plays lines of a story.
func (s stage) run(lines ...string) {
	s.t.Helper()
	for _, text := range lines {
		if err := s.step(text); err != nil {
			s.t.Fatalf("%s\n\t%v", text, err)
		}
	}
}

// fill sets the keys key:0 to key:<count-1>.
func (s stage) fill(node string, count int, value string) {
	s.t.Helper()
	for i := range count {
		if reply := s.Node(node).Do("SET", "key:"+strconv.Itoa(i), value); reply.Text != "OK" {
			s.t.Fatalf("SET replies %v", reply)
		}
		if i%1000 == 999 {
			s.Advance(time.Millisecond)
		}
	}
}

// during plays lines, and returns what all nodes counted meanwhile.
func (s stage) during(lines ...string) (sum peer.Counters) {
	s.t.Helper()
	tally := func(sign int64) {
		for _, n := range s.running() {
			for _, p := range n.Status().Peers {
				sum.DeltasSent += uint64(sign) * p.DeltasSent
				sum.DeltasReceived += uint64(sign) * p.DeltasReceived
				sum.DeltaBytesSent += uint64(sign) * p.DeltaBytesSent
				sum.RepairedKeys += uint64(sign) * p.RepairedKeys
				sum.RepairBytes += uint64(sign) * p.RepairBytes
			}
		}
	}
	tally(-1)
	s.run(lines...)
	tally(+1)
	return sum
}

func TestTheTwoWaysUseDifferentPaths(t *testing.T) {
	for _, cut := range []string{"wait 0s", "wait 1m"} {
		heal := func(cfg sim.Config) peer.Counters {
			s := newStage(t, cfg)
			s.run("cut a", "a> SET x 1", "b> SET y 2", "sync b c", cut)
			return s.during("heal", `all> MGET x y => ["1" "2"]`)
		}
		if got := heal(byDeltas); got.DeltasReceived != 3 || got.RepairedKeys != 0 {
			t.Errorf("%s, by deltas: %+v, want 3 deltas and no repaired key", cut, got)
		}
		if got := heal(byRepair); got.DeltasReceived != 0 || got.RepairedKeys != 3 {
			t.Errorf("%s, by repair: %+v, want no delta and 3 repaired keys", cut, got)
		}
	}
}

func TestWritesThatOverflowTheBacklogArriveWithoutReads(t *testing.T) {
	s := newStage(t, sim.Config{BacklogBytes: 16 << 10})
	s.run("cut b")
	s.fill("a", 5000, "v")
	if got := s.during("heal"); got.RepairedKeys == 0 {
		t.Error("the backlog did not overflow")
	}
	s.run("cut b", "b> DBSIZE => 5000", `b> MGET key:0 key:4999 => ["v" "v"]`)
}

func TestOneWriteIsDeliveredOnceToEachPeer(t *testing.T) {
	s := newStage(t, sim.Config{Nodes: []string{"a", "b", "c", "d", "e"}})
	got := s.during("a> SET k v", "wait 1m", `all> GET k => "v"`)
	if got.DeltasSent != 4 || got.DeltasReceived != 4 || got.RepairBytes != 0 {
		t.Errorf("%+v, want 4 deltas and no repair", got)
	}
}

func TestTrafficAfterACutFollowsTheChanges(t *testing.T) {
	const changed, bytesEach = 1000, 2000
	keys := 1_000_000
	if testing.Short() {
		keys = 100_000
	}
	// Repair is the hard case: it must find the changes among all the keys.
	cfg := byRepair
	cfg.Nodes, cfg.Partitions = []string{"a", "b"}, 1024
	s := newStage(t, cfg)
	s.fill("a", keys, "old")
	s.run("sync", "cut a")
	s.fill("a", changed, "new")
	s.run("wait 3s")
	before := s.Traffic().Bytes()
	repaired := s.during("heal", `b> MGET key:999 key:1000 => ["new" "old"]`).RepairedKeys
	sent := s.Traffic().Bytes() - before
	t.Logf("%d of %d keys were repaired with %d bytes", repaired, keys, sent)
	if repaired != changed || sent > changed*bytesEach {
		t.Errorf("want %d keys, and at most %d bytes for each", changed, bytesEach)
	}
}

func TestATombstoneThatOneNodeDropsFirstDoesNotCirculate(t *testing.T) {
	eachWay(t, func(t *testing.T, cfg sim.Config) {
		// While c is away no tombstone is stable, so only the budget drops them.
		cfg.TombstoneBudget = 10
		s := newStage(t, cfg)
		s.run("a> SET k v", "sync", "crash c", "a> DEL k", "sync", "cut a")
		for i := range 200 {
			s.run("a> DEL other:"+strconv.Itoa(i), "wait 10ms")
		}
		s.run("wait 1s", "a> GODWIT INSPECT k => []", `b> GODWIT INSPECT k => [["kind" "string" ...`, "heal")
		if got := s.during("wait 1m"); got != (peer.Counters{}) {
			t.Errorf("%+v, want no deltas and no repair", got)
		}
		s.run("all> GODWIT DIGEST", "all> GET k => nil")
	})
}

func TestClockSkewIsReported(t *testing.T) {
	const tenYears = 87600 * time.Hour
	var log strings.Builder
	s := newStage(t, sim.Config{Trace: &log})
	s.run("clock a "+tenYears.String(), "wait 1s")
	if got := s.Node("b").Peer("a").Skew; (got - tenYears).Abs() > time.Millisecond {
		t.Errorf("b reports a skew of %v, want %v", got, tenYears)
	}
	s.run(`b> GODWIT MEMBERS => [["name" "a" ... "skew_ms" "315360000000" ... ["name" "b" ...`)
	if !strings.Contains(log.String(), `b logs msg="peer's clock differs`) {
		t.Errorf("b logged no warning:\n%s", &log)
	}
}

func TestAFlushIsOneSmallRecord(t *testing.T) {
	s := newStage(t, sim.Config{Nodes: []string{"a", "b"}})
	s.fill("a", 10_000, "v")
	s.run("sync")
	got := s.during("b> FLUSHDB", "settle", "all> DBSIZE => 0")
	if got.DeltasSent != 1 || got.DeltaBytesSent > 100 || got.RepairBytes != 0 {
		t.Errorf("%+v, want one delta of a few dozen bytes and no repair", got)
	}
}

func TestADeltaFollowsTheChangeNotTheKey(t *testing.T) {
	const size, most = 5000, 200
	s := newStage(t, sim.Config{Nodes: []string{"a", "b"}})
	for i := range size {
		n := strconv.Itoa(i)
		for _, args := range [][]string{
			{"SADD", "set", n}, {"HSET", "hash", n, n}, {"ZADD", "zset", n, n}, {"RPUSH", "list", n},
			{"XADD", "stream", "*", "n", n}, {"SETBIT", "bits", n + "00", "1"},
		} {
			s.Node("a").Do(args...)
		}
	}
	s.run("sync")
	for _, change := range []string{
		"SADD set new => 1", "SREM set 7 => 1", "HINCRBY hash 7 1 => 8", `ZINCRBY zset 1 7 => "8"`, "LPUSH list new => 5001",
		"LSET list 7 new => OK", "XADD stream * n new", "SETBIT bits 7 1 => 0", "EXPIRE set 100 => 1",
		"DEL set => 1", "DEL hash => 1", "DEL zset => 1", "DEL list => 1", "DEL stream => 1", "DEL bits => 1",
	} {
		if got := s.during("b> "+change, "sync"); got.DeltasSent != 1 || got.DeltaBytesSent > most || got.RepairBytes != 0 {
			t.Errorf("%s: %+v, want one delta of at most %d bytes and no repair", change, got, most)
		}
	}
}
