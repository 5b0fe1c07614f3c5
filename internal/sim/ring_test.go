package sim

import (
	"fmt"
	"strconv"
	"testing"
	"time"
)

func names(n int) (all []string) {
	for i := range n {
		all = append(all, fmt.Sprint("n", i))
	}
	return all
}

// ringOf starts n nodes, with disks, in three regions.
func ringOf(t *testing.T, n, factor int) *Cluster {
	t.Helper()
	c := New(Config{Nodes: names(n), Factor: factor, Regions: min(factor, 3), Partitions: 32, Disks: true})
	balance(t, c)
	return c
}

func balance(t *testing.T, c *Cluster) {
	t.Helper()
	if !c.Until(time.Minute, func() bool { return c.Balanced() && c.Connected() && c.Converged() }) {
		for _, n := range c.Nodes() {
			if n.Running() {
				at := n.Engine().Placement()
				t.Logf("%s: %d moving, %+v", n.Name, at.Moving, at.Members[at.Self])
			}
		}
		t.Fatal("the cluster did not come into balance")
	}
}

func key(i int) string { return "key" + strconv.Itoa(i) }

// fill writes each key at one of its servers.
func fill(c *Cluster, keys int) {
	for i := range keys {
		servers := c.Servers(key(i))
		servers[i%len(servers)].Do("SET", key(i), "v")
	}
}

// expectKeys checks that each key has so many servers, or with 0 any, and that all have it.
func expectKeys(t *testing.T, c *Cluster, keys, copies int) {
	t.Helper()
	for i := range keys {
		servers := c.Servers(key(i))
		if len(servers) == 0 || copies != 0 && len(servers) != copies {
			t.Fatalf("%s has %d servers", key(i), len(servers))
		}
		for _, n := range servers {
			expect(t, n, `"v"`, "GET", key(i))
		}
	}
}

func localKeys(c *Cluster) (sum int) {
	for _, n := range c.Nodes() {
		sum += int(n.Do("GODWIT", "LOCALKEYS").Int)
	}
	return sum
}

func TestWritesGoToOwnersOnly(t *testing.T) {
	const keys = 200
	c := ringOf(t, 9, 3)
	fill(c, keys)
	c.Advance(time.Second)
	expectKeys(t, c, keys, 3)
	var deltas, repaired uint64
	for _, n := range c.Nodes() {
		for _, p := range n.Status().Peers {
			deltas, repaired = deltas+p.DeltasReceived, repaired+p.RepairedKeys
		}
	}
	if held := localKeys(c); held != 3*keys || deltas != 2*keys || repaired != 0 {
		t.Errorf("%d keys made %d copies, %d deltas and %d repairs", keys, held, deltas, repaired)
	}
}

func TestEveryServerHasEveryKeyWhileTheRingChanges(t *testing.T) {
	for _, factor := range []int{1, 3} {
		const keys = 100
		c := ringOf(t, 4, factor)
		fill(c, keys)
		c.Advance(time.Second)
		settle := func() {
			t.Helper()
			c.Until(time.Minute, func() bool {
				expectKeys(t, c, keys, 0)
				return c.Balanced()
			})
			balance(t, c)
			if expectKeys(t, c, keys, factor); localKeys(c) != factor*keys {
				t.Fatalf("factor %d: %d copies of %d keys", factor, localKeys(c), keys)
			}
		}
		c.Add("late")
		settle()
		// What it gives up and gets back includes its own writes.
		first := c.Node("n0")
		first.SetLeaving(true)
		if settle(); !first.Engine().Departed() || first.Store().Stats().Bytes != 0 {
			t.Fatalf("a node that has left holds %d bytes", first.Store().Stats().Bytes)
		}
		first.SetLeaving(false)
		settle()
	}
}

func TestNewOwnerWaitsForAnAbsentServer(t *testing.T) {
	const keys = 100
	c := ringOf(t, 2, 1)
	fill(c, keys)
	c.Isolate("n0")
	c.Add("late")
	c.Isolate("n0")
	c.Advance(20 * time.Second)
	expectKeys(t, c, keys, 1)
	c.HealAll()
	balance(t, c)
	expectKeys(t, c, keys, 1)
}

func TestRestartNeitherRevivesNorClaimsADroppedPartition(t *testing.T) {
	const keys = 100
	c := ringOf(t, 2, 1)
	fill(c, keys)
	c.Add("late")
	balance(t, c)
	c.Advance(2 * time.Second)
	n := c.Node("n0")
	held, want := n.Store().Holdings().Held(), n.Do("GODWIT", "LOCALKEYS").String()
	n.Crash()
	n.Start()
	if h := n.Store().Holdings(); h.Held() != held || h.Whole != held {
		t.Errorf("it held %v, and has loaded %v, of which %v whole", held.List(), h.Held().List(), h.Whole.List())
	}
	expect(t, n, want, "GODWIT", "LOCALKEYS")
	c.Node("late").SetLeaving(true)
	balance(t, c)
	expectKeys(t, c, keys, 1)
}

func TestForgottenNodeHandsOverAndRevivesNothing(t *testing.T) {
	const keys = 100
	c := ringOf(t, 6, 3)
	fill(c, keys)
	c.Advance(time.Second)
	gone := c.Node("n0")
	c.Isolate(gone.Name)
	want := map[string]string{}
	for i := range keys {
		if k := key(i); gone.Serves(k) && i%2 == 0 {
			gone.Do("SET", k, "unsent")
			want[k] = `"unsent"`
		} else if gone.Serves(k) {
			c.Servers(k)[1].Do("DEL", k)
			want[k] = "nil"
		}
	}
	gone.SetListed(false)
	c.Advance(20 * time.Second)
	for _, n := range c.Nodes() {
		if count := n.Store().Stats().Tombstones; count != 0 {
			t.Fatalf("%s still has %d tombstones", n.Name, count)
		}
	}
	c.HealAll()
	gone.SetListed(true)
	balance(t, c)
	for k, value := range want {
		for _, n := range c.Servers(k) {
			expect(t, n, value, "GET", k)
		}
	}
}

func TestFlushTakesOnlyWhatItsNodeServes(t *testing.T) {
	const keys = 200
	c := ringOf(t, 9, 3)
	fill(c, keys)
	c.Advance(time.Second)
	flusher := c.Node("n0")
	flusher.Do("FLUSHALL")
	c.Advance(50 * time.Millisecond)
	for i := range keys {
		for _, n := range c.Servers(key(i)) {
			if exists := n.Do("EXISTS", key(i)).Int == 1; exists == flusher.Serves(key(i)) {
				t.Fatalf("%s on %s: exists is %t", key(i), n.Name, exists)
			}
		}
	}
}

func TestAnAbsentNodeHoldsUpOnlyItsOwnPartitions(t *testing.T) {
	const keys = 200
	c := ringOf(t, 9, 3)
	fill(c, keys)
	c.Advance(time.Second)
	absent := c.Node("n0")
	c.Isolate(absent.Name)
	for i := range keys {
		if n := c.Servers(key(i))[0]; !absent.Serves(key(i)) && i%2 == 0 {
			n.Do("DEL", key(i))
		} else if !absent.Serves(key(i)) {
			n.Do("PEXPIRE", key(i), "100")
		}
	}
	c.Advance(10 * time.Second)
	for _, n := range c.Nodes() {
		for _, cell := range cellsOf(n.Store()) {
			if !absent.Serves(cell.Name) {
				t.Fatalf("%s still has %v", n.Name, cell)
			}
		}
	}
}

func TestLosingARegionLosesNoKey(t *testing.T) {
	const keys = 200
	c := ringOf(t, 9, 3)
	fill(c, keys)
	c.Advance(time.Second)
	for _, n := range c.Nodes() {
		if n.Region() == "r1" {
			c.Forget(n.Name)
		}
	}
	expectKeys(t, c, keys, 2)
	balance(t, c)
	expectKeys(t, c, keys, 3)
}

// Field case 6, with no handover: each node is killed as soon as the last is ready.
func TestEmptyRollingRestartLosesNoKey(t *testing.T) {
	const keys = 200
	for _, factor := range []int{0, 3} {
		c := New(Config{Nodes: names(6), Factor: factor, Regions: 3, Partitions: 32})
		balance(t, c)
		fill(c, keys)
		c.Advance(time.Second)
		for _, n := range c.Nodes() {
			n.Crash()
			n.Start()
			if !c.Until(time.Minute, func() bool { return n.Engine().Placement().Ready }) {
				t.Fatalf("%s is not ready", n.Name)
			}
		}
		expectKeys(t, c, keys, factor)
	}
}

func TestFactorChangesWithARestartOfAllNodes(t *testing.T) {
	const keys = 100
	c := ringOf(t, 4, 1)
	fill(c, keys)
	for _, factor := range []int{0, 2, 1} {
		c.Advance(2 * time.Second)
		for _, n := range c.Nodes() {
			n.Crash()
		}
		c.cfg.Factor = factor
		for _, n := range c.Nodes() {
			n.Start()
		}
		balance(t, c)
		expectKeys(t, c, keys, factor)
	}
}

// The others' `seen` of its origin may rise only where they can vouch for its writes.
func TestForgottenOnlyOwnerBringsItsKeysBack(t *testing.T) {
	const keys = 100
	c := ringOf(t, 3, 1)
	fill(c, keys)
	c.Isolate("n0")
	c.Node("n0").SetListed(false)
	c.Advance(20 * time.Second)
	c.HealAll()
	c.Node("n0").SetListed(true)
	c.Advance(5 * time.Second)
	balance(t, c)
	expectKeys(t, c, keys, 1)
}

func TestForgottenNodeBringsBackNoCancelledIncrement(t *testing.T) {
	for _, factor := range []int{0, 3} {
		for _, returns := range []bool{true, false} {
			c := New(Config{Nodes: names(4), Factor: factor})
			balance(t, c)
			gone, other := c.Servers("n")[0], c.Servers("n")[1]
			gone.Do("INCRBY", "n", "10")
			c.Advance(time.Second)
			c.Isolate(gone.Name)
			gone.Do("INCR", "n")
			other.Do("DEL", "n")
			gone.SetListed(false)
			c.Advance(returnPatience / 2)
			if returns {
				c.HealAll()
				gone.SetListed(true)
				balance(t, c)
				expect(t, other, `"1"`, "GET", "n")
			}
			if c.Advance(returnPatience); other.Store().Stats().Tombstones != 0 {
				t.Errorf("factor %d: the reset stays for good", factor)
			}
		}
	}
}
