package node_test

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/node"
)

// strongTrio returns three voters that have a leader, and their settings.
func strongTrio(t *testing.T, more settings) (nodes []*running, all []settings) {
	t.Helper()
	for _, name := range []string{"a", "b", "c"} {
		s := settings{"dir": t.TempDir(), "strong-prefix": "lock:,jobs:", "voters": "a,b,c"}
		if maps.Copy(s, more); len(nodes) > 0 {
			s["join"] = nodes[0].ClusterAddr()
		}
		nodes, all = append(nodes, member(t, name, s)), append(all, s)
	}
	for _, n := range nodes {
		n.awaitStrong(t)
	}
	return nodes, all
}

func (r *running) awaitStrong(t *testing.T) {
	t.Helper()
	testkit.Eventually(t, func() error { return r.client.Exists(t.Context(), "lock:any").Err() })
}

func refusesToStart(t *testing.T, s settings, want string) {
	t.Helper()
	n, err := node.Start(node.Config{Settings: s, FreePorts: true, Log: testkit.NewLog(t).Logger()})
	if err == nil {
		_ = n.Stop(t.Context())
	}
	if !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("Start gave %v, want %s", err, want)
	}
}

// Field case 13: a job that two nodes wait for has one taker.
func TestAStrongQueueGivesAJobToOneTaker(t *testing.T) {
	t.Parallel()
	nodes, _ := strongTrio(t, nil)
	taken := make(chan string)
	for _, n := range nodes[:2] {
		go func() { taken <- fmt.Sprint(n.client.BLPop(t.Context(), 0, "jobs:q").Result()) }()
		n.awaitBlocked(t, 1)
	}
	for _, job := range []string{"first", "second"} {
		testkit.Do(t, nodes[2].client, "RPUSH", "jobs:q", job)
		if got := <-taken; got != "[jobs:q "+job+"] <nil>" {
			t.Errorf("after the %s job a taker got %s", job, got)
		}
	}
}

func TestStrongKeysOutliveARollingRestartWithAWipe(t *testing.T) {
	t.Parallel()
	nodes, all := strongTrio(t, nil)
	large := strings.Repeat("x", 3<<20)
	for i := range 4 {
		testkit.Do(t, nodes[0].client, "SET", fmt.Sprint("lock:large", i), large)
	}
	for i, name := range []string{"a", "b", "c"} {
		if nodes[i].stop(t); name == "b" {
			all[i]["dir"] = t.TempDir()
		}
		all[i]["join"] = nodes[(i+1)%3].ClusterAddr()
		nodes[i] = member(t, name, all[i])
		nodes[i].awaitStrong(t)
		testkit.Eventually(t, func() error {
			if info := testkit.Do(t, nodes[i].client, "INFO", "strong"); !strings.Contains(info, "strong_voters:a,b,c\r") {
				return errors.New(info)
			}
			return nil
		})
		talkTo(t, nodes[i]).play(fmt.Sprintf("STRLEN lock:large3 => %d\nDBSIZE => 4", len(large)))
	}
}

func TestChangingThePrefixesHidesNoKey(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	with := func(prefixes string) settings { return settings{"dir": dir, "strong-prefix": prefixes} }
	n := start(t, with("lock:"))
	talkTo(t, n).play("SET lock:a 1 => OK\nSET jobs:a 1 => OK")
	n.stop(t)
	refusesToStart(t, with("lock:,jobs:"), `would hide the existing key "jobs:a"`)
	refusesToStart(t, with(""), `does not cover the strong key "lock:a"`)

	n = start(t, with("lock:"))
	talkTo(t, n).play("GETDEL lock:a => \"1\"\nGET jobs:a => \"1\"")
	n.stop(t)
	talkTo(t, start(t, with(""))).play("SET lock:a plain => OK\nGODWIT VOTERS => (error) ERR this node has no strong keys…")
}

func TestStrongKeysAreKeptWithPersistenceOff(t *testing.T) {
	t.Parallel()
	s := settings{"dir": t.TempDir(), "strong-prefix": "lock:", "appendonly": "no", "save": ""}
	n := start(t, s)
	talkTo(t, n).play("SET lock:a 1 => OK\nSET plain 1 => OK")
	n.stop(t)
	n = start(t, s)
	talkTo(t, n).play("GET lock:a => \"1\"\nGET plain => nil")
	n.stop(t)

	if err := os.Truncate(filepath.Join(s["dir"], "strong", "snapshot"), 20); err != nil {
		t.Fatal(err)
	}
	refusesToStart(t, s, "snapshot is damaged at offset")
}

func TestANodeWithOtherPrefixesIsRefused(t *testing.T) {
	t.Parallel()
	a := member(t, "a", settings{"strong-prefix": "lock:,jobs:", "voters": "a"})
	b := member(t, "b", settings{"strong-prefix": "jobs:,lock:", "voters": "a", "join": a.ClusterAddr()})
	b.awaitStrong(t)
	for _, s := range []settings{{"strong-prefix": "lock:", "voters": "a"}, {}} {
		s["join"] = a.ClusterAddr()
		other := member(t, "c", s)
		<-other.Done()
		if err := other.Stop(t.Context()); !strings.Contains(fmt.Sprint(err), "jobs:,lock:") {
			t.Errorf("with %v: %v", s, err)
		}
	}
}

func TestStrongKeysInAShardedCluster(t *testing.T) {
	t.Parallel()
	nodes, _ := strongTrio(t, settings{"replication-factor": "1"})
	for _, n := range nodes {
		if err := n.WaitReady(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
	testkit.Fill(t, nodes[0].client, "plain:", 50)
	testkit.Fill(t, nodes[1].client, "lock:", 50)
	for _, n := range nodes {
		talkTo(t, n).play(`
			MULTI => OK
			EXISTS lock:1 lock:2 lock:3 => QUEUED
			EXISTS lock:4 => QUEUED
			EXEC => [3 1]
			WATCH plain:1 => OK
			MULTI => OK
			DEL lock:1 => QUEUED
			EXEC => (error) EXECABORT…
			SWAPDB 0 1 => (error) ERR SWAPDB is not allowed in cluster mode
			KEYS lock:49 => ["lock:49"]
			GODWIT LEAVE => (error) ERR this node votes on strong keys…
			DBSIZE => 100`)
		scanned := 0
		for range n.client.Scan(t.Context(), 0, "", 7).Iterator().Vals(t.Context()) {
			scanned++
		}
		if scanned != 100 {
			t.Errorf("SCAN gave %d keys of 100", scanned)
		}
	}
	talkTo(t, nodes[2]).play("FLUSHALL => OK\nDBSIZE => 0")
}
