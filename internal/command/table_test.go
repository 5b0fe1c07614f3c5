package command

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/resp"
)

func TestRowsAreConsistent(t *testing.T) {
	table := newTable(families())
	for _, c := range table.rows {
		least := max(c.arity, -c.arity)
		for fault, found := range map[string]bool{
			"cannot be found":                    table.findFull([]byte(strings.ToUpper(c.fullName))) != c,
			"has no summary":                     c.summary == "",
			"can be called without a handler":    c.run == nil && (c.subcommands == nil || least < 2),
			"must have a rule only if it writes": (c.rule != "") != (c.flags&write != 0),
			"uses data without a lock":           c.flags&(write|readOnly) != 0 && c.keys == nil && c.flags&(wholeStore|roams) == 0,
			"has keys beyond its arity":          c.keys != nil && c.keys[0].first >= least && c.flags&usesChannels == 0,
			"has arguments but no syntax":        c.subcommands == nil && least > 1+strings.Count(c.fullName, "|") && parseSyntax(c.syntax) == nil,
		} {
			if found {
				t.Errorf("%s %s", c.fullName, fault)
			}
		}
	}
}

func TestEveryCommandOfRedisHasItsRelease(t *testing.T) {
	for _, c := range newTable(families()).rows {
		if (c.since() == "") != strings.HasPrefix(c.fullName, "godwit") {
			t.Errorf("%s came with Redis %q", c.fullName, c.since())
		}
	}
}

func TestCommand(t *testing.T) {
	f := newFixture(t, nil)
	f.play(`
		COMMAND INFO get nope => [["get" 2 [readonly fast] 1 1 1 [@read @string @fast] [] [["flags" [RO access] "begin_search" ["type" "index" "spec" ["index" 1]] "find_keys" ["type" "range" "spec" ["lastkey" 0 "keystep" 1 "limit" 0]]]] []] nil]
		COMMAND INFO rename => [["rename" 3 [write] 1 2 1 [@keyspace @write @slow]…
		COMMAND INFO config|get => [["config|get" -3 [admin noscript loading stale] 0 0 0 [@admin @slow @dangerous] [] [] []]]
		COMMAND GETKEYS mset a 1 b 2 => ["a" "b"]
		COMMAND GETKEYSANDFLAGS set k v => [["k" [OW update]]]
		COMMAND GETKEYSANDFLAGS set k v GET => [["k" [RW access update]]]
		COMMAND GETKEYS ping => (error) ERR The command has no key arguments
		COMMAND GETKEYS get => (error) ERR Invalid number of arguments specified for command
		COMMAND GETKEYS nope => (error) ERR Invalid command specified
		COMMAND LIST FILTERBY PATTERN CONFIG|?ET => ["config|get" "config|set"]
		COMMAND LIST FILTERBY ACLCAT transaction => ["discard" "exec" "multi" "unwatch" "watch"]
		COMMAND LIST FILTERBY x y => (error) ERR syntax error
		COMMAND DOCS nope flushdb => ["flushdb" ["summary" "Empty the current database, on every node." "since" "1.0.0" "group" "server" "conflict_rule" "removes only what the node saw" "arguments" [["name" "async-or-sync" "type" "oneof" "flags" [optional] "arguments" [["name" "async" "type" "pure-token" "display_text" "async" "token" "ASYNC"] ["name" "sync" "type" "pure-token" "display_text" "sync" "token" "SYNC"]]]]]]`)
	n := int(f.do("COMMAND COUNT").Int)
	if infos, docs := len(f.do("COMMAND").Elems), len(f.do("COMMAND DOCS").Elems)/2; infos != n || docs != n {
		t.Errorf("%d commands, but %d described and %d documented", n, infos, docs)
	}
}

func TestAnyArgumentsGetOneReply(t *testing.T) {
	words := append(strings.Fields("a b 0 1 -1 3 1.5 9223372036854775807 -9223372036854775808 * [ nx xx get gt ex pxat "+
		"keepttl persist db replace idx len match count type id set auth setname filterby pattern"), "", "\r\n\x00")
	rapid.Check(t, func(rt *rapid.T) {
		f := newFixture(t, twoNodes{})
		rows := f.x.table.rows
		for range 100 {
			c := rapid.SampledFrom(rows).Draw(rt, "command")
			args := bytes.Split([]byte(c.fullName), []byte{'|'})
			n := max(c.arity, -c.arity) + rapid.SampledFrom([]int{0, 0, 0, 1, 2, 3, -1}).Draw(rt, "extra")
			for len(args) < n {
				args = append(args, []byte(rapid.SampledFrom(words).Draw(rt, "word")))
			}
			// Subscribing gets a confirmation for each name, and a purge is slow.
			if c.flags&(whileSubscribed|pubSub) != whileSubscribed|pubSub && c.name != "purge" {
				f.run(f.s, args)
			}
		}
	})
}

func TestGetAndSetDoNotAllocate(t *testing.T) {
	f := newFixture(t, nil)
	var w resp.Writer
	for _, line := range []string{"SET key value", "SET key value XX KEEPTTL", "GET key", "GET absent", "INCR n"} {
		args := f.split(line)
		if n := testing.AllocsPerRun(1000, func() { w.Reset(); f.s.Execute(args, &w) }); n != 0 {
			t.Errorf("%s makes %v allocations", line, n)
		}
	}
}

func TestPipelineSharesTheClock(t *testing.T) {
	f := newFixture(t, nil)
	var w resp.Writer
	pipeline := func(line string) string {
		w.Reset()
		f.s.Pipeline(f.split(line), &w)
		return string(w.Bytes())
	}
	f.do("SET k v PX 100")
	f.clockReads = 0
	for range 2*commandsPerClockRead + 1 {
		pipeline("GET k")
	}
	if f.clockReads != 3 {
		t.Errorf("read the clock %d times, want 3", f.clockReads)
	}
	f.now = f.now.Add(10 * time.Millisecond)
	f.s.EndBatch()
	if got := pipeline("PTTL k"); got != ":90\r\n" {
		t.Errorf("after a batch: %q", got)
	}
	pipeline("KEYS *")
	f.now = f.now.Add(10 * time.Millisecond)
	if got := pipeline("PTTL k"); got != ":80\r\n" {
		t.Errorf("after a lengthy command: %q", got)
	}
}
