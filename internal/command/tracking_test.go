package command

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestTracking(t *testing.T) {
	const resp3 = "a: HELLO 3 => {…\n"
	playCrowds(t, map[string]string{
		"a peer's writes and flushes": resp3 + `a: CLIENT TRACKING ON => OK
			a: MGET k other => [nil nil]
			far: MSET k 1 unread 1 => OK
			sync
			a: ? => >["invalidate" ["k"]]
			far: INCR k => 2
			sync
			a: ?
			a: GET k => "2"
			far: FLUSHALL => OK
			sync
			a: ? => >["invalidate" nil]
			a: SWAPDB 0 1 => OK >["invalidate" nil]`,
		"expiry in spite of NOLOOP": resp3 + `a: CLIENT TRACKING ON NOLOOP => OK
			a: GET k => nil
			a: SET k v PX 10 => OK
			a: GET k => "v"
			wait 11ms
			a: ? => >["invalidate" ["k"]]`,
		"a read after its own write": resp3 + `a: CLIENT TRACKING ON NOLOOP => OK
			a: EVAL "redis.call('hset', 'h', 'f', 1) return redis.call('hget', 'h', 'f')" 0 => "1"
			b: HSET h f 2 => 0
			a: ? => >["invalidate" ["h"]]`,
		"opting in": resp3 + `a: CLIENT TRACKING ON OPTIN => OK
			a: CLIENT CACHING NO => (error) ERR CLIENT CACHING NO is only valid…
			a: CLIENT CACHING YES => OK
			a: MULTI => OK
			a: GET x => QUEUED
			a: EXEC => [nil]
			a: GET y => nil
			b: MSET x 1 y 1 => OK
			a: ? => >["invalidate" ["x"]]`,
		"broadcast to another connection": `
			a: SUBSCRIBE __redis__:invalidate => ["subscribe"…
			b: HELLO 3 => {…
			b: CLIENT TRACKING ON REDIRECT 2 BCAST PREFIX u: PREFIX v: => OK
			b: CLIENT TRACKING ON BCAST PREFIX u => (error) ERR Prefix 'u' overlaps with an existing prefix 'u:'…
			far: MSET u:2 1 w 1 u:1 1 => OK
			sync
			a: ? => ["message" "__redis__:invalidate" ["u:1" "u:2"]]
			a: !close
			b: SET v:1 1 => OK >["tracking-redir-broken" 2]
			b: RESET => RESET
			b: CLIENT GETREDIR => -1`,
		"after a blocked command's reply": resp3 + `a: CLIENT TRACKING ON => OK
			a: LLEN to => 0
			a: BLMOVE from to LEFT LEFT 0
			b: RPUSH from x => 1
			a: ? => "x" >["invalidate" ["to"]]`,
		"a key too long to remember": resp3 + `a: CLIENT TRACKING ON => OK
			a: GET ` + strings.Repeat("k", longestTrackedKey+1) + ` => nil >["invalidate" ["kk…`,
	})
}

func TestTrackingForgetsClosedClients(t *testing.T) {
	f := newFixture(t, nil)
	f.do("CLIENT TRACKING ON")
	for range 100 {
		s := f.x.NewSession("", "")
		f.run(s, f.split("CLIENT TRACKING ON"))
		f.run(s, f.split("GET k"))
		s.Close()
	}
	f.wantInfo("", "tracking_clients:1", "tracking_total_keys:1", "tracking_total_items:1")
	f.do("CLIENT TRACKING OFF")
	f.wantInfo("", "tracking_clients:0", "tracking_total_keys:0", "tracking_total_items:0")
}

// A client that drops what it is told to never holds a stale value, whatever the table's limit.
func TestACacheIsNeverStale(t *testing.T) {
	keys := strings.Fields("k1 k2 k3 k4")
	changes := []string{"SET %s 1", "SET %s 2 PX 5", "INCR %s", "APPEND %s 0", "DEL %s", "PEXPIRE %s 5", "RENAME %s k1", "MOVE %s 1", "COPY k2 %s REPLACE"}
	rapid.Check(t, func(rt *rapid.T) {
		c, cache := newCrowd(t), map[string]string{}
		limit := rapid.IntRange(1, len(keys)).Draw(rt, "limit")
		c.play(fmt.Sprintf("a: HELLO 3 => {…\na: CLIENT TRACKING ON %s => OK\na: CONFIG SET tracking-table-max-keys %d => OK",
			rapid.SampledFrom([]string{"", "BCAST"}).Draw(rt, "mode"), limit))
		for range 40 {
			key, told := rapid.SampledFrom(keys).Draw(rt, "key"), ""
			switch action := rapid.SampledFrom([]string{"read", "read", "b", "far", "sync", "wait 4ms", "FLUSHDB"}).Draw(rt, "action"); action {
			case "read":
				cache[key], told, _ = strings.Cut(c.step(c.client("a"), "GET "+key), " ")
			case "b", "far":
				c.step(c.client(action), fmt.Sprintf(rapid.SampledFrom(changes).Draw(rt, "change"), key))
			case "FLUSHDB":
				c.step(c.client("far"), action)
			default:
				c.pass(action)
			}
			told += c.step(c.client("a"), "?")
			for _, key := range keys {
				if strings.Contains(told, key) || strings.Contains(told, "nil") {
					delete(cache, key)
				}
				if value, held := cache[key]; held && value != c.near.do("GET "+key).String() {
					rt.Fatalf("%s is cached as %s, and is %s", key, value, c.near.do("GET "+key))
				}
			}
			if n := c.near.x.tracking.keys.Load(); n > int64(limit) {
				rt.Fatalf("the table has %d keys", n)
			}
		}
	})
}
