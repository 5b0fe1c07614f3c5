package sim

import (
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestCollectionCommandsKeepTheirRules(t *testing.T) {
	// Node a runs before, which all see. Apart, a runs first and then b second.
	for name, c := range map[string]struct{ before, first, second, read, want string }{
		"a STORE keeps an unseen add":   {"SADD d 1; SADD s 2", "SADD d 3", "SUNIONSTORE d s", "SMEMBERS d", `["2" "3"]`},
		"a STORE over its own source":   {"SADD d 1 2; SADD s 2", "SINTERSTORE d d s", "SREM d 2", "SMEMBERS d", `["2"]`},
		"an empty STORE":                {"SADD d 1", "SADD d 2", "SINTERSTORE d absent", "SMEMBERS d", `["2"]`},
		"SORT keeps an unseen push":     {"RPUSH l 2 1", "RPUSH l 0", "SORT l STORE l", "LRANGE l 0 -1", `["0" "1" "2"]`},
		"SMOVE is an add":               {"SADD s 1; SADD d 1", "SMOVE s d 1", "SREM d 1", "SUNION s d", `["1"]`},
		"SPOP takes what it saw":        {"SADD s 1 2", "SADD s 1", "SPOP s 5", "SMEMBERS s", `["1"]`},
		"both move one element":         {"RPUSH l x", "LMOVE l d LEFT LEFT", "RPOPLPUSH l d", "LRANGE d 0 -1", `["x" "x"]`},
		"LTRIM takes what it saw":       {"RPUSH l x y", "LINSERT l AFTER x z", "LTRIM l 1 0", "LRANGE l 0 -1", `["z"]`},
		"inserts at one place":          {"RPUSH l x y", "LINSERT l AFTER x 1", "LINSERT l BEFORE y 2", "LRANGE l 0 -1", `["x" "2" "1" "y"]`},
		"increments add up":             {"HSET h n 10", "HINCRBY h n 2", "HINCRBYFLOAT h n 0.5", "HGET h n", `"12.5"`},
		"HDEL cancels only what it saw": {"HINCRBY h n 10", "HINCRBY h n 5", "HDEL h n", "HGET h n", `"5"`},
		"a long trim takes what it saw": {"RPUSH l" + strings.Repeat(" x", 500), "LPUSH l y", "LTRIM l 1 0", "LRANGE l 0 -1", `["y"]`},
	} {
		t.Run(name, func(t *testing.T) {
			cluster := connected(t, Config{Nodes: []string{"a", "b", "c"}})
			run := func(node, commands string) {
				for line := range strings.SplitSeq(commands, ";") {
					cluster.Node(node).Do(strings.Fields(line)...)
				}
				cluster.Advance(time.Second)
			}
			run("a", c.before)
			converge(t, cluster)
			cluster.Isolate("a")
			run("a", c.first)
			run("b", c.second)
			cluster.HealAll()
			converge(t, cluster)
			for _, n := range cluster.Nodes() {
				expect(t, n, c.want, strings.Fields(c.read)...)
			}
		})
	}
}

func TestDrainedQueueLeavesNothing(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "b"}})
	for i := range 5000 {
		c.Node("a").Do("RPUSH", "queue", strconv.Itoa(i))
	}
	converge(t, c)
	for i := range 5000 {
		expect(t, c.Node("b"), strconv.Quote(strconv.Itoa(i)), "LPOP", "queue")
	}
	for _, n := range c.Nodes() {
		if !c.Until(30*time.Second, func() bool { return n.Store().Stats().Tombstones == 0 && c.Converged() }) {
			t.Errorf("%s still has %+v", n.Name, n.Store().Stats())
		}
	}
}
