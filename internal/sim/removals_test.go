package sim

import (
	"testing"
	"time"
)

// restartEmpty restarts nodes one at a time, each once the last has caught up.
func restartEmpty(t *testing.T, c *Cluster, names ...string) {
	t.Helper()
	for _, name := range names {
		n := c.Node(name)
		if !n.Stop() {
			t.Fatalf("%s did not hand over", name)
		}
		n.Start()
		c.Advance(5 * time.Second)
	}
}

func TestDeleteOutlivesARollingRestart(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "b", "far"}})
	c.Isolate("far")
	c.Node("far").Do("SET", "k", "stale")
	c.Advance(3 * time.Second)
	c.Node("a").Do("DEL", "k")
	restartEmpty(t, c, "a", "b")
	c.HealAll()
	converge(t, c)
	expect(t, c.Node("far"), "nil", "GET", "k")
}

func TestResetOutlivesARollingRestart(t *testing.T) {
	for _, reset := range [][]string{{"DEL", "k"}, {"HDEL", "k", "f"}, {"FLUSHDB"}} {
		c := connected(t, Config{Nodes: []string{"a", "b", "far"}})
		far := c.Node("far")
		far.Do("HINCRBY", "k", "f", "10")
		converge(t, c)
		c.Isolate("far")
		c.Node("a").Do(reset...)
		far.Do("HINCRBY", "k", "f", "5")
		restartEmpty(t, c, "a", "b")
		c.HealAll()
		converge(t, c)
		if got := far.Do("HGET", "k", "f").Text; got != "5" {
			t.Errorf("after %v the counter is %q, want 5", reset, got)
		}
	}
}

func TestKeyIsCountedAgainWhenTheClockStepsBack(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "b"}})
	a := c.Node("a")
	a.Do("SET", "k", "v", "PX", "1000")
	converge(t, c)
	c.Isolate("a")
	c.Advance(1100 * time.Millisecond)
	expect(t, a, "0", "DBSIZE")
	a.SetClock(-500*time.Millisecond, 0)
	c.Advance(100 * time.Millisecond)
	expect(t, a, `"v"`, "GET", "k")
	expect(t, a, "1", "DBSIZE")
}

func TestTombstonesGoOnceAnAbsentMemberIsForgotten(t *testing.T) {
	c := connected(t, Config{Nodes: []string{"a", "b", "c", "d", "e"}})
	a := c.Node("a")
	c.Node("e").Do("INCRBY", "n", "7")
	converge(t, c)
	c.Node("e").Crash()
	a.Do("DEL", "gone")
	added := c.Add("f")
	c.Advance(10 * time.Second)
	expect(t, added, `"7"`, "GET", "n")
	drained := func() bool { return a.Store().Stats().Tombstones+added.Store().Stats().Tombstones == 0 }
	if drained() {
		t.Fatal("the tombstone went while a member was absent")
	}
	c.Forget("e")
	if !c.Until(10*time.Second, drained) {
		t.Fatal("the tombstone stayed")
	}
}
