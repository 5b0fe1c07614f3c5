package strongsim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

const (
	mixed    = "(error) ERR strong keys and other keys cannot…"
	aborted  = "(error) EXECABORT Transaction discarded because of: strong keys and other keys…"
	tryAgain = "(error) TRYAGAIN…"
)

func TestAPipelineKeepsItsOrder(t *testing.T) {
	w := running(t, 4, 3)
	for i, n := range w.nodes {
		n.play(strings.ReplaceAll(`
			GET s:# => nil
			SET s:# 1 => OK
			SET plain x => OK
			GET s:# => "1"
			INCR s:# => 2
			MGET s:# s:none => ["2" nil]
			LPUSH s:# x => (error) WRONGTYPE…
			SELECT 1 => OK
			GET s:# => nil
			SELECT 0 => OK
			MOVE s:# 1 => 1
			EXISTS s:# => 0`, "#", strconv.Itoa(i)))
	}
}

func TestAPipelineSharesOneEntry(t *testing.T) {
	w := running(t, 3, 3)
	follower := w.roles()[1]
	c, before := follower.connect(), follower.engine.Status().Last
	for range 500 {
		c.say("INCR s:n")
	}
	for i := range 500 {
		c.hear(strconv.Itoa(i + 1))
	}
	if entries := follower.engine.Status().Last - before; entries != 1 {
		t.Errorf("500 commands took %d entries", entries)
	}
	before = follower.engine.Status().Last
	if c.play(`GET s:n => "500"`); follower.engine.Status().Last != before {
		t.Error("a read went through the log")
	}
}

func TestMixingIsRefusedWhole(t *testing.T) {
	running(t, 1, 1).nodes[0].play(`
		MSET s:a 1 b 2 => ` + mixed + `
		RPUSH s:list 1 => 1
		LMOVE s:list list LEFT LEFT => ` + mixed + `
		SORT s:list BY weight:* => ` + mixed + `
		SORT list GET s:* => ` + mixed + `
		SORT s:list STORE list => ` + mixed + `
		SORT s:list BY nosort GET # GET s:of:* => ["1" nil]
		WATCH s:a b => ` + mixed + `
		MULTI => OK
		SET s:a 1 => QUEUED
		SET b 2 => QUEUED
		EXEC => ` + aborted + `
		WATCH b => OK
		MULTI => OK
		SET s:a 1 => QUEUED
		EXEC => ` + aborted + `
		WATCH s:a => OK
		MULTI => OK
		SET b 1 => QUEUED
		EXEC => ` + aborted + `
		MULTI => OK
		FLUSHALL => QUEUED
		EXEC => ` + aborted + `
		MULTI => OK
		SET s:a 1 => QUEUED
		CONFIG GET port => QUEUED
		EXEC => (error) EXECABORT Transaction discarded because of: 'config|get' cannot be…
		KEYS * => ["s:list"]`)
}

func TestTransactions(t *testing.T) {
	w := running(t, 3, 3)
	a, b, listener := w.nodes[0].connect(), w.nodes[1].connect(), w.nodes[2].connect()
	listener.play(`SUBSCRIBE news => ["subscribe" "news" 1]`)
	a.play(`
		WATCH s:k => OK
		MULTI => OK
		SET s:k 1 => QUEUED
		LPOP s:k => QUEUED
		BLPOP s:none 0 => QUEUED
		PUBLISH news hello => QUEUED
		SELECT 2 => QUEUED
		SET s:k 2 => QUEUED
		EXEC => [OK (error) WRONGTYPE Operation against a key holding the wrong kind of value nil 0 OK OK]
		GET s:k => "2"
		SELECT 0 => OK`)
	listener.hear(`["message" "news" "hello"]`)

	for _, change := range []string{"SET s:k 1 => OK", "SET s:gone 1 => OK\nDEL s:gone => 1", "FLUSHDB => OK", "SET s:gone 1 PX 10 => OK"} {
		a.play("WATCH s:k s:gone => OK")
		b.play(change)
		w.pass(20 * time.Millisecond)
		a.play("MULTI => OK\nSET s:done 1 => QUEUED\nEXEC => nil\nEXISTS s:done => 0")
	}
	a.play("WATCH s:k => OK\nUNWATCH => OK")
	b.play("SET s:k 3 => OK")
	a.play("MULTI => OK\nGET s:k => QUEUED\nEXEC => [\"3\"]")
	if w.pass(time.Second); len(listener.replies) > 0 {
		t.Errorf("the message came again: %v", listener.replies)
	}
}

// Neither node has applied the other's write when it sends its own.
func TestOneOfTwoRacingTransactionsWins(t *testing.T) {
	w := running(t, 3, 3)
	clients := []*client{w.roles()[1].connect(), w.roles()[2].connect()}
	for _, c := range clients {
		c.play("WATCH s:n => OK\nMULTI => OK\nINCR s:n => QUEUED")
	}
	for _, c := range clients {
		c.say("EXEC")
	}
	got := []string{clients[0].next().String(), clients[1].next().String()}
	if slices.Sort(got); fmt.Sprint(got) != "[[1] nil]" {
		t.Errorf("the replies are %v", got)
	}
}

func TestTimeIsTheLeaders(t *testing.T) {
	w := running(t, 3, 3)
	leader, ahead, behind := w.roles()[0], w.roles()[1], w.roles()[2]
	ahead.skew, behind.skew = 1000*time.Hour, -time.Hour
	listener := behind.connect()
	listener.play(`
		CONFIG SET notify-keyspace-events Ex => OK
		SUBSCRIBE __keyevent@0__:expired => ["subscribe" "__keyevent@0__:expired" 1]`)
	ahead.play("SET s:lock me NX PX 5000 => OK")
	w.pass(4900 * time.Millisecond)
	for _, n := range w.nodes {
		n.play("SET s:lock you NX => nil")
		if left, _ := strconv.Atoi(n.connect().do("PTTL s:lock")); left < 50 || left > 100 {
			t.Errorf("%s gives the lock %d ms", n.name, left)
		}
	}
	w.pass(100 * time.Millisecond)
	behind.play("GET s:lock => nil")
	listener.hear(`["message" "__keyevent@0__:expired" "s:lock"]`)

	// Time neither goes back with the leader's clock, nor waits for it.
	leader.play("SET s:lock me PX 1000 => OK")
	leader.skew = -time.Hour
	w.pass(900 * time.Millisecond)
	leader.play("EXISTS s:lock => 1")
	w.pass(300 * time.Millisecond)
	leader.play("EXISTS s:lock => 0")
}

// Field case 13: a job has one taker.
func TestAJobHasOneTaker(t *testing.T) {
	w := running(t, 4, 3)
	var takers []*client
	for _, n := range w.nodes {
		takers = append(takers, n.connect())
		takers[len(takers)-1].say("BLPOP s:other s:jobs 0")
	}
	w.pass(time.Second)
	if info := w.nodes[1].connect().do("INFO clients"); !strings.Contains(info, "blocked_clients:1") {
		t.Error(info)
	}
	for job := range takers {
		w.nodes[0].play(fmt.Sprintf("RPUSH s:jobs %d => 1", job))
		w.pass(time.Second)
		var taken []string
		for _, c := range takers {
			if len(c.replies) > 0 {
				taken = append(taken, c.next().String())
			}
		}
		if want := fmt.Sprintf(`[["s:jobs" "%d"]]`, job); fmt.Sprint(taken) != want {
			t.Errorf("taken: %v, want %s", taken, want)
		}
	}
}

func TestBlockedCommands(t *testing.T) {
	w := running(t, 3, 3)
	a, b := w.nodes[0], w.nodes[1]
	a.play("XGROUP CREATE s:stream g $ MKSTREAM => OK\nXGROUP CREATE s:doomed g $ MKSTREAM => OK\nBLPOP s:list 0.2 => nil")
	waits := [][2]string{
		{"BLPOP s:list 0", ""},
		{"BLPOP s:list 0", `["s:list" "first"]`},
		{"BLMOVE s:list s:moved LEFT LEFT 0", `"second"`},
		{"BRPOP s:moved 0", `["s:moved" "second"]`},
		{"BZPOPMIN s:zset 0", `["s:zset" "m" "1"]`},
		{"XREAD BLOCK 0 STREAMS s:stream $", `[["s:stream" [["1-1" ["f" "v"]]]]]`},
		{"XREADGROUP GROUP g c BLOCK 0 STREAMS s:stream >", `[["s:stream" [["1-1" ["f" "v"]]]]]`},
		{"XREADGROUP GROUP g c BLOCK 0 STREAMS s:doomed >", "(error) NOGROUP…"},
	}
	var clients []*client
	for _, wait := range waits {
		clients = append(clients, a.connect())
		clients[len(clients)-1].say(wait[0])
		w.pass(20 * time.Millisecond)
	}
	clients[0].hangUp()
	w.pass(10 * time.Second)
	b.play(`
		RPUSH s:list first second third => 3
		ZADD s:zset 1 m => 1
		XADD s:stream 1-1 f v => "1-1"
		DEL s:doomed => 1`)
	for i := 1; i < len(waits); i++ {
		clients[i].hear(waits[i][1])
	}
	b.play(`LRANGE s:list 0 -1 => ["third"]`)

	blocked := a.connect()
	id := blocked.do("CLIENT ID")
	blocked.say("BLPOP s:none 0")
	w.pass(time.Second)
	a.play("CLIENT UNBLOCK " + id + " ERROR => 1")
	blocked.hear("(error) UNBLOCKED…")
}

func TestTheKeyspaceIncludesStrongKeys(t *testing.T) {
	w := running(t, 3, 3)
	a, b := w.roles()[0].connect(), w.roles()[1].connect()
	b.play("RANDOMKEY => nil")
	a.play("SET s:only 1 => OK")
	b.play(`
		RANDOMKEY => "s:only"
		SET plain 1 => OK
		DBSIZE => 2
		KEYS * => ["plain" "s:only"]
		SCAN 0 => ["0" ["plain" "s:only"]]
		SCAN 0 MATCH s:* TYPE string => ["0" ["s:only"]]
		SCAN 0 COUNT 0 => (error) ERR syntax error
		MULTI => OK
		DBSIZE => QUEUED
		EXEC => [2]
		SWAPDB 0 3 => OK
		DBSIZE => 0
		SELECT 3 => OK
		MGET s:only => ["1"]
		FLUSHDB nonsense => (error) ERR syntax error
		DBSIZE => 2
		FLUSHDB => OK
		DBSIZE => 0`)
	for i := range 100 {
		b.play(fmt.Sprintf("SET s:%d v => OK\nSET %[1]d v => OK", i))
	}
	found := map[string]int{}
	for cursor, pages := "0", 0; cursor != "0" || pages == 0; pages++ {
		b.say("SCAN " + cursor)
		page := b.next()
		cursor = page.Elems[0].Text
		for _, key := range page.Elems[1].Elems {
			if found[key.Text]++; found[key.Text] > 1 {
				t.Errorf("SCAN gave %s twice", key.Text)
			}
		}
	}
	if info := b.do("INFO keyspace"); len(found) != 200 || !strings.Contains(info, "db3:keys=200,") {
		t.Errorf("SCAN found %d of 200 keys; %s", len(found), info)
	}
	b.play("FLUSHALL => OK")
	a.play("SELECT 3 => OK\nDBSIZE => 0")
}

func TestLimits(t *testing.T) {
	c := running(t, 1, 1).nodes[0].connect()
	c.send("SET", "s:huge", strings.Repeat("x", 32<<20))
	c.hear("(error) ERR a command on strong keys may take at most…")
	c.play(`SETRANGE s:large 100000 x => 100001`)
	c.play(`
		CONFIG SET maxmemory 50000 => OK
		SET s:more 1 => (error) OOM…
		STRLEN s:large => 100001
		DEL s:large => 1`)
	c.play("SET s:more 1 => OK")
}

func TestScripts(t *testing.T) {
	const (
		unlock  = `"if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end return 0"`
		library = `"#!lua name=lib\nlocal calls = 0\nredis.register_function('count', function(keys) calls = calls + 1 return redis.call('INCRBY', keys[1], calls) end)"`
		varying = `"local t = {} for _, m in ipairs(redis.call('SPOP', KEYS[1], 3)) do t[m] = {} end ` +
			`for m, v in pairs(t) do redis.call('RPUSH', KEYS[2], m, tostring(v), math.random(1e9), redis.call('TIME')[2]) end return 1"`
	)
	w := running(t, 3, 3)
	// Nothing but Raft joins these nodes, so only this one knows the scripts.
	c := w.roles()[1].connect()
	sha := c.do("SCRIPT LOAD " + unlock)
	c.play(`
		SET s:lock me => OK
		EVALSHA ` + sha + ` 1 s:lock you => 0
		EVALSHA ` + sha + ` 1 s:lock me => 1
		EVALSHA ` + strings.Repeat("0", 40) + ` 1 s:lock => (error) NOSCRIPT…
		FUNCTION LOAD ` + library + ` => "lib"
		FCALL count 1 s:n => 1
		MULTI => OK
		FCALL count 1 s:n => QUEUED
		FCALL none 1 s:n => QUEUED
		EXEC => [2 (error) ERR Function not found]
		EVAL "redis.call('SET', KEYS[1], 1)" 2 s:a b => ` + mixed + `
		EVAL "return redis.call('SET', 'b', 1)" 1 s:a => ` + mixed + `
		EVAL "return redis.call('SET', 's:a', 1)" 1 b => ` + mixed + `
		EVAL "return redis.call('KEYS', '*')" 1 s:a => (error) ERR 'keys' cannot be used by a script on strong keys…
		EXISTS s:a => 0
		EXISTS b => 0
		EVAL "return redis.call('INCR', 's:undeclared')" 1 s:a => 1
		SADD s:set a b c d e f g h i => 9`)
	for _, n := range w.nodes {
		w.pass(time.Second)
		n.restart()
		w.awaitWhole()
		w.nodes[0].play("EVAL " + varying + " 2 s:set s:list => 1")
	}
	w.nodes[0].play(`EVAL "while true do end" 1 s:a => (error) ERR Script ended because it ran for too long…`)
	want := w.nodes[0].connect().do("LRANGE s:list 0 -1")
	for _, n := range w.nodes {
		n.play("LRANGE s:list 0 -1 => " + want + "\nGET s:n => \"2\"")
	}
}
