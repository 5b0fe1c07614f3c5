package sim

import (
	"testing"
	"time"
)

func connected(t *testing.T, cfg Config) *Cluster {
	t.Helper()
	c := New(cfg)
	if !c.Until(5*time.Second, c.Connected) {
		t.Fatal("the nodes did not connect")
	}
	return c
}

func expect(t *testing.T, n *Node, want string, args ...string) {
	t.Helper()
	if got := n.Do(args...).String(); got != want {
		t.Fatalf("%s> %q = %s, want %s", n.Name, args, got, want)
	}
}

func converge(t *testing.T, c *Cluster) {
	t.Helper()
	if !c.Until(30*time.Second, c.Converged) {
		t.Fatal("the nodes did not converge")
	}
}

func TestWriteTakesTheLinksDelay(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "b"}, Delay: 40 * time.Millisecond})
	c.Advance(time.Second)
	c.Node("a").Do("SET", "k", "v")
	c.Advance(39 * time.Millisecond)
	expect(t, c.Node("b"), "nil", "GET", "k")
	c.Advance(time.Millisecond)
	expect(t, c.Node("b"), `"v"`, "GET", "k")
}

func TestCutPauseAndRestart(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "b", "c"}})
	a, b := c.Node("a"), c.Node("b")
	c.Isolate("a")
	a.Do("INCRBY", "n", "2")
	b.Do("INCRBY", "n", "3")
	c.Advance(5 * time.Second)
	expect(t, b, `"3"`, "GET", "n")
	b.Pause()
	c.HealAll()
	c.Advance(5 * time.Second)
	expect(t, b, `"3"`, "GET", "n")
	b.Resume()
	converge(t, c)
	expect(t, b, `"5"`, "GET", "n")

	old := a.Snapshot()
	a.Do("DEL", "n")
	if !a.Stop() {
		t.Fatal("a did not hand over")
	}
	c.Advance(5 * time.Second)
	a.StartFrom(old)
	expect(t, a, `"5"`, "GET", "n")
	converge(t, c)
	expect(t, a, "nil", "GET", "n")
}
