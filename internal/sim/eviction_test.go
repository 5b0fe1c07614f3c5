package sim

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/resp"
)

const cacheLimit = 2 << 20

var cached = strings.Repeat("v", 500)

// cacheKeys is about how many fit the limit.
const cacheKeys = cacheLimit / 550

func cache(t *testing.T, cfg Config, policy string) *Cluster {
	c := connected(t, cfg)
	for _, n := range c.Nodes() {
		expect(t, n, "OK", "CONFIG", "SET", "maxmemory", strconv.Itoa(cacheLimit), "maxmemory-policy", policy)
	}
	return c
}

// overfill sets keys at a node, a hundred every 50 ms. All nodes must stay at their limit.
func overfill(t *testing.T, c *Cluster, n *Node, prefix string, keys int, between func()) {
	t.Helper()
	for i := range keys {
		if reply := n.Do("SET", prefix+strconv.Itoa(i), cached); reply.Kind == resp.Error {
			t.Fatalf("%s refuses key %d: %s", n.Name, i, reply.Text)
		}
		if i%100 == 99 {
			between()
			c.Advance(50 * time.Millisecond)
			atLimit(t, c)
		}
	}
}

// atLimit allows for one tick's writes, since simulated nodes evict what peers send at their ticks.
func atLimit(t *testing.T, c *Cluster) {
	t.Helper()
	for _, n := range c.Nodes() {
		if u := n.Store().Usage(); u.Counted+u.Uncounted > cacheLimit*21/20 {
			t.Fatalf("%s has %+v under a limit of %d", n.Name, u, cacheLimit)
		}
	}
}

// Field case 12.
func TestEveryNodeStaysAtItsLimit(t *testing.T) {
	c := cache(t, Config{Nodes: []string{"a", "b", "c"}}, "allkeys-lru")
	a, b := c.Node("a"), c.Node("b")
	overfill(t, c, a, "connected", 2*cacheKeys, func() {})
	converge(t, c)
	if evicted := b.Store().Stats().Evicted; evicted != 0 {
		t.Errorf("b, which only receives, chose %d keys", evicted)
	}

	// The peers drop what was evicted as fast as they gain the rest.
	c.Isolate("a")
	overfill(t, c, a, "alone", 2*cacheKeys, func() {})
	held := a.Do("DBSIZE").Int
	c.HealAll()
	converge(t, c)
	if left := b.Do("DBSIZE").Int; left < held*19/20 {
		t.Errorf("the heal left %d of %d keys", left, held)
	}

	c.Isolate("a")
	overfill(t, c, a, "cut", 4*cacheKeys, func() {})
	overfill(t, c, b, "other", cacheKeys/2, func() {})
	if left := a.Store().Stats().Tombstones; left != 0 {
		t.Errorf("the evictions left %d tombstones", left)
	}
	c.HealAll()
	converge(t, c)
	c.Advance(5 * time.Second)
	converge(t, c)
	atLimit(t, c)
	for _, n := range c.Nodes() {
		if kept := n.Do("KEYS", "connected*").Elems; len(kept) > 0 {
			t.Errorf("%s has %d keys that a evicted", n.Name, len(kept))
		}
		if keys := n.Do("DBSIZE").Int; keys < cacheKeys/2 {
			t.Errorf("%s is left with %d keys, of the %d that fit", n.Name, keys, cacheKeys)
		}
	}
}

func TestReceiverKeepsItsOwnLimit(t *testing.T) {
	c := cache(t, Config{Nodes: []string{"a", "b"}}, "allkeys-random")
	expect(t, c.Node("a"), "OK", "CONFIG", "SET", "maxmemory", "0")
	for i := range 2 * cacheKeys {
		if c.Node("a").Do("SET", strconv.Itoa(i), cached); i%100 == 0 {
			c.Advance(50 * time.Millisecond)
		}
	}
	converge(t, c)
	atLimit(t, c)
}

func TestNodeThatMayNotEvictTakesReplication(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "b"}})
	a, b := c.Node("a"), c.Node("b")
	b.Do("CONFIG", "SET", "maxmemory", "1")
	a.Do("MSET", "k", "v", "gone", "v")
	converge(t, c)
	if reply := b.Do("SET", "k", "w"); !strings.HasPrefix(reply.Text, "OOM") {
		t.Errorf("a write got %v", reply)
	}
	expect(t, b, `"v"`, "GET", "k")
	expect(t, b, "1", "DEL", "gone")
}

func TestKeyThatIsReadElsewhereIsKept(t *testing.T) {
	for _, policy := range []string{"allkeys-lru", "allkeys-lfu"} {
		c := cache(t, Config{Nodes: []string{"a", "b"}}, policy)
		const hot = 100
		for i := range hot {
			c.Node("a").Do("SET", "hot"+strconv.Itoa(i), cached)
		}
		converge(t, c)
		overfill(t, c, c.Node("a"), "cold", 3*cacheKeys, func() {
			for i := range hot {
				c.Node("b").Do("GET", "hot"+strconv.Itoa(i))
			}
		})
		if kept := len(c.Node("a").Do("KEYS", "hot*").Elems); kept != hot {
			t.Errorf("%s kept %d of the %d keys that b reads", policy, kept, hot)
		}
	}
}

func TestEvictionTakesOnlyWhatItSaw(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "far"}})
	a, far := c.Node("a"), c.Node("far")
	far.Do("INCRBY", "n", "10")
	far.Do("HINCRBY", "h", "f", "10")
	far.Do("INCRBY", "idle", "10")
	a.Do("SET", "s", "old")
	a.Do("SADD", "set", "old")
	converge(t, c)
	c.Isolate("far")
	far.Do("INCRBY", "n", "5")
	far.Do("HINCRBY", "h", "f", "5")
	far.Do("SET", "s", "new")
	far.Do("SADD", "set", "new")
	c.Advance(time.Second)
	a.Do("CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "maxmemory", "1")
	expect(t, a, "0", "DBSIZE")
	c.Advance(10 * time.Second)
	a.Do("CONFIG", "SET", "maxmemory", "0")
	c.HealAll()
	converge(t, c)
	expect(t, a, `"5"`, "GET", "n")
	expect(t, a, `"5"`, "HGET", "h", "f")
	expect(t, a, `"new"`, "GET", "s")
	expect(t, a, "1", "SCARD", "set")
	expect(t, far, "1", "INCR", "idle")
}

// The resets of a peer's counters must wait for it, so evicting those frees little.
func TestCutOffCacheOfCountersTakesWrites(t *testing.T) {
	c := cache(t, Config{Nodes: []string{"a", "far"}}, "allkeys-lru")
	a, far := c.Node("a"), c.Node("far")
	for i := 0; far.Store().Stats().Evicted == 0; i++ {
		if far.Do("INCR", "counter:"+strconv.Itoa(i)); i%500 == 0 {
			c.Advance(50 * time.Millisecond)
		}
	}
	converge(t, c)
	c.Isolate("far")
	for i := range cacheKeys {
		if reply := a.Do("SET", strconv.Itoa(i), cached); reply.Kind == resp.Error {
			t.Fatalf("key %d: %s", i, reply.Text)
		} else if i%100 == 0 {
			c.Advance(50 * time.Millisecond)
		}
	}
	if u := a.Store().Usage(); u.Counted+u.Uncounted > cacheLimit*4/3 || a.Do("DBSIZE").Int == 0 {
		t.Errorf("%d keys in %+v", a.Do("DBSIZE").Int, u)
	}
}
