package sim

import (
	"strconv"
	"testing"
	"time"
)

// whileApart runs setup on one of two nodes, and race while they are cut off from each other. It returns once they agree.
func whileApart(t *testing.T, setup func(a *Node), race func(a, b *Node)) *Cluster {
	t.Helper()
	c := connected(t, Config{Nodes: []string{"a", "b"}})
	setup(c.Node("a"))
	converge(t, c)
	c.Cut("a", "b")
	race(c.Node("a"), c.Node("b"))
	c.HealAll()
	converge(t, c)
	return c
}

func expectOnAll(t *testing.T, c *Cluster, want string, args ...string) {
	t.Helper()
	for _, n := range c.Nodes() {
		expect(t, n, want, args...)
	}
}

func addNumbers(n *Node, key string, from, to int) {
	args := []string{"PFADD", key}
	for i := from; i < to; i++ {
		args = append(args, strconv.Itoa(i))
	}
	n.Do(args...)
}

func TestScoresMergeAndStayInOrder(t *testing.T) {
	c := whileApart(t, func(a *Node) { a.Do("ZADD", "z", "10", "sum", "10", "reset", "10", "kept", "10", "gone") }, func(a, b *Node) {
		a.Do("ZINCRBY", "z", "1.5", "sum")
		b.Do("ZADD", "z", "INCR", "2", "sum")
		a.Do("ZREM", "z", "reset", "kept", "gone")
		b.Do("ZINCRBY", "z", "5", "reset")
		b.Do("ZADD", "z", "10", "kept")
	})
	expectOnAll(t, c, `["reset" "5" "kept" "10" "sum" "13.5"]`, "ZRANGE", "z", "0", "-1", "WITHSCORES")
	expectOnAll(t, c, "2", "ZCOUNT", "z", "(5", "inf")
}

func TestScoresThatAddUpPastTheRangeCanBeSetAgain(t *testing.T) {
	c := whileApart(t, func(*Node) {}, func(a, b *Node) {
		a.Do("ZINCRBY", "z", "1e308", "m")
		b.Do("ZINCRBY", "z", "1e308", "m")
	})
	expectOnAll(t, c, `"inf"`, "ZSCORE", "z", "m")
	c.Node("a").Do("ZINCRBY", "z", "-1", "m")
	c.Node("a").Do("ZADD", "z", "1", "m")
	converge(t, c)
	expectOnAll(t, c, `["m" "1"]`, "ZRANGE", "z", "0", "-1", "WITHSCORES")
}

func TestHyperLogLogsUnite(t *testing.T) {
	for name, setup := range map[string]func(*Node){
		"registers": func(a *Node) { addNumbers(a, "h", 0, 100) },
		"string": func(a *Node) {
			addNumbers(a, "h", 0, 100)
			a.Do("APPEND", "h", "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := whileApart(t, setup, func(a, b *Node) {
				addNumbers(a, "h", 100, 5000)
				addNumbers(b, "h", 5000, 5500)
				a.Do("PFCOUNT", "h")
				b.Do("PFCOUNT", "h")
			})
			a := c.Node("a")
			a.Do("COPY", "h", "copy")
			addNumbers(a, "whole", 0, 5500)
			converge(t, c)
			for _, key := range []string{"h", "copy"} {
				expectOnAll(t, c, a.Do("PFCOUNT", "whole").String(), "PFCOUNT", key)
				expectOnAll(t, c, a.Do("GET", "whole").String(), "GET", key)
			}
			a.Do("DEL", "h", "copy", "whole")
			converge(t, c)
			expectOnAll(t, c, "0", "DBSIZE")
		})
	}
}

func TestAddToHyperLogLogCarriesOneChunkPastADelete(t *testing.T) {
	c := whileApart(t, func(a *Node) { addNumbers(a, "h", 0, 50_000) }, func(a, b *Node) {
		a.Do("DEL", "h")
		for i := 0; b.Do("PFADD", "h", "new"+strconv.Itoa(i)).String() == "0"; {
			i++
		}
	})
	for _, n := range c.Nodes() {
		if count, _ := strconv.Atoi(n.Do("PFCOUNT", "h").String()); count < 1 || count > 64 {
			t.Errorf("%s counts %d", n.Name, count)
		}
	}
}

func TestSmallChangesToBitsAndRegistersShipLittle(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "b"}})
	a := c.Node("a")
	addNumbers(a, "h", 0, 50_000)
	converge(t, c)
	for _, args := range [][]string{
		{"SETBIT", "bits", "80000000", "1"},
		{"SETBIT", "bits", "40000000", "1"},
		{"BITFIELD", "bits", "SET", "u8", "3", "255", "SET", "u8", "90000000", "255"},
		{"PFADD", "h", "a", "b", "c", "d", "e", "f", "g", "h"},
	} {
		c.Advance(time.Second)
		before := c.Traffic().Bytes()
		a.Do(args...)
		converge(t, c)
		if sent := c.Traffic().Bytes() - before; sent == 0 || sent > 1000 {
			t.Errorf("%q took %d bytes", args, sent)
		}
	}
	expectOnAll(t, c, "18", "BITCOUNT", "bits")
}
