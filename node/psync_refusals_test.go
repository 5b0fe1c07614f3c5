package node_test

import (
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/transfer"
)

func TestForceAdmitsNoSecondFollower(t *testing.T) {
	t.Parallel()
	master := start(t, nil)
	a, b, _ := trio(t)
	testkit.Do(t, master.client, "SET", "n", "1")
	follow(t, a.client, master.Addr())
	testkit.Eventually(t, testkit.Holds("n", "1", b.client))
	testkit.Do(t, b.client, "CONFIG", "SET", "replicaof-force", "yes")
	if err := replicaOf(t, b.client, master.Addr()); !strings.Contains(fmt.Sprint(err), `node "a" of this cluster follows`) {
		t.Errorf("a second follower: %v", err)
	}
}

func TestAFollowerWithNoLinkGivesNoSnapshot(t *testing.T) {
	t.Parallel()
	master := start(t, settings{"requirepass": "secret"})
	n := start(t, settings{"replicaof": strings.Replace(master.Addr(), ":", " ", 1)})
	talkTo(t, n).play("PSYNC ? -1 => (error) NOMASTERLINK…")
	testkit.Do(t, n.client, "CONFIG", "SET", "masterauth", "secret")
	awaitInfo(t, n.client, "master_link_status", "up")
	follow(t, start(t, nil).client, n.Addr())
}

func TestAPauseSparesReplicas(t *testing.T) {
	t.Parallel()
	n := start(t, nil)
	replica := must(net.Dial("tcp", n.Addr()))
	defer replica.Close()
	must(fmt.Fprint(replica, "PSYNC ? -1\r\n"))
	awaitInfo(t, n.client, "slave0", "state=online")
	c := talkTo(t, n)
	c.say("SET k v", "MULTI", "CLIENT PAUSE 600000 ALL", "EXEC")
	for range 4 {
		c.next()
	}
	// Only the replica's own connection can end the pause.
	must(fmt.Fprint(replica, "REPLCONF ACK 1\r\nCLIENT UNPAUSE\r\n"))
	c.play("PING => PONG")
	awaitInfo(t, n.client, "slave0", "offset=1,")
}

// scriptsOnlyRead wants a node's scripts to read a key that holds 1, and not to write it.
func scriptsOnlyRead(t *testing.T, n *running, key string) {
	t.Helper()
	const write, read = "return redis.call('incr', KEYS[1])", "return redis.call('get', KEYS[1])"
	testkit.Eventually(t, testkit.Holds(key, "1", n.client))
	n.client.Eval(t.Context(), write, []string{key})
	n.client.EvalSha(t.Context(), n.client.ScriptLoad(t.Context(), write).Val(), []string{key})
	n.client.Eval(t.Context(), "redis.call('get', ARGV[1]) return redis.call('incr', ARGV[1])", nil, key)
	p := n.client.TxPipeline()
	p.Eval(t.Context(), write, []string{key})
	_, _ = p.Exec(t.Context())
	answers(t, n.client, "1", "EVAL", read, 1, key)
}

func TestAReadOnlyFollowersScriptsWriteNoStrongKey(t *testing.T) {
	t.Parallel()
	master := start(t, nil)
	nodes, _ := strongTrio(t, settings{"appendfsync": "no"})
	testkit.Do(t, master.client, "SET", "lock:n", "1")
	follow(t, nodes[0].client, master.Addr())
	scriptsOnlyRead(t, nodes[0], "lock:n")
}

func TestAReadOnlyFollowersScriptsWriteOnNoOtherNode(t *testing.T) {
	a, _, _ := sharded(t, "1")
	master, keys := start(t, nil), numbered("key#", 12)
	for _, key := range keys {
		testkit.Do(t, master.client, "SET", key, "1")
	}
	follow(t, a.client, master.Addr())
	for _, key := range keys {
		scriptsOnlyRead(t, a, key)
	}
}

func TestKeysCanLeaveAFullNode(t *testing.T) {
	t.Parallel()
	from, to := start(t, nil), start(t, nil)
	script(t, from.client, "SET a 1 PXAT 9000000000000", "SET b 2", "CONFIG SET maxmemory 1")
	answers(t, from.client, "OOM", "SET", "c", "3")
	path := filepath.Join(t.TempDir(), "dump.rdb")
	if _, err := transfer.Export(t.Context(), from.target(), path, transfer.ExportOptions{}); err != nil {
		t.Error(err)
	} else {
		to.mustImport(t, path)
		talkTo(t, to).play("PEXPIRETIME a => 9000000000000\nPEXPIRETIME b => -1\nFLUSHALL => OK")
	}
	host, port, _ := net.SplitHostPort(to.Addr())
	answers(t, from.client, "OK", "MIGRATE", host, port, "a", 0, 60000)
	answers(t, from.client, "[b]", "KEYS", "*")
	answers(t, to.client, "1", "GET", "a")
}

func TestMigrateWithinAClusterLosesNoKey(t *testing.T) {
	t.Parallel()
	a, b, _ := trio(t)
	talkTo(t, a).play("SET k v => OK\nWAIT 2 0 => 2")
	for _, target := range []*running{a, b} {
		host, port, _ := net.SplitHostPort(target.Addr())
		answers(t, a.client, "ERR the target is", "MIGRATE", host, port, "k", 0, 60000, "REPLACE")
		answers(t, a.client, "v", "GET", "k")
	}
	host, port, _ := net.SplitHostPort(b.Addr())
	answers(t, a.client, "OK", "MIGRATE", host, port, "k", 1, 60000, "REPLACE")
	talkTo(t, b).play("SELECT 1 => OK\nGET k => \"v\"")
}
