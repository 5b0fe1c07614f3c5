package sim

import (
	"flag"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/peer"
)

var clusterSizes = flag.String("sizes", "3,10", "the numbers of nodes that TestTrafficAtScale tries")

// traffic returns the bytes that a lone SET causes, those that an idle node sends in a
// second, and those that audits add to that under load.
func traffic(t *testing.T, nodes int) (write, idle, audits int) {
	const writes, window = 400, 4 * time.Second
	c := New(Config{Nodes: names(nodes), Factor: 3, Regions: 3, Partitions: 1024})
	for !c.Balanced() || !c.Connected() {
		if c.Advance(time.Second); c.Now() > time.Minute {
			t.Fatalf("%d nodes do not come into balance", nodes)
		}
	}
	c.Advance(window)
	before := c.Traffic().Bytes()
	c.Advance(window)
	idle = (c.Traffic().Bytes() - before) / nodes / int(window/time.Second)

	repaired := repairs(c)
	c.stepped = func(_ *Node, msg []byte) {
		switch env, err := peer.Decode(msg); {
		case err != nil || env.Heartbeat != nil:
		case env.Request != nil || env.Reply != nil:
			audits += len(msg)
		default:
			write += len(msg)
		}
	}
	for i := range writes {
		servers := c.Servers(key(i))
		servers[i%len(servers)].Do("SET", key(i), strings.Repeat("v", 64))
		c.Advance(window / writes)
	}
	audited := audits / nodes / int(window/time.Second)
	if c.Advance(time.Second); localKeys(c) != 3*writes || repairs(c) != repaired {
		t.Fatalf("%d nodes hold %d copies of %d keys, after %d repairs", nodes, localKeys(c), writes, repairs(c)-repaired)
	}
	return write / writes, idle, audited
}

func repairs(c *Cluster) (sum uint64) {
	for _, n := range c.Nodes() {
		for _, p := range n.Status().Peers {
			sum += p.Repairs
		}
	}
	return sum
}

func TestTrafficAtScale(t *testing.T) {
	least := 0
	for size := range strings.SplitSeq(*clusterSizes, ",") {
		nodes, err := strconv.Atoi(size)
		if err != nil {
			t.Fatal(err)
		}
		write, idle, audits := traffic(t, nodes)
		t.Logf("%d nodes: %d bytes a write; a node sends %d bytes a second when idle, and %d more for audits", nodes, write, idle, audits)
		if least == 0 {
			least = write
		}
		if write > least*11/10 {
			t.Errorf("a write costs %d bytes among %d nodes, and %d among fewer", write, nodes, least)
		}
	}
}

func liveHeap() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

// Field case 11. All that the heap gains, but for the newcomer's records, is charged to one peer.
func TestJoinUnderLoadCostsPeersLittleMemory(t *testing.T) {
	const keys = 40_000
	value := strings.Repeat("v", 1000)
	for _, factor := range []int{0, 2} {
		c := New(Config{Nodes: names(2), Factor: factor, Partitions: 16})
		balance(t, c)
		writes := 0
		load := func(n int) {
			for range n {
				writes++
				c.Servers(key(writes % keys))[0].Do("SET", key(writes%keys), value)
			}
			c.Advance(50 * time.Millisecond)
		}
		for writes < keys {
			load(500)
		}
		c.Advance(time.Second)
		records := func() (bytes int64) {
			for _, n := range c.Nodes() {
				bytes += n.Store().Stats().Bytes
			}
			return bytes
		}
		peer := c.Node("n0").Store()
		size, beside := peer.Stats().Bytes, liveHeap()-records()

		late := c.Add("late")
		c.EachLink(func(_, _ string, l *Link) { l.BytesPerSecond = 30 << 20 })
		var rise int64
		for !late.Engine().Placement().Ready || !c.Balanced() {
			load(100)
			rise = max(rise, liveHeap()-records()-beside+max(peer.Stats().Bytes-size, 0))
			if c.Now() > time.Minute {
				t.Fatal("the newcomer does not catch up")
			}
		}
		t.Logf("factor %d: a peer of %d bytes rose by at most %d", factor, size, rise)
		if rise > size/10 || late.Store().Stats().Bytes < size/2 {
			t.Errorf("factor %d: the newcomer has %d bytes", factor, late.Store().Stats().Bytes)
		}
	}
}
