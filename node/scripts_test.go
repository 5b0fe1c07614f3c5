package node_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
)

const library = "#!lua name=l\nredis.register_function('f', function(keys) return redis.call('INCR', keys[1]) end)"

// send runs a command on a connection of its own, and gives its reply or error as text.
func (r *running) send(t *testing.T, args ...any) <-chan string {
	client := testkit.Client(t, redis.Options{Addr: r.Addr(), ReadTimeout: -1, MaxRetries: -1})
	reply := make(chan string, 1)
	go func() {
		value, err := client.Do(t.Context(), args...).Result()
		if err != nil {
			value = err
		}
		reply <- fmt.Sprint(value)
	}()
	return reply
}

func expectReply(t *testing.T, reply <-chan string, prefix string) {
	t.Helper()
	select {
	case got := <-reply:
		if !strings.HasPrefix(got, prefix) {
			t.Errorf("got %q, want %q…", got, prefix)
		}
	case <-time.After(testkit.Patience):
		t.Fatalf("no reply; want %q…", prefix)
	}
}

// spin starts a script that never ends, and returns once it has begun its loop.
func (r *running) spin(t *testing.T, first string) <-chan string {
	before := r.log.Count("spinning")
	reply := r.send(t, "EVAL", first+" redis.log(redis.LOG_NOTICE, 'spinning') while true do end", 0)
	r.log.Await(t, "spinning", before+1)
	return reply
}

func TestScriptsAndLibrariesReachEveryNodeAndOutliveARestart(t *testing.T) {
	t.Parallel()
	a := member(t, "a", nil)
	dir := t.TempDir()
	b := member(t, "b", settings{"join": a.ClusterAddr(), "dir": dir, "appendonly": "yes"})
	sha := testkit.Do(t, a.client, "SCRIPT", "LOAD", "return 'loaded'")
	testkit.Do(t, a.client, "FUNCTION", "LOAD", library)
	testkit.Do(t, a.client, "FCALL", "f", "1", "n")
	testkit.Eventually(t, testkit.All(testkit.Holds("n", "1", b.client), testkit.Converged(a.client, b.client)))
	expectReply(t, b.send(t, "EVALSHA", sha, 0), "loaded")
	b.stop(t)
	a.stop(t)
	b = member(t, "b", settings{"dir": dir, "appendonly": "yes"})
	expectReply(t, b.send(t, "FCALL", "f", 1, "n"), "2")
}

func TestClientsThatWaitForAScriptGetBusy(t *testing.T) {
	t.Parallel()
	n := start(t, settings{"busy-reply-threshold": "0"})
	script := n.spin(t, "redis.call('GET', 'k')")
	waiting := []<-chan string{n.send(t, "GET", "k"), n.send(t, "DBSIZE"), n.send(t, "EVAL", "return 1", 0)}
	expectReply(t, n.send(t, "SET", "elsewhere", "v"), "OK")
	testkit.Do(t, n.client, "CONFIG", "SET", "lua-time-limit", "1")
	for _, reply := range waiting {
		expectReply(t, reply, "BUSY")
	}
	expectReply(t, n.send(t, "PING"), "BUSY")
	expectReply(t, n.send(t, "FUNCTION", "KILL"), "BUSY")
	expectReply(t, n.send(t, "SHUTDOWN"), "BUSY")
	expectReply(t, n.send(t, "SCRIPT", "KILL"), "OK")
	expectReply(t, script, "ERR Script killed by user")
	expectReply(t, n.send(t, "DBSIZE"), "1")
}

// The script holds a key that a peer writes, and the lane of its own write.
func TestALongScriptLeavesItsNodeAliveAndNoHalfOfItsWrites(t *testing.T) {
	t.Parallel()
	a := member(t, "a", nil)
	own := settings{"join": a.ClusterAddr(), "dir": t.TempDir(), "appendonly": "yes", "busy-reply-threshold": "10"}
	b := member(t, "b", own)
	testkit.Eventually(t, testkit.Sees("a:alive b:alive", a.client, b.client))
	testkit.Do(t, b.client, "SET", "k", "whole")
	b.spin(t, "redis.call('SET', 'k', 'half') redis.call('GET', 'theirs')")
	testkit.Do(t, a.client, "SET", "theirs", "v")
	expectReply(t, b.send(t, "SCRIPT", "KILL"), "UNKILLABLE")

	// By a's clock, b has now sent no report for twice as long as a silent peer stays in reach.
	testkit.Eventually(t, func() error {
		if lag := testkit.Do(t, a.client, "INFO", "replication"); !lagsFor(lag, 3200) {
			return fmt.Errorf("the write has not waited long enough: %s", lag)
		}
		return nil
	})
	if a.log.Count("out of reach") > 0 {
		t.Error("the busy node fell out of reach")
	}

	b.send(t, "SHUTDOWN", "NOSAVE")
	<-b.Done()
	b = member(t, "b", own)
	testkit.Eventually(t, testkit.All(testkit.Holds("theirs", "v", b.client), testkit.Converged(a.client, b.client)))
	if err := testkit.Holds("k", "whole", a.client, b.client)(); err != nil {
		t.Error(err)
	}
}

func lagsFor(info string, milliseconds float64) bool {
	_, rest, _ := strings.Cut(info, "lag_ms=")
	var lag float64
	_, err := fmt.Sscanf(rest, "%g", &lag)
	return err == nil && lag >= milliseconds
}

func TestStopEndsAScriptAndKeepsTheLastCheckpoint(t *testing.T) {
	t.Parallel()
	own := settings{"dir": t.TempDir(), "save": "3600 1", "busy-reply-threshold": "10"}
	n := start(t, own)
	testkit.Do(t, n.client, "FUNCTION", "LOAD", library)
	n.spin(t, "redis.call('SET', 'k', 'v')")
	n.stop(t)
	expectReply(t, start(t, own).send(t, "FCALL", "f", 1, "n"), "1")
}

func TestScriptsInAShardedCluster(t *testing.T) {
	t.Parallel()
	sharded := settings{"replication-factor": "1"}
	a := member(t, "a", sharded)
	b := member(t, "b", with(sharded, settings{"join": a.ClusterAddr()}))
	awaitBalance(t, 0, a, b)

	// One connection, so that each call must see the load just before it, on whichever node it runs.
	client := testkit.Client(t, redis.Options{Addr: a.Addr(), PoolSize: 1})
	const keys = 20
	strays := 0
	for i := range keys {
		key := fmt.Sprint("key", i)
		sha := testkit.Do(t, client, "SCRIPT", "LOAD", "return redis.call('INCR', KEYS[1]) -- "+key)
		testkit.Do(t, client, "EVALSHA", sha, "1", key)
		testkit.Do(t, client, "FUNCTION", "LOAD", "REPLACE", strings.Replace(library, "end)", fmt.Sprint("+ ", i, " end)"), 1))
		if got := testkit.Do(t, client, "FCALL", "f", "1", key); got != fmt.Sprint(2+i) {
			t.Errorf("FCALL on %s gave %s", key, got)
		}
		switch got := <-a.send(t, "EVAL", "return redis.call('GET', ARGV[1])", 0, key); {
		case strings.Contains(got, "non local key"):
			strays++
		case got != "2":
			t.Errorf("%s, undeclared, gave %s", key, got)
		}
	}
	if strays == 0 || strays == keys {
		t.Errorf("%d of %d keys were on the other node", strays, keys)
	}
	expectReply(t, a.send(t, "EVAL", "return #redis.call('KEYS', '*') .. ' here'", 0), fmt.Sprint(keys-strays, " here"))
	expectReply(t, a.send(t, "EVAL", "return redis.call('SORT', KEYS[1], 'GET', '*')", 1, "l"), "ERR GET option of SORT denied")
	expectReply(t, start(t, settings{"cluster-enabled": "yes"}).send(t, "EVAL", "#!lua flags=no-cluster\n", 0), "ERR Can not run script on cluster")
}
