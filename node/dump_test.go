package node_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/resp"
)

func TestPayloadsGoToRedisAndBack(t *testing.T) {
	eachRedis(t, func(t *testing.T, server string) {
		source, target := filledRedis(t, server), testkit.StartRedis(t, server, t.TempDir(), "--sanitize-dump-payload", "yes")
		a, b, _ := trio(t)
		keys := source.Keys(t.Context(), "*").Val()
		move := func(from, to *redis.Client) {
			for _, key := range keys {
				deadline := strings.Replace(testkit.Do(t, from, "PEXPIRETIME", key), "-1", "0", 1)
				testkit.Do(t, to, "RESTORE", key, deadline, testkit.Do(t, from, "DUMP", key), "ABSTTL", "REPLACE")
			}
		}
		script(t, a.client, "XADD stream 1-1 old entry", "XGROUP CREATE stream old 0", "SADD hash old", "SET set old EX 1000")
		move(source.Client, a.client)
		testkit.Eventually(t, testkit.Converged(a.client, b.client))
		move(b.client, target.Client)
		testkit.Do(t, target.Client, "FUNCTION", "LOAD", echoLibrary)
		sameContents(t, contents(t, target.Client), contents(t, source.Client))
	})
}

func TestADumpInANewDirIsLoadedOnce(t *testing.T) {
	server := testkit.RedisServers()[0]
	source := filledRedis(t, server)
	dump := contentOf(t, savedDump(t, source))
	for name, s := range map[string]settings{
		"log":         {"appendonly": "yes"},
		"checkpoints": {"appendonly": "no", "save": "3600 1"},
		"no files":    {"appendonly": "no", "save": ""},
	} {
		t.Run(name, func(t *testing.T) {
			s["dir"], s["dbfilename"] = t.TempDir(), "old.rdb"
			path := written(t, s["dir"], "old.rdb", dump[:len(dump)/2])
			refusesToStart(t, s, path+": at offset")
			written(t, s["dir"], "old.rdb", dump)
			n := start(t, s)
			answers(t, n.client, "hi", "FCALL", "echo", 0, "hi")
			if name != "no files" {
				n.stop(t)
				n = start(t, s)
			}
			sameContents(t, contents(t, n.exportTo(t, server).Client), contents(t, source.Client))
			testkit.Do(t, n.client, "FLUSHALL")
			n.stop(t)
			n = start(t, s)
			if answers(t, n.client, "0", "DBSIZE"); n.log.Count("ignoring an RDB file") != 1 || contentOf(t, path) != dump {
				t.Error("the file has changed, or the log does not say that it was ignored")
			}
		})
	}
}

func TestADumpReachesTheOtherNodes(t *testing.T) {
	for _, factor := range []string{"0", "1"} {
		first := member(t, "a", settings{"replication-factor": factor})
		testkit.Fill(t, first.client, "old", 200)
		dir := t.TempDir()
		written(t, dir, "dump.rdb", dumpOf(t, 0, 0, append(numbered("key#", 200), "old0")...))
		second := member(t, "b", settings{"replication-factor": factor, "dir": dir, "join": first.ClusterAddr()})
		for _, n := range []*running{first, second} {
			testkit.Eventually(t, testkit.All(testkit.Holds("old0", "new", n.client), func() error {
				if size := n.client.DBSize(t.Context()).Val(); size != 400 {
					return fmt.Errorf("with factor %s there are %d keys", factor, size)
				}
				return nil
			}))
		}
	}
}

func TestADumpThatCannotBeHeldStopsTheStart(t *testing.T) {
	for dump, want := range map[string]string{
		dumpOf(t, 0, 0, "lock:a"): `key "lock:a" of database 0 is under strong-prefix`,
		dumpOf(t, 16, 0, "far"):   `key "far" of database 16 is beyond`,
		dumpOf(t, 0, 0, "a", "a"): `key "a" of database 0 comes twice`,
	} {
		dir := t.TempDir()
		written(t, dir, "dump.rdb", dump)
		refusesToStart(t, settings{"dir": dir, "strong-prefix": "lock:"}, want)
	}
}

func TestMigrate(t *testing.T) {
	from, to := start(t, nil), start(t, settings{"requirepass": "secret"})
	host, port, _ := net.SplitHostPort(to.Addr())
	migrate := func(want, key string, more ...any) {
		t.Helper()
		answers(t, from.client, want, append([]any{"MIGRATE", host, port, key, 0, 60000}, more...)...)
	}
	script(t, from.client, "SET a 1 EX 1000", "RPUSH b x", "SET c 3")
	migrate("NOKEY", "absent")
	migrate("ERR Target instance replied with error: NOAUTH", "a")
	migrate("ERR Target instance replied with error: WRONGPASS", "a", "AUTH", "wrong")
	migrate("ERR When using MIGRATE KEYS", "a", "KEYS", "b")
	migrate("OK", "a", "COPY", "AUTH2", "default", "secret")
	migrate("ERR Target instance replied with error: BUSYKEY", "", "AUTH", "secret", "KEYS", "a", "b")
	answers(t, from.client, "1", "EXISTS", "a", "b")
	migrate("OK", "", "REPLACE", "AUTH", "secret", "KEYS", "a", "absent")
	answers(t, from.client, "[c]", "KEYS", "*")
	if ttl := to.client.TTL(t.Context(), "a").Val().Seconds(); ttl < 800 || ttl > 1000 || to.client.LIndex(t.Context(), "b", 0).Val() != "x" {
		t.Errorf("the TTL is %v, or the list is missing", ttl)
	}

	answers(t, from.client, "ERR MIGRATE waits", "EVAL", "return redis.pcall('MIGRATE', ARGV[1], ARGV[2], 'c', 0, 1000)", 0, host, port)
	script(t, from.client, "ACL SETUSER reader on >pw +@all %R~*")
	reader := testkit.Client(t, redis.Options{Addr: from.Addr(), Username: "reader", Password: "pw"})
	answers(t, reader, "NOPERM", "MIGRATE", host, port, "", 0, 1000, "AUTH", "keys", "KEYS", "c")
	to.stop(t)
	migrate("IOERR", "c")
	answers(t, from.client, "3", "GET", "c")
}

// The target here changes the key before it answers, which also shows that the node goes on serving.
func TestMigrateLosesNoWriteMadeMeanwhile(t *testing.T) {
	from := start(t, nil)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	received := make(chan string, 2)
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		for in := resp.NewReader(conn); ; fmt.Fprint(conn, "+OK\r\n") {
			args, err := in.ReadCommand()
			if err != nil {
				return
			} else if string(args[0]) == "RESTORE" {
				v, _ := rdb.ReadDump(args[3])
				if received <- fmt.Sprintf("%s %s", v.Text, args[4:]); len(received) == 1 {
					from.client.Incr(t.Context(), "n")
				}
			}
		}
	}()
	host, port, _ := net.SplitHostPort(listener.Addr().String())
	script(t, from.client, "SET n 1", "MIGRATE "+host+" "+port+" n 0 60000")
	if len(received) != 2 || <-received != "1 []" || <-received != "2 [REPLACE]" {
		t.Error("the target did not get the key twice, the second time with the new value")
	}
	answers(t, from.client, "0", "EXISTS", "n")
}
