package node_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

func (r *running) wantInfo(t *testing.T, patterns ...string) {
	t.Helper()
	info := testkit.Do(t, r.client, "INFO", "commandstats", "errorstats")
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)^" + pattern).MatchString(info) {
			t.Errorf("INFO lacks %s:\n%s", pattern, info)
		}
	}
}

// watchCommands runs the same commands on a key wherever it is, and checks what the client's node tells of them.
func watchCommands(t *testing.T, n *running, key string) {
	t.Helper()
	client, monitor := talkTo(t, n), talkTo(t, n)
	monitor.play("MONITOR => OK")
	client.play(strings.ReplaceAll(`
		CONFIG SET slowlog-log-slower-than 0 => OK
		CONFIG RESETSTAT => OK
		SET @ v => OK
		LPUSH @ x => (error) WRONGTYPE…
		MULTI => OK
		INCR @ => QUEUED
		STRLEN @ => QUEUED
		EXEC => [(error) ERR…
		EVAL "return redis.call('hlen', KEYS[1])" 1 @ => (error) WRONGTYPE…`, "@", key))
	n.wantInfo(t, "cmdstat_set:calls=1,.*failed_calls=0", "cmdstat_lpush:calls=1,.*failed_calls=1", "cmdstat_exec:calls=1,",
		"cmdstat_incr:calls=1,.*failed_calls=1", "cmdstat_strlen:calls=1,.*failed_calls=0", "cmdstat_eval:calls=1,.*failed_calls=1",
		"errorstat_WRONGTYPE:count=2\r", "errorstat_ERR:count=1\r")
	for !strings.HasSuffix(monitor.next().Text, `"STRLEN" "`+key+`"`) {
	}
	if client.say("SLOWLOG GET -1"); !strings.Contains(client.next().String(), `["LPUSH" "`+key+`" "x"]`) {
		t.Error("the slow log lacks LPUSH")
	}
}

func TestMonitoringForwardedKeys(t *testing.T) {
	a, b, c := sharded(t, "2")
	key := tagOf(t, a, b, c)
	watchCommands(t, a, key)

	client := talkTo(t, a)
	client.play(`
		HELLO 3 => {…
		CLIENT TRACKING ON BCAST => (error) ERR BCAST needs a node that hears of every key…
		CLIENT TRACKING ON => OK`)
	client.say("GET "+key, "GET "+key)
	for range 2 {
		client.hear("GET", `"v"`)
		client.hear("GET", `>["invalidate" ["`+key+`"]]`)
	}
}

func TestMonitoringStrongKeys(t *testing.T) {
	t.Parallel()
	nodes, _ := strongTrio(t, nil)
	a, writer := nodes[0], talkTo(t, nodes[1])
	watchCommands(t, a, "lock:k")
	a.wantInfo(t, "cmdstat_hlen:calls=1,.*failed_calls=1")

	client := talkTo(t, a)
	client.play("HELLO 3 => {…\nCLIENT TRACKING ON => OK")
	for _, read := range []string{"GET lock:k", `EVAL "return redis.call('get', 'lock:k')" 1 lock:other`} {
		client.play(read + ` => "v"`)
		writer.play("SET lock:k v => OK")
		client.hear(read, `>["invalidate" ["lock:k"]]`)
	}
}

// The write is made before the nodes meet, so only a repair can bring it.
func TestTrackingHearsOfRepairs(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	alone := member(t, "b", settings{"dir": dir})
	testkit.Do(t, alone.client, "SET", "k", "v")
	alone.stop(t)

	a := member(t, "a", nil)
	client := talkTo(t, a)
	client.play("HELLO 3 => {…\nCLIENT TRACKING ON => OK\nGET k => nil")
	member(t, "b", settings{"dir": dir, "join": a.ClusterAddr()})
	client.hear("a repair", `>["invalidate" ["k"]]`)
}
