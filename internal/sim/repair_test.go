package sim

import (
	"strconv"
	"testing"
	"time"
)

// Seeded runs have too few keys to fill a page of a listing.
func TestRepairPagesThroughKeysAndTombstones(t *testing.T) {
	const keys = 3000
	c := connected(t, Config{Nodes: []string{"a", "b", "far"}, Partitions: 1, BacklogBytes: 100, RepairReplyBytes: 4096})
	a, b := c.Node("a"), c.Node("b")
	c.Isolate("far")
	c.Isolate("b")
	for i := range keys {
		a.Do("SET", "kept"+strconv.Itoa(i), "v")
		a.Do("DEL", "gone"+strconv.Itoa(i))
		a.Do("SADD", "large", strconv.Itoa(i))
		a.Do("SREM", "large", strconv.Itoa(i))
	}
	c.Advance(3 * time.Second)
	c.Heal("a", "b")
	c.Advance(10 * time.Second)
	expect(t, b, strconv.Itoa(keys), "DBSIZE")
	if got := b.Store().Stats().Tombstones; got != 2*keys {
		t.Errorf("b has %d tombstones, want %d", got, 2*keys)
	}
}

// Seeded runs come to rest, and then digests find what an audit would.
func TestAuditMendsUnderLoad(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "b"}})
	c.Advance(3 * time.Second)
	a, b := c.Node("a"), c.Node("b")
	// The flush leaves nothing on b to beat the earlier write, which a has lost by then.
	a.Do("SET", "k", "earlier")
	c.Advance(time.Millisecond)
	b.Do("SET", "k", "later")
	b.Do("FLUSHALL")
	c.Advance(50 * time.Millisecond)
	expect(t, a, "0", "EXISTS", "k")
	expect(t, b, "1", "EXISTS", "k")
	if !c.Until(20*time.Second, func() bool {
		a.Do("INCR", "load")
		b.Do("INCR", "load")
		return b.Do("EXISTS", "k").Int == 0
	}) {
		t.Fatal("the nodes still differ")
	}
}

// The gaps that many dead origins leave do not fit a datagram.
func TestManyRestartsSettle(t *testing.T) {
	const restarts = 100
	c := connected(t, Config{Nodes: []string{"a", "b", "c"}})
	a := c.Node("a")
	c.Isolate("c")
	for range restarts {
		a.Do("INCR", "n")
		disk := a.Snapshot()
		a.Crash()
		a.StartFrom(disk)
		c.Advance(300 * time.Millisecond)
	}
	c.HealAll()
	converge(t, c)
	for _, n := range c.Nodes() {
		expect(t, n, `"100"`, "GET", "n")
		if !c.Until(10*time.Second, func() bool { return n.Store().Gaps().Len() == 0 }) {
			t.Errorf("%s has not sealed %d origins", n.Name, n.Store().Gaps().Len())
		}
	}
}
