package node_test

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/testkit"
)

// redirecting starts three nodes in one region and one in another, with cluster-enabled.
func redirecting(t *testing.T, factor string) (east []*running, west *running) {
	t.Helper()
	s := settings{"cluster-enabled": "yes", "replication-factor": factor, "region": "west"}
	west = member(t, "w", s)
	s["region"], s["join"] = "east", west.ClusterAddr()
	for _, name := range []string{"a", "b", "c"} {
		east = append(east, member(t, name, s))
	}
	testkit.Eventually(t, func() error {
		for _, n := range append(east, west) {
			status := testkit.Do(t, n.client, "GODWIT", "STATUS")
			if strings.Count(status, "state:alive") != 4 || !strings.Contains(status, " moving:0 ") {
				return fmt.Errorf("not settled: %s", status)
			}
		}
		for _, n := range east {
			if info := testkit.Do(t, n.client, "CLUSTER", "INFO"); !strings.Contains(info, "cluster_size:3\r") || !strings.Contains(info, "state:ok") ||
				testkit.Do(t, n.client, "CLUSTER", "SLOTS") != testkit.Do(t, east[0].client, "CLUSTER", "SLOTS") {
				return fmt.Errorf("the region does not agree: %s", info)
			}
		}
		return nil
	})
	return east, west
}

func eachFactor(t *testing.T, test func(t *testing.T, east []*running, west *running)) {
	t.Parallel()
	for _, factor := range []string{"0", "2"} {
		t.Run("factor="+factor, func(t *testing.T) {
			t.Parallel()
			east, west := redirecting(t, factor)
			test(t, east, west)
		})
	}
}

func TestClusterClientsGoStraightToAnOwner(t *testing.T) {
	eachFactor(t, func(t *testing.T, east []*running, west *running) {
		ctx := t.Context()
		client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{east[0].Addr()}, MaxRedirects: -1, ReadTimeout: testkit.Patience})
		defer client.Close()
		const keys = 300
		for i := range keys {
			if err := client.Set(ctx, "k"+strconv.Itoa(i), i, 0).Err(); err != nil {
				t.Fatal(err)
			}
		}
		if got := fmt.Sprint(client.MGet(ctx, "k1", "k2", "k3", "none").Result()); got != "[1 2 3 <nil>] <nil>" {
			t.Errorf("MGET gave %s", got)
		}
		var masters, scanned atomic.Int64
		err := client.ForEachMaster(ctx, func(ctx context.Context, master *redis.Client) error {
			masters.Add(1)
			found := master.Scan(ctx, 0, "*", 0).Iterator()
			for range found.Vals(ctx) {
				scanned.Add(1)
			}
			return found.Err()
		})
		if size := client.DBSize(ctx).Val(); err != nil || masters.Load() != 3 || scanned.Load() != keys || size != keys {
			t.Errorf("%d masters have %d keys by SCAN and %d by DBSIZE (%v)", masters.Load(), scanned.Load(), size, err)
		}
		if shards, err := client.ClusterShards(ctx).Result(); err != nil || len(shards) != 3 || shards[0].Nodes[0].ID != testkit.Do(t, east[0].client, "CLUSTER", "MYID") {
			t.Errorf("CLUSTER SHARDS gave %.300v (%v)", shards, err)
		}
		if got := testkit.Do(t, west.client, "CLUSTER", "NODES"); !strings.HasSuffix(got, " "+west.Addr()+"@0 myself,master - 0 0 0 connected 0-16383\n") || strings.Count(got, "\n") != 1 {
			t.Errorf("the other region shows %q", got)
		}
		testkit.Eventually(t, testkit.Holds("k7", "7", west.client))

		master, err := client.MasterForKey(ctx, "k7")
		if err != nil {
			t.Fatal(err)
		}
		slot := testkit.Do(t, master, "CLUSTER", "KEYSLOT", "k7")
		for _, n := range east {
			if n.Addr() == master.Options().Addr {
				talkTo(t, n).play(`CLUSTER COUNTKEYSINSLOT ` + slot + ` => 1
					CLUSTER GETKEYSINSLOT ` + slot + ` 5 => ["k7"]`)
				continue
			}
			moved := "(error) MOVED " + slot + " " + master.Options().Addr
			talkTo(t, n).play(`GET k7 => ` + moved + `
				READONLY => OK
				SET k7 x => ` + moved + `
				READWRITE => OK
				MULTI => OK
				GET k7 => ` + moved + `
				EXEC => (error) EXECABORT…`)
		}

		cli, err := exec.LookPath("redis-cli")
		if err != nil {
			testkit.Lacking(t, "redis-cli")
		}
		for i, n := range east {
			host, port, _ := net.SplitHostPort(n.Addr())
			if out, err := exec.CommandContext(ctx, cli, "-c", "-h", host, "-p", port, "INCR", "k7").CombinedOutput(); err != nil || string(out) != fmt.Sprintln(8+i) {
				t.Errorf("redis-cli -c printed %q (%v)", out, err)
			}
		}
	})
}

func TestALoneNodeIsAClusterOfOne(t *testing.T) {
	t.Parallel()
	talkTo(t, start(t, nil)).play("CLUSTER SLOTS => (error) ERR This instance has cluster support disabled")
	n := start(t, settings{"cluster-enabled": "yes"})
	host, port, _ := net.SplitHostPort(n.Addr())
	talkTo(t, n).play(`CLUSTER SLOTS => [[0 16383 ["` + host + `" ` + port + ` "…
		CLUSTER KEYSLOT foo => 12182
		CLUSTER KEYSLOT {foo}bar => 12182
		CLUSTER COUNTKEYSINSLOT 16384 => (error) ERR Invalid slot
		CLUSTER GETKEYSINSLOT 1 -1 => (error) ERR Invalid slot or number of keys
		INFO cluster => "# Cluster\r\ncluster_enabled:1\r\n"
		ASKING => OK
		MSET a 1 b 2 => OK
		RENAME a b => (error) CROSSSLOT…
		DBSIZE => 2
		SELECT 0 => OK
		SELECT 1 => (error) ERR SELECT is not allowed in cluster mode
		MOVE a 1 => (error) ERR MOVE is not allowed in cluster mode
		COPY a {a}1 DB 1 => (error) ERR Copying to another database is not allowed in cluster mode
		FLUSHALL => OK
		KEYS * => []`)
}
