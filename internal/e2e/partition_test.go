//go:build linux

package e2e

import (
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"
)

// healLimit is how soon Godwit promises to converge.
const healLimit = 5 * time.Second

// trio starts three joined nodes, on hosts that drop what matches each of blocked.
func trio(t *testing.T, blocked ...string) (n *network, a, b, c *host) {
	t.Helper()
	t.Parallel()
	n = newNetwork(t)
	a, b, c = n.addHost(), n.addHost(), n.addHost()
	for i, h := range []*host{a, b, c} {
		for _, match := range blocked {
			h.drop(match)
		}
		h.start("abc"[i:i+1], a, b, c)
	}
	testkit.Eventually(t, testkit.Sees("a:alive b:alive c:alive", a.client, b.client, c.client))
	return n, a, b, c
}

// splitAndHeal cuts a off until the nodes have given each other up, and for at least length.
func splitAndHeal(t *testing.T, length time.Duration) {
	_, a, b, c := trio(t)
	testkit.Do(t, a.client, "MSET", "doomed", "v", "n", "10")
	testkit.Eventually(t, testkit.Holds("doomed", "v", b.client, c.client))

	a.cut(b, c)
	over := time.After(length)
	testkit.Do(t, a.client, "SET", "k", "1")
	testkit.Do(t, b.client, "SET", "k", "2")
	testkit.Do(t, a.client, "SET", "k", "3")
	testkit.Do(t, c.client, "DEL", "doomed")
	testkit.Do(t, a.client, "INCRBY", "n", "1")
	testkit.Do(t, b.client, "INCRBY", "n", "100")
	testkit.Eventually(t, testkit.All(
		testkit.Sees("a:alive b:down c:down", a.client), testkit.Sees("a:down b:alive c:alive", b.client, c.client),
		testkit.Holds("n", "11", a.client), testkit.Holds("n", "110", b.client, c.client),
	))
	testkit.Fill(t, a.client, "left:", 5000)
	testkit.Fill(t, c.client, "right:", 5000)
	<-over

	heal(a, b, c)
	healed := time.Now()
	testkit.Within(t, healLimit, testkit.All(
		testkit.Holds("k", "3", a.client, b.client, c.client),
		testkit.Holds("n", "111", a.client, b.client, c.client),
		testkit.Holds("doomed", testkit.Absent, a.client, b.client, c.client),
		testkit.Converged(a.client, b.client, c.client),
	))
	t.Logf("converged %v after the heal", time.Since(healed).Round(time.Millisecond))
	if size := testkit.Do(t, b.client, "DBSIZE"); size != "10002" {
		t.Errorf("DBSIZE is %s", size)
	}
}

// Field case 16: a split that lasts until memberlist has forgotten the other side still heals.
func TestTwoMinuteCut(t *testing.T) {
	if os.Getenv("CI") != "true" && os.Getenv("GODWIT_TEST_LONG") != "1" {
		t.Skip("set GODWIT_TEST_LONG=1 to run this test")
	}
	splitAndHeal(t, 2*time.Minute)
}

func TestPartition(t *testing.T) { splitAndHeal(t, 0) }

func TestOneLinkDown(t *testing.T) {
	_, a, b, c := trio(t)
	testkit.Do(t, a.client, "SET", "doomed", "v")
	testkit.Eventually(t, testkit.Holds("doomed", "v", b.client, c.client))
	a.cut(c)
	testkit.Do(t, a.client, "SET", "from", "a")
	testkit.Do(t, c.client, "DEL", "doomed")
	testkit.Do(t, a.client, "INCR", "n")
	testkit.Do(t, c.client, "INCR", "n")
	testkit.Within(t, healLimit, testkit.All( // With no heal: b relays.
		testkit.Holds("from", "a", c.client), testkit.Holds("doomed", testkit.Absent, a.client),
		testkit.Holds("n", "2", a.client, b.client, c.client), testkit.Converged(a.client, b.client, c.client),
	))
	testkit.Eventually(t, testkit.Sees("a:alive b:alive c:unreachable", a.client))
}

func TestSyncPortBlocked(t *testing.T) {
	_, a, b, c := trio(t, "tcp dport 26379")
	testkit.Do(t, a.client, "SET", "small", "v")
	testkit.Do(t, b.client, "INCR", "n")
	testkit.Do(t, c.client, "INCR", "n")
	testkit.Eventually(t, testkit.All(testkit.Holds("small", "v", b.client, c.client), testkit.Holds("n", "2", a.client, b.client, c.client)))
	if a.node.log.Count("stream up") > 0 {
		t.Fatal("the port was not blocked")
	}
	large := strings.Repeat("x", 1<<20)
	testkit.Do(t, a.client, "SET", "large", large)
	heal(a, b, c)
	testkit.Within(t, healLimit, testkit.Holds("large", large, b.client, c.client))
}

func TestUDPBlocked(t *testing.T) {
	n, a, b, c := trio(t, "meta l4proto udp")
	large := strings.Repeat("x", 1<<20)
	testkit.Do(t, a.client, "SET", "small", "v")
	testkit.Do(t, b.client, "SET", "large", large)
	testkit.Fill(t, c.client, "many:", 5000)
	testkit.Eventually(t, testkit.All(
		testkit.Holds("small", "v", b.client, c.client), testkit.Holds("large", large, a.client, c.client),
		testkit.Converged(a.client, b.client, c.client),
	))

	d := n.addHost()
	d.drop("meta l4proto udp")
	d.start("d", a)
	testkit.Eventually(t, testkit.All(
		testkit.Sees("a:alive b:alive c:alive d:alive", a.client, b.client, c.client, d.client), testkit.Converged(a.client, d.client),
	))
	a.node.log.Await(t, "UDP probes failed", 1)
}

// Field case 18, at its hardest: the old host falls silent, and its name is back elsewhere at once.
func TestKilledNodeReturnsElsewhere(t *testing.T) {
	n, a, b, c := trio(t)
	moved := n.addHost()
	testkit.Do(t, b.client, "SET", "before", "v")
	testkit.Eventually(t, testkit.Holds("before", "v", a.client, c.client))
	b.cut(a, c, moved)
	b.node.signal(t, syscall.SIGKILL)
	moved.start("b", a)
	testkit.Do(t, c.client, "SET", "to", "b")
	testkit.Do(t, moved.client, "SET", "from", "b")
	testkit.Within(t, healLimit, testkit.All(
		testkit.Holds("to", "b", moved.client), testkit.Holds("before", "v", moved.client), testkit.Holds("from", "b", a.client, c.client),
	))
}

func TestKilledNodeReturnsWithoutSeeds(t *testing.T) {
	_, a, b, c := trio(t)
	testkit.Do(t, a.client, "SET", "k", "v")
	b.node.signal(t, syscall.SIGKILL)
	b.start("b")
	testkit.Within(t, healLimit, testkit.All(
		testkit.Holds("k", "v", b.client), testkit.Sees("a:alive b:alive c:alive", a.client, b.client, c.client),
	))
}

// stuckWrite leaves a with a write that b, though in reach, cannot get until a heal.
func stuckWrite(t *testing.T) (a, b, c *host, value string) {
	_, a, b, c = trio(t, "tcp dport 26379")
	value = strings.Repeat("x", 1<<20)
	testkit.Do(t, a.client, "SET", "k", value)
	if err := a.node.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	a.node.log.Await(t, "stopping", 1)
	testkit.Eventually(t, func() error {
		if a.client.Ping(t.Context()).Err() == nil {
			return errors.New("a stopping node still takes commands")
		}
		return nil
	})
	return a, b, c, value
}

func TestSIGTERMHandsOver(t *testing.T) {
	a, b, c, value := stuckWrite(t)
	heal(a, b, c)
	if code := a.node.wait(t); code != 0 {
		t.Errorf("exit code %d", code)
	}
	if err := testkit.Holds("k", value, b.client, c.client)(); err != nil {
		t.Error(err)
	}
}

func TestSecondSignalCutsTheHandoverShort(t *testing.T) {
	a, _, _, _ := stuckWrite(t)
	if code := a.node.signal(t, syscall.SIGINT); code != 1 || a.node.log.Count("godwit: stopped before the peers had every write:") != 1 {
		t.Errorf("exit code %d", code)
	}
}
