package node_test

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"
)

func with(s settings, more ...settings) settings {
	all := maps.Clone(s)
	for _, m := range more {
		maps.Copy(all, m)
	}
	return all
}

func localKeyCount(t *testing.T, n *running) int {
	t.Helper()
	count, err := strconv.Atoi(testkit.Do(t, n.client, "GODWIT", "LOCALKEYS"))
	if err != nil {
		t.Fatal(err)
	}
	return count
}

// awaitBalance waits until some nodes are the whole roster, agree on the data, and hold so many copies.
func awaitBalance(t *testing.T, copies int, nodes ...*running) {
	t.Helper()
	testkit.Eventually(t, func() error {
		held := 0
		for _, n := range nodes {
			info := testkit.Do(t, n.client, "INFO", "replication")
			for _, want := range []string{"ready:1", "partitions_moving:0", fmt.Sprint("peers:", len(nodes)-1)} {
				if !strings.Contains(info, "\n"+want+"\r") {
					return fmt.Errorf("no %s in %s", want, info)
				}
			}
			if err := testkit.Converged(nodes[0].client, n.client)(); err != nil {
				return err
			}
			held += localKeyCount(t, n)
		}
		if held != copies {
			return fmt.Errorf("the nodes hold %d keys, want %d", held, copies)
		}
		return nil
	})
}

func awaitStop(t *testing.T, n *running) error {
	t.Helper()
	select {
	case <-n.Done():
	case <-time.After(testkit.Patience):
		t.Fatal("the node has not stopped")
	}
	return n.Stop(t.Context())
}

func TestJoinAndLeaveKeepEveryKey(t *testing.T) {
	t.Parallel()
	for factor, copies := range map[string][2]int{"0": {3, 2}, "1": {1, 1}, "2": {2, 2}} {
		t.Run("factor "+factor, func(t *testing.T) {
			t.Parallel()
			const keys = 2000
			s := settings{"replication-factor": factor}
			a := member(t, "a", s)
			testkit.Fill(t, a.client, "k", keys)
			digest := testkit.Do(t, a.client, "GODWIT", "DIGEST")
			if err := a.client.Do(t.Context(), "GODWIT", "LEAVE").Err(); err == nil {
				t.Fatal("the only member has left")
			}
			s["join"] = a.ClusterAddr()
			b, c := member(t, "b", s), member(t, "c", s)
			awaitBalance(t, copies[0]*keys, a, b, c)

			testkit.Do(t, a.client, "GODWIT", "LEAVE")
			if err := awaitStop(t, a); err != nil {
				t.Fatal(err)
			}
			awaitBalance(t, copies[1]*keys, b, c)
			if got := testkit.Do(t, b.client, "GODWIT", "DIGEST"); got != digest {
				t.Errorf("the digest was %s, and is %s", digest, got)
			}
		})
	}
}

func TestForgettingOutlivesRestartsUntilTheNodeReturns(t *testing.T) {
	t.Parallel()
	const keys = 500
	homes := map[string]settings{}
	run := func(name string, more settings) *running {
		if homes[name] == nil {
			homes[name] = with(more, settings{"replication-factor": "2", "dir": t.TempDir()})
		}
		n := member(t, name, homes[name])
		homes[name] = with(homes[name], n.place(t))
		return n
	}
	a := run("a", settings{})
	testkit.Fill(t, a.client, "k", keys)
	b, c := run("b", settings{"join": a.ClusterAddr()}), run("c", settings{"join": a.ClusterAddr()})
	awaitBalance(t, 2*keys, a, b, c)
	for name, want := range map[string]string{"a": "itself", "c": "is running", "x\r\n": `no member is named "x\r\n"`} {
		if err := a.client.Do(t.Context(), "GODWIT", "FORGET", name).Err(); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("FORGET %q: %v", name, err)
		}
	}

	// b is down at the time, and comes back with c on its roster.
	c.stop(t)
	b.stop(t)
	testkit.Eventually(t, func() error { return a.client.Do(t.Context(), "GODWIT", "FORGET", "c").Err() })
	testkit.Eventually(t, testkit.Sees("a:alive b:down", a.client))
	a.stop(t)
	a, b = run("a", nil), run("b", nil)
	awaitBalance(t, 2*keys, a, b)
	testkit.Do(t, a.client, "DEL", "k1")

	c = run("c", nil)
	awaitBalance(t, 2*(keys-1), a, b, c)
}

func TestAnotherFactorIsRefused(t *testing.T) {
	t.Parallel()
	a := member(t, "a", settings{"replication-factor": "3"})
	b := member(t, "b", settings{"replication-factor": "2", "join": a.ClusterAddr()})
	if err := awaitStop(t, b); !strings.Contains(fmt.Sprint(err), `replication-factor is "2" on this node and "3" in the cluster`) {
		t.Errorf("b stopped with %v", err)
	}
	a.log.Await(t, "its_value=2 our_value=3", 1)
	if err := testkit.Sees("a:alive", a.client)(); err != nil {
		t.Error(err)
	}
}

// Field case 6: with no persistence, each node restarts as soon as the last is ready.
// The first has no seeds, so it must wait to be found.
func TestEmptyRollingRestartLosesNoKey(t *testing.T) {
	t.Parallel()
	for factor, copies := range map[string]int{"0": 3, "2": 2} {
		t.Run("factor "+factor, func(t *testing.T) {
			t.Parallel()
			const keys = 2000
			s := settings{"replication-factor": factor, "appendonly": "no", "save": "", "shutdown-timeout": "0"}
			nodes := []*running{member(t, "0", s)}
			testkit.Fill(t, nodes[0].client, "k", keys)
			seeds := []settings{{}, {"join": nodes[0].ClusterAddr()}, {"join": nodes[0].ClusterAddr()}}
			nodes = append(nodes, member(t, "1", with(s, seeds[1])), member(t, "2", with(s, seeds[2])))
			awaitBalance(t, copies*keys, nodes...)
			for i, n := range nodes {
				again := with(s, seeds[i], n.place(t))
				n.stop(t)
				nodes[i] = member(t, strconv.Itoa(i), again)
				if err := nodes[i].WaitReady(t.Context()); err != nil {
					t.Fatal(err)
				}
			}
			awaitBalance(t, copies*keys, nodes...)
		})
	}
}

func TestAHandoverWaitsForACheckpoint(t *testing.T) {
	t.Parallel()
	const keys = 200
	s := settings{"replication-factor": "1", "appendonly": "no", "save": "3600 1"}
	a := member(t, "a", s)
	testkit.Fill(t, a.client, "k", keys)
	home := with(s, settings{"dir": t.TempDir()})
	b := member(t, "b", with(home, settings{"join": a.ClusterAddr()}))
	awaitBalance(t, keys, a, b)
	held := localKeyCount(t, b)
	a.stop(t)
	talkTo(t, b).say("SHUTDOWN NOSAVE NOW")
	_ = awaitStop(t, b) // It may have had no peer to hand over to.
	if got := localKeyCount(t, member(t, "b", home)); got != held || held == 0 {
		t.Errorf("the new owner held %d keys, and has %d on disk", held, got)
	}
}
