package node_test

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"
)

func trio(t *testing.T) (a, b, c *running) {
	t.Helper()
	a = member(t, "a", nil)
	b, c = member(t, "b", settings{"join": a.ClusterAddr()}), member(t, "c", settings{"join": a.ClusterAddr()})
	testkit.Eventually(t, testkit.Sees("a:alive b:alive c:alive", a.client, b.client, c.client))
	return a, b, c
}

func TestWritesReachEveryNode(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	large := strings.Repeat("large", 1<<20)
	testkit.Do(t, a.client, "SET", "hello", "world")
	testkit.Do(t, b.client, "SET", "large", large)
	testkit.Fill(t, c.client, "many:", 20_000)
	testkit.Eventually(t, testkit.All(
		testkit.Holds("hello", "world", b.client, c.client),
		testkit.Holds("large", large, a.client, c.client),
		testkit.Converged(a.client, b.client, c.client),
	))
	if size := testkit.Do(t, a.client, "DBSIZE"); size != "20002" {
		t.Errorf("DBSIZE is %s", size)
	}
	testkit.Eventually(t, func() error {
		if cells := testkit.Do(t, c.client, "GODWIT", "INSPECT", "hello"); !strings.Contains(cells, "node:a ") {
			return errors.New("GODWIT INSPECT does not name the writer: " + cells)
		}
		if info := testkit.Do(t, b.client, "INFO", "replication"); strings.Contains(info, "deltas_sent=0,") {
			return errors.New("INFO does not count the write: " + info)
		}
		return nil
	})
}

// Field case 1: no increment is lost when a node restarts midway.
func TestIncrementsSurviveARestart(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	var acknowledged atomic.Int64
	count := func(n *running, done func(i int) bool) {
		for i := 0; !done(i); i++ {
			if err := n.client.Incr(context.Background(), "n").Err(); err != nil {
				t.Error(err)
				return
			}
			acknowledged.Add(1)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	var others sync.WaitGroup
	defer others.Wait()
	defer cancel()
	for _, n := range []*running{a, b} {
		others.Go(func() { count(n, func(int) bool { return ctx.Err() != nil }) })
	}
	count(c, func(i int) bool { return i == 500 })
	c.stop(t)
	c = member(t, "c", settings{"join": a.ClusterAddr()})
	count(c, func(i int) bool { return i == 500 })
	cancel()
	others.Wait()
	testkit.Eventually(t, testkit.Holds("n", strconv.FormatInt(acknowledged.Load(), 10), a.client, b.client, c.client))
}

// Field case 3: a delete made while a node is down stays deleted. The node
// returns without seeds, so its peers have to find it.
func TestDeleteSurvivesARestart(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	testkit.Do(t, c.client, "MSET", "k", "v", "kept", "v")
	place := c.place(t)
	c.stop(t)
	testkit.Eventually(t, testkit.Sees("a:alive b:alive c:down", a.client, b.client))
	if deleted := testkit.Do(t, a.client, "DEL", "k"); deleted != "1" {
		t.Fatalf("DEL gave %s", deleted)
	}
	c = member(t, "c", place)
	testkit.Eventually(t, testkit.All(
		testkit.Holds("kept", "v", a.client, b.client, c.client),
		testkit.Holds("k", testkit.Absent, a.client, b.client, c.client),
		testkit.Converged(a.client, b.client, c.client),
	))
}

// Field case 17: a node of another cluster takes a dead member's address, and even its name.
func TestAnotherClusterAtAMembersAddress(t *testing.T) {
	t.Parallel()
	for setting, value := range map[string]string{"cluster-name": "other", "cluster-secret": "another " + secret} {
		t.Run(setting, func(t *testing.T) {
			t.Parallel()
			a := member(t, "a", nil)
			b := member(t, "b", settings{"join": a.ClusterAddr()})
			testkit.Eventually(t, testkit.Sees("a:alive b:alive", a.client, b.client))
			s := b.place(t)
			b.stop(t)
			s[setting], s["join"] = value, a.ClusterAddr()
			stranger := member(t, "b", s)
			testkit.Do(t, a.client, "SET", "ours", "1")
			testkit.Do(t, stranger.client, "SET", "theirs", "1")

			a.log.Await(t, "refused a node of another cluster", 1)
			a.log.Await(t, "refused the node at a peer's address", 1)
			stranger.log.Await(t, "refused a node of another cluster", 1)
			stranger.log.Await(t, "refused a connection to the sync port", 1)
			testkit.Eventually(t, testkit.All(
				testkit.Sees("a:alive b:down", a.client), testkit.Sees("b:alive", stranger.client),
				testkit.Holds("theirs", testkit.Absent, a.client), testkit.Holds("ours", testkit.Absent, stranger.client),
			))
			if n := a.log.Count("refused") + stranger.log.Count("level=WARN"); n > 10 {
				t.Errorf("%d warnings flood the logs", n)
			}
		})
	}
}

// Field case 18: a name that returns at another address gets writes within 5 s.
func TestNameReturnsAtAnotherAddress(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	b.stop(t)
	b = member(t, "b", settings{"join": a.ClusterAddr()})
	testkit.Do(t, c.client, "SET", "to", "b")
	testkit.Do(t, b.client, "SET", "from", "b")
	testkit.Within(t, 5*time.Second, testkit.All(testkit.Holds("to", "b", b.client), testkit.Holds("from", "b", a.client, c.client)))
}

func TestStopNamesThePeersThatItLeavesBehind(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	c.stop(t)
	testkit.Do(t, a.client, "SET", "last", "word")
	b.awaitValue(t, "last", "word")
	a.stop(t)
	a.log.Await(t, "peers=[c]", 1)
}

func TestStopHandsOver(t *testing.T) {
	t.Parallel()
	a, b, c := trio(t)
	testkit.Do(t, a.client, "CONFIG", "SET", "shutdown-timeout", "60")
	large := strings.Repeat("x", 24<<20) // Still on its way when the node is told to stop.
	testkit.Do(t, a.client, "MSET", "large", large, "last", "word")
	a.stop(t)
	if err := testkit.All(testkit.Holds("last", "word", b.client, c.client), testkit.Holds("large", large, b.client))(); err != nil {
		t.Fatal(err)
	}
}
