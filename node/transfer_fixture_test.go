package node_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/client"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/transfer"
)

const (
	farDeadline = "4102444800000"
	echoLibrary = "#!lua name=lib\nredis.register_function('echo', function(keys, args) return args[1] end)"
)

// eachRedis runs a test beside each server of REDIS_SERVERS, or the one on PATH.
func eachRedis(t *testing.T, test func(t *testing.T, path string)) {
	for i, path := range testkit.RedisServers() {
		t.Run(strconv.Itoa(i), func(t *testing.T) { test(t, path) })
	}
}

// script runs lines of words on one connection. Each must succeed.
func script(t *testing.T, c *redis.Client, lines ...string) {
	t.Helper()
	replies, _ := c.Pipelined(t.Context(), func(p redis.Pipeliner) error {
		for _, line := range lines {
			var args []any
			for word := range strings.FieldsSeq(line) {
				args = append(args, strings.ReplaceAll(word, `""`, ""))
			}
			p.Do(t.Context(), args...)
		}
		return nil
	})
	for i, reply := range replies {
		if reply.Err() != nil {
			t.Fatalf("%.60s: %v", lines[i], reply.Err())
		}
	}
}

// numbered repeats a pattern, with each number below n in place of #.
func numbered(pattern string, n int) (words []string) {
	for i := range n {
		words = append(words, strings.ReplaceAll(pattern, "#", strconv.Itoa(i)))
	}
	return words
}

// fillEveryEncoding gives database 0 each type in each encoding that the server has.
func fillEveryEncoding(t *testing.T, c *redis.Client) {
	t.Helper()
	many := func(start, pattern string, n int) string {
		return start + " " + strings.Join(numbered(pattern, n), " ")
	}
	const integers = " 0 12 13 127 128 -1 4095 -4096 4096 32767 -32769 8388607 8388608 2147483648 -9223372036854775808"
	script(t, c, slices.Concat([]string{
		`SET "" ""`, "SET binary\x00\xff \x00\xfe", "SET int8 -100", "SET int16 30000", "SET int32 -2000000000", "SET int64 9223372036854775807",
		"SET padded 007", "SET lzf " + strings.Repeat("abc", 9000), "SET volatile v PXAT " + farDeadline, "SETBIT bits 100000 1",
		"PFADD sparse a b c", many("PFADD dense", "e#", 4000), "GEOADD geo 13.361389 38.115556 palermo",
		`RPUSH list a "" a +1 ` + strings.Repeat("x", 64) + " " + strings.Repeat("y", 4096) + integers, many("RPUSH longlist", "item#", 3000),
		"RPUSH plain a " + strings.Repeat("p", 30000) + " b", "PEXPIREAT list " + farDeadline,
		"SADD intset16 3 -1 2", "SADD intset32 1 70000", "SADD intset64" + integers, `SADD set a "" 1`, many("SADD bigset", "m#", 600),
		"ZADD zset -inf a inf b 0.1 c 1e100 d 3 7 -2.5e-9 e", many("ZADD bigzset inf top", "#.25 m#", 200),
		`HSET hash "" 1 f "" 2 v`, many("HSET bighash", "f# #", 600),
	}, numbered("XADD stream 1#-5 f # g v", 250), []string{
		"XADD stream 9000-1 other fields", "XADD stream 9001-0 a " + strings.Repeat("s", 16378) + " a 2", "XADD stream 9002-0 gone soon",
		"XGROUP CREATE stream readers 0", "XGROUP CREATE stream idle $", "XGROUP CREATECONSUMER stream idle nobody",
		"XREADGROUP GROUP readers ada COUNT 5 STREAMS stream >", "XREADGROUP GROUP readers bob COUNT 3 STREAMS stream >",
		"XACK stream readers 11-5", "XCLAIM stream readers bob 0 12-5 RETRYCOUNT 7", "XDEL stream 13-5 150-5 9002-0",
		"XGROUP CREATE nostream g $ MKSTREAM", "XADD emptied 18446744073709551615-18446744073709551615 f v", "XTRIM emptied MAXLEN 0",
	})...)
	testkit.Do(t, c, "FUNCTION", "LOAD", echoLibrary)
}

// incidental finds the parts of XINFO STREAM that follow the layout, or that files do not keep.
var incidental = regexp.MustCompile(`(radix-tree-\w+|seen-time|active-time) -?\d+ `)

// contents describes a Redis: its digest, and what that leaves out.
func contents(t *testing.T, c *redis.Client) map[string]string {
	t.Helper()
	all := map[string]string{"digest": testkit.Do(t, c, "DEBUG", "DIGEST"), "functions": testkit.Do(t, c, "FUNCTION", "LIST", "WITHCODE")}
	for _, key := range c.Keys(t.Context(), "*").Val() {
		all["key "+key] = describe(t, c, key)
	}
	return all
}

func describe(t *testing.T, c *redis.Client, key string) string {
	t.Helper()
	text := testkit.Do(t, c, "DEBUG", "DIGEST-VALUE", key) + testkit.Do(t, c, "PEXPIRETIME", key)
	if testkit.Do(t, c, "TYPE", key) == "stream" {
		text += incidental.ReplaceAllString(testkit.Do(t, c, "XINFO", "STREAM", key, "FULL", "COUNT", "10"), "")
	}
	return text
}

func sameContents(t *testing.T, got, want map[string]string) {
	t.Helper()
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if got[name] != want[name] {
			t.Errorf("%q:\n got %.2000s\nwant %.2000s", name, got[name], want[name])
		}
	}
}

func (r *running) target() client.Config {
	return client.Config{Addrs: []string{r.Addr()}, Timeout: testkit.Patience}
}

func (r *running) mustImport(t *testing.T, path string) transfer.Summary {
	t.Helper()
	summary, err := transfer.Import(t.Context(), r.target(), path, transfer.ImportOptions{Existing: transfer.Replace})
	if err != nil {
		t.Fatal(err)
	}
	return summary
}

// exportTo starts a Redis on what a node exports.
func (r *running) exportTo(t *testing.T, server string) *testkit.Redis {
	t.Helper()
	dir := t.TempDir()
	if _, err := transfer.Export(t.Context(), r.target(), filepath.Join(dir, "dump.rdb"), transfer.ExportOptions{}); err != nil {
		t.Fatal(err)
	}
	return testkit.StartRedis(t, server, dir, "--sanitize-dump-payload", "yes")
}

// savedDump has Redis write its RDB file, and returns the path.
func savedDump(t *testing.T, r *testkit.Redis) string {
	t.Helper()
	testkit.Do(t, r.Client, "SAVE")
	return filepath.Join(r.Dir, "dump.rdb")
}

func written(t *testing.T, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func contentOf(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// logOf writes lines of words as an append-only file does.
func logOf(lines ...string) (log string) {
	for _, line := range lines {
		words := strings.Fields(line)
		log += fmt.Sprintf("*%d\r\n", len(words))
		for _, word := range words {
			log += fmt.Sprintf("$%d\r\n%s\r\n", len(word), word)
		}
	}
	return log
}

// answers runs a command, and wants a reply or an error that starts with some text.
func answers(t *testing.T, c *redis.Client, want string, args ...any) {
	t.Helper()
	reply, err := c.Do(t.Context(), args...).Result()
	if err != nil {
		reply = err
	}
	if got := fmt.Sprint(reply); !strings.HasPrefix(got, want) {
		t.Errorf("%.60q: got %.200q, want %q", args, got, want)
	}
}
