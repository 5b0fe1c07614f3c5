package node_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/transfer"
)

func filledRedis(t *testing.T, server string, flags ...string) *testkit.Redis {
	t.Helper()
	source := testkit.StartRedis(t, server, t.TempDir(), append(flags, "--list-compress-depth", "1")...)
	testkit.Do(t, source.Client, "DEBUG", "QUICKLIST-PACKED-THRESHOLD", "20000")
	fillEveryEncoding(t, source.Client)
	return source
}

func TestImportAndExportKeepEveryEncoding(t *testing.T) {
	eachRedis(t, func(t *testing.T, server string) {
		source, n := filledRedis(t, server, "--maxmemory-policy", "allkeys-lru"), start(t, nil)
		script(t, source.Client, "SELECT 15", "RPUSH list other", "SELECT 0")
		if got := n.mustImport(t, savedDump(t, source)); got.ByDB[0] != source.DBSize(t.Context()).Val() || got.ByDB[15] != 1 || got.Volatile != 2 {
			t.Errorf("the summary is %s", got.Text("imported"))
		}
		answers(t, n.client, "hi", "FCALL", "echo", 0, "hi")
		copied := n.exportTo(t, server)
		sameContents(t, contents(t, copied.Client), contents(t, source.Client))
		if out, err := exec.Command("redis-check-rdb", filepath.Join(copied.Dir, "dump.rdb")).CombinedOutput(); err != nil {
			t.Errorf("redis-check-rdb: %v\n%s", err, out)
		}

		script(t, source.Client, "PFADD sparse d", "PFADD dense d", "XREADGROUP GROUP readers ada NOACK COUNT 9 STREAMS stream >")
		script(t, n.client, "PFADD sparse d", "PFADD dense d", "XREADGROUP GROUP readers ada NOACK COUNT 9 STREAMS stream >")
		copied = n.exportTo(t, server)
		for _, query := range [][]string{{"PFCOUNT", "sparse"}, {"PFCOUNT", "dense"}, {"XINFO", "GROUPS", "stream"}} {
			if got, want := testkit.Do(t, copied.Client, query...), testkit.Do(t, source.Client, query...); got != want {
				t.Errorf("%s: got %s, want %s", query, got, want)
			}
		}
	})
}

func TestImportAndExportCoverAShardedClusterWithStrongKeys(t *testing.T) {
	server := testkit.RedisServers()[0]
	source := filledRedis(t, server)
	script(t, source.Client, "COPY stream lock:stream", "COPY list lock:list", "SELECT 3", "SET lock:a 1", "SET b 2", "SELECT 0")
	// Each of these is over proto-max-bulk-len.
	wide := strings.Repeat("w", 40000) + "#"
	script(t, source.Client, slices.Concat(numbered("RPUSH wide:list "+wide, 30), numbered("SADD wide:set "+wide, 30), numbered("HSET wide:hash # "+wide, 30),
		numbered("ZADD wide:zset #.1 "+wide, 30), []string{"ZADD wide:zset -inf low", "COPY stream wide:stream", "PEXPIREAT wide:set " + farDeadline},
		numbered("XADD wide:stream 9100-# f "+wide, 30))...)
	nodes, _ := strongTrio(t, settings{"replication-factor": "1", "proto-max-bulk-len": "1mb"})
	nodes[0].mustImport(t, savedDump(t, source))
	testkit.Eventually(t, func() error { return nodes[1].client.FCall(t.Context(), "echo", nil, "hi").Err() })
	sameContents(t, contents(t, nodes[1].exportTo(t, server).Client), contents(t, source.Client))

	target := testkit.StartRedis(t, server, t.TempDir())
	keys := []string{"lock:stream", "lock:list", "stream", "hash", "zset", "set", "bighash"}
	testkit.Do(t, nodes[2].client, append([]string{"MIGRATE", "127.0.0.1", target.Port, "", "0", "60000", "KEYS"}, keys...)...)
	for _, key := range keys {
		answers(t, target.Client, testkit.Do(t, source.Client, "TYPE", key), "TYPE", key)
		answers(t, nodes[2].client, "0", "EXISTS", key)
	}
}

func TestImportAndExportFollowRedirections(t *testing.T) {
	server := testkit.RedisServers()[0]
	source := filledRedis(t, server)
	east, _ := redirecting(t, "2")
	east[0].mustImport(t, savedDump(t, source))
	testkit.Eventually(t, func() error { return east[1].client.FCall(t.Context(), "echo", nil, "hi").Err() })
	sameContents(t, contents(t, east[1].exportTo(t, server).Client), contents(t, source.Client))
}

func TestImportOfAppendOnlyData(t *testing.T) {
	eachRedis(t, func(t *testing.T, server string) {
		for _, preamble := range []string{"yes", "no"} {
			source := filledRedis(t, server, "--aof-use-rdb-preamble", preamble, "--aof-timestamp-enabled", "yes", "--appendfsync", "always")
			testkit.Do(t, source.Client, "CONFIG", "SET", "appendonly", "yes")
			testkit.Eventually(t, func() error {
				if info := testkit.Do(t, source.Client, "INFO", "persistence"); !strings.Contains(info, "aof_rewrite_in_progress:0") {
					return fmt.Errorf("INFO says %s", info)
				}
				return nil
			})
			script(t, source.Client, "MULTI", "INCR int8", "RENAME hash renamed", "SELECT 2", "SET a 1", "EXEC", "FLUSHDB", "SET b 2", "SELECT 0",
				"SPOP bigset 5", "XADD stream * f v", "INCRBYFLOAT float 0.5", "EXPIRE set 100000")
			n := start(t, nil)
			script(t, n.client, "SELECT 2", "SET bystander 1", "SELECT 0")
			n.mustImport(t, filepath.Join(source.Dir, "appendonlydir"))
			// Redis too loses a deleted entry's delivery when it writes a stream as commands.
			script(t, source.Client, "DEBUG LOADAOF", "SELECT 2", "SET bystander 1", "SELECT 0")
			sameContents(t, contents(t, n.exportTo(t, server).Client), contents(t, source.Client))
		}
	})
}

func dumpOf(t *testing.T, db int, deadline int64, keys ...string) string {
	t.Helper()
	var file strings.Builder
	w := rdb.NewWriter(&file)
	for _, key := range keys {
		_ = w.Key(db, []byte(key), rdb.Value{Text: []byte("new")}, deadline) // Close reports it.
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return file.String()
}

func TestABadFileChangesNothing(t *testing.T) {
	n, dir := start(t, settings{"proto-max-bulk-len": "1mb"}), t.TempDir()
	good, set := dumpOf(t, 0, 0, numbered("key#", 2000)...), logOf("SET a 1")
	for content, want := range map[string]string{
		"":           "at offset 0: the file is empty",
		"hello":      "at offset 0: this is neither",
		good[:20000]: "the data ends too soon",
		strings.Replace(good, "key1999", "key199x", 1):         fmt.Sprintf("at offset %d: the checksum is wrong", len(good)),
		"REDIS0013" + good[9:]:                                 "version 13",
		good + set[:20]:                                        fmt.Sprintf("at offset %d: the file ends in the middle of a command", len(good)),
		dumpOf(t, 16, 0, "far"):                                `key "far" of database 16 is beyond`,
		set + logOf("MULTI", "SET b 1"):                        "at offset 27: the file ends in the middle of a transaction",
		set + "*1\r\n$9999999999999\r\n":                       "at offset 27: the file ends",
		set + logOf("LPUSH a 1"):                               `at offset 27: the command "LPUSH" failed: WRONGTYPE`,
		set + logOf("JSON.SET j . 1"):                          `at offset 27: key "j" of database 0 holds data that the command "JSON.SET" wrote`,
		set + logOf("SELECT 20", "SET far 1"):                  `key "far" of database 20 is beyond`,
		set + logOf("SETRANGE long 2000000 x"):                 `key "long" of database 0 needs a proto-max-bulk-len of 2000001`,
		"REDIS0010\xf5\x03bad\xff" + strings.Repeat("\x00", 8): "at offset 9: the file holds a function library that fails",
	} {
		_, err := transfer.Import(t.Context(), n.target(), written(t, dir, "file", content), transfer.ImportOptions{Existing: transfer.Replace})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		answers(t, n.client, "0", "DBSIZE")
	}
}

func TestImportListsWhatItLeavesOut(t *testing.T) {
	n := start(t, nil)
	var skipped []string
	o := transfer.ImportOptions{Existing: transfer.Replace, Skip: func(why error) { skipped = append(skipped, why.Error()) }}
	// The file's own clock had not reached these deadlines when it extended them.
	log := dumpOf(t, 0, 1000, "expired", "extended") + logOf("PERSIST extended", "RPUSH l a", "PEXPIREAT l 2000", "RPUSH l b", "PEXPIREAT l "+farDeadline,
		"HSET h f v", "HPEXPIREAT h 1 FIELDS 1 f", "BF.ADD gone x", "DEL gone", "SELECT 16", "SET far 1")
	got, err := transfer.Import(t.Context(), n.target(), written(t, t.TempDir(), "appendonly.aof", log), o)
	if err != nil || got.Keys() != 2 || got.Expired != 1 || got.Skipped != 2 || len(skipped) != 2 || !strings.Contains(skipped[0], `key "h"`) {
		t.Errorf("got %s%q, %v", got.Text("imported"), skipped, err)
	}
	answers(t, n.client, "[a b]", "LRANGE", "l", 0, -1)
	answers(t, n.client, "new", "GET", "extended")
}

func TestImportRefusesHashesWithFieldTTLs(t *testing.T) {
	n := start(t, nil)
	eachRedis(t, func(t *testing.T, server string) {
		source := testkit.StartRedis(t, server, t.TempDir())
		if !source.Has("hexpire") {
			t.Skip("this test needs Redis 7.4 in REDIS_SERVERS")
		}
		script(t, source.Client, "HSET small f v", "HSET large g v f "+strings.Repeat("v", 99), "SET plain v",
			"HEXPIRE small 1000 FIELDS 1 f", "HEXPIRE large 1000 FIELDS 1 f")
		o := transfer.ImportOptions{Existing: transfer.Replace}
		if _, err := transfer.Import(t.Context(), n.target(), savedDump(t, source), o); err == nil || !strings.Contains(err.Error(), "TTLs on its fields") {
			t.Errorf("got %v", err)
		}
		o.Skip = func(error) {}
		if got, err := transfer.Import(t.Context(), n.target(), savedDump(t, source), o); err != nil || got.Skipped != 2 || got.Keys() != 1 {
			t.Errorf("got %s%v", got.Text("imported"), err)
		}
	})
}

func TestImportOverExistingKeys(t *testing.T) {
	n, path := start(t, nil), written(t, t.TempDir(), "dump.rdb", dumpOf(t, 0, 0, "a", "b"))
	for _, c := range []struct {
		o    transfer.ImportOptions
		want string
	}{
		{transfer.ImportOptions{Existing: transfer.Refuse}, "[<nil> old] 0 0 true"},
		{transfer.ImportOptions{Existing: transfer.Replace, CheckOnly: true}, "[<nil> old] 1 0 false"},
		{transfer.ImportOptions{Existing: transfer.Keep}, "[new old] 0 1 false"},
		{transfer.ImportOptions{Existing: transfer.Replace}, "[new new] 1 0 false"},
	} {
		script(t, n.client, "DEL a", "SET b old")
		summary, err := transfer.Import(t.Context(), n.target(), path, c.o)
		if got := fmt.Sprint(testkit.Do(t, n.client, "MGET", "a", "b"), " ", summary.Replaced, summary.Kept, err != nil); got != c.want {
			t.Errorf("%s: got %s, want %s (%v)", c.o.Existing, got, c.want, err)
		}
	}
}

func TestAFailedExportLeavesTheFileAlone(t *testing.T) {
	n, dir := start(t, nil), t.TempDir()
	notes, earlier := written(t, dir, "notes", "mine"), written(t, dir, "dump.rdb", dumpOf(t, 0, 0, "a"))
	script(t, n.client, "SET k v", "ACL SETUSER limited on nopass +@all ~other")
	limited := n.target()
	limited.User = "limited"
	for _, path := range []string{notes, earlier, dir, filepath.Join(dir, "absent", "dump.rdb")} {
		if _, err := transfer.Export(t.Context(), limited, path, transfer.ExportOptions{}); err == nil || (path == earlier) != strings.Contains(err.Error(), "NOPERM") {
			t.Errorf("%s: got %v", path, err)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) != 2 || contentOf(t, notes) != "mine" || contentOf(t, earlier) != dumpOf(t, 0, 0, "a") {
		t.Errorf("the directory holds %v", left)
	}
}
