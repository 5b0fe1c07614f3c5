package node_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/resp"
)

// sharded starts three nodes in one region.
func sharded(t *testing.T, factor string) (a, b, c *running) {
	t.Helper()
	t.Parallel()
	s := settings{"replication-factor": factor}
	a = member(t, "a", s)
	s["join"] = a.ClusterAddr()
	b, c = member(t, "b", s), member(t, "c", s)
	awaitBalance(t, 0, a, b, c)
	return a, b, c
}

// tagOf returns a hash tag whose keys the first node does not hold, and the others do.
func tagOf(t *testing.T, without *running, holders ...*running) string {
	t.Helper()
	client := talkTo(t, without)
	for i := 0; ; i++ {
		tag := "{" + strconv.Itoa(i) + "}"
		client.play(fmt.Sprintf("SET %s v => OK\nWAIT %d 0 => …", tag, len(holders)-1))
		held := 0
		for _, n := range holders {
			held += localKeyCount(t, n)
		}
		if client.play(fmt.Sprintf("DEL %s => 1\nWAIT %d 0 => …", tag, len(holders)-1)); held == len(holders) {
			return tag
		}
	}
}

func TestAnyNodeAnswersAnyCommand(t *testing.T) {
	a, b, c := sharded(t, "1")
	const keys = 5000
	testkit.Fill(t, a.client, "k", keys)
	awaitBalance(t, keys, a, b, c)
	for _, n := range []*running{a, b, c} {
		scanned := 0
		for range n.client.Scan(t.Context(), 0, "*", 100).Iterator().Vals(t.Context()) {
			scanned++
		}
		if size, listed := n.client.DBSize(t.Context()).Val(), len(n.client.Keys(t.Context(), "*").Val()); size != keys || listed != keys || scanned != keys {
			t.Errorf("DBSIZE gives %d, KEYS %d and SCAN %d", size, listed, scanned)
		}
	}
	talkTo(t, b).play("FLUSHALL => OK\nDBSIZE => 0")
	awaitBalance(t, 0, a, b, c)

	tag, large := tagOf(t, a, b), strings.Repeat("large", 2<<20)
	testkit.Do(t, a.client, "SET", tag, large)
	if err := testkit.Holds(tag, large, a.client, b.client, c.client)(); err != nil {
		t.Error(err)
	}
	client := talkTo(t, a)
	client.say(`SCRIPT LOAD "return redis.call('incr', KEYS[1])"`)
	client.play(strings.ReplaceAll(`
		EVALSHA `+client.next().Text+` 1 #n => 1
		FUNCTION LOAD "\x23!lua name=l\nredis.register_function('f', function(k) return redis.call('incr', k[1]) end)" => "l"
		FCALL f 1 #n => 2
		EVAL "return 1" 2 x y => (error) CROSSSLOT…
		EVAL "return redis.call('get', '#n')" 0 => (error) ERR Script attempted to access a non local key…
		WATCH #n => OK
		MULTI => OK
		INCR #n => QUEUED
		RENAME #n #m => QUEUED
		EXEC => [3 OK]
		BLPOP #q 0.01 => nil
		WAITAOF 1 0 0 => [1 0]`, "#", tag))

	// A client that has sent its last command still gets every reply.
	client.say(strings.Repeat("INCR "+tag+"m\r\n", 3000) + "PING")
	_ = client.Conn.(*net.TCPConn).CloseWrite()
	for i := range 3000 {
		client.hear("INCR", strconv.Itoa(4+i))
	}
	client.hear("PING", "PONG")
	if _, err := client.replies.ReadReply(); err != io.EOF { //nolint:errorlint // It is not wrapped.
		t.Errorf("the connection ended with %v", err)
	}

	_ = b.Stop(t.Context())
	talkTo(t, a).play("GET " + tag + " => (error) CLUSTERDOWN…\nDBSIZE => (error) CLUSTERDOWN…")
}

func TestBlockedClientsOfAnotherNode(t *testing.T) {
	a, b, c := sharded(t, "1")
	queue := tagOf(t, a, b)
	for range 20 {
		leaver := talkTo(t, a)
		leaver.say("BLPOP " + queue + " 0")
		a.awaitBlocked(t, 1)
		leaver.Close()
		testkit.Do(t, b.client, "RPUSH", queue, "job")
		a.awaitBlocked(t, 0)
		if got := testkit.Do(t, c.client, "LPOP", queue); got != "job" {
			t.Fatalf("the queue had %s", got)
		}
		b.awaitBlocked(t, 0)
	}

	// Whoever is blocked follows the key when its owner leaves.
	first, second := talkTo(t, a), talkTo(t, c)
	first.say("BLPOP " + queue + " 0")
	second.say("BLPOP " + queue + " 0")
	b.awaitBlocked(t, 2)
	testkit.Do(t, b.client, "GODWIT", "LEAVE")
	if err := awaitStop(t, b); err != nil {
		t.Fatal(err)
	}
	testkit.Do(t, a.client, "RPUSH", queue, "job", "job")
	for _, client := range []*talk{first, second} {
		client.hear("BLPOP", `["`+queue+`" "job"]`)
	}
}

func TestWaitAndTokensCoverForwardedWrites(t *testing.T) {
	a, b, c := sharded(t, "2")
	tag, client := tagOf(t, a, b, c), talkTo(t, a)
	client.play("WAIT 1 0 => 1\nSET " + tag + " 1 => OK\nWAIT 1 0 => 1")
	if held := localKeyCount(t, b) + localKeyCount(t, c); held != 2 {
		t.Errorf("after WAIT there are %d copies", held)
	}
	client.play("WAIT 2 30 => 1\nWAITAOF 1 1 0 => [1 1]")
	for i := range 30 {
		var pairs, keys, values []string
		for k := range i%10 + 1 {
			pairs, keys, values = append(pairs, fmt.Sprint("k", k, " ", i)), append(keys, fmt.Sprint("k", k)), append(values, fmt.Sprintf(`"%d"`, i))
		}
		client.play("MSET " + strings.Join(pairs, " ") + " => OK")
		client.say("GODWIT TOKEN")
		talkTo(t, []*running{b, c}[i%2]).play(fmt.Sprintf("GODWIT AFTER %s 0 => OK\nMGET %s => %v", client.next().Text, strings.Join(keys, " "), values))
	}
}

// counting keeps a pipeline of increments going through a node until the test calls
// the result. Each reply must be the one after the last.
func counting(t *testing.T, n *running, prefix string) (stop func()) {
	client := talkTo(t, n)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		const keys = 200
		var pipeline []byte
		for k := range 2 * keys {
			pipeline = fmt.Appendf(pipeline, "INCR %s%d\r\n", prefix, k%keys)
		}
		for round := int64(0); ctx.Err() == nil; round += 2 {
			_ = client.SetDeadline(time.Now().Add(testkit.Patience))
			_, err := client.Write(pipeline)
			for k := 0; k < 2*keys && err == nil; k++ {
				var reply resp.Value
				if reply, err = client.replies.ReadReply(); err == nil && reply.Int != round+int64(k/keys)+1 {
					err = fmt.Errorf("%s%d is %s, want %d", prefix, k%keys, reply, round+int64(k/keys)+1)
				}
			}
			if err != nil {
				t.Error(err)
				return
			}
			time.Sleep(5 * time.Millisecond) // A pace, not a wait.
		}
	})
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return stop
}

func TestAConnectionReadsItsWritesWhileOwnersChange(t *testing.T) {
	a, b, c := sharded(t, "2")
	stop := counting(t, a, "n")
	d := member(t, "d", settings{"replication-factor": "2", "join": a.ClusterAddr()})
	stopNew := counting(t, d, "m")
	settled := func(peers int) {
		testkit.Eventually(t, func() error {
			for _, n := range []*running{a, d} {
				if info := testkit.Do(t, n.client, "INFO", "replication"); !strings.Contains(info, fmt.Sprint("peers:", peers)) || !strings.Contains(info, "moving:0\r") {
					return fmt.Errorf("not in balance: %s", info)
				}
			}
			return nil
		})
	}
	settled(3)
	testkit.Do(t, b.client, "GODWIT", "LEAVE")
	if err := awaitStop(t, b); err != nil {
		t.Fatal(err)
	}
	settled(2)
	c.stop(t)
	testkit.Eventually(t, testkit.Sees("a:alive c:down d:alive", a.client))
	stop()
	stopNew()
}
