package command

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/resp"
)

func (f *fixture) limitToUse(policy string) (limit int64) {
	_, limit = f.x.Memory()
	f.play(fmt.Sprintf("CONFIG SET maxmemory %d maxmemory-policy %s => OK", limit, policy))
	return limit
}

func (f *fixture) countKeys(pattern string) int { return len(f.do("KEYS " + pattern).Elems) }

// Each policy must spare the keys named "kept", of a thousand, while half of all are replaced.
func TestPoliciesChoose(t *testing.T) {
	const keys = 1000
	value := strings.Repeat("v", 100)
	for policy, c := range map[string]struct {
		kept, cold string
		least      int
	}{
		"allkeys-lru":     {"", "", keys},
		"allkeys-lfu":     {"", "", keys},
		"allkeys-random":  {"", "", keys / 2},
		"volatile-lru":    {"EX 9000", "EX 9000", keys},
		"volatile-lfu":    {"EX 9000", "EX 9000", keys},
		"volatile-ttl":    {"EX 9000", "EX 5000", keys},
		"volatile-random": {"", "EX 9000", keys},
	} {
		// A hash tag puts all keys in one partition.
		for _, tag := range []string{"", "{one}"} {
			f := newFixture(t, nil)
			f.do("CONFIG SET maxmemory-policy " + policy)
			for i := range 4 * keys {
				if f.do(fmt.Sprintf("SET cold%s%04d %s %s", tag, i, value, c.cold)); i < keys {
					f.do(fmt.Sprintf("SET kept%s%04d %s %s", tag, i, value, c.kept))
				}
			}
			f.now = f.now.Add(time.Second)
			for i := range keys {
				f.do(fmt.Sprintf("GET kept%s%04d", tag, i))
			}
			limit := f.limitToUse(policy)
			for i := range 2 * keys {
				f.play(fmt.Sprintf("SET more%s%04d %s %s => OK", tag, i, value, c.cold))
			}
			kept, all := f.countKeys("kept*"), f.countKeys("*")
			if _, used := f.x.Memory(); kept < c.least || used > limit || all < 4*keys || f.x.Stats().KeysEvicted != int64(7*keys-all) {
				t.Errorf("%s%s: %d kept of %d in all, %d evicted, %d bytes of %d", policy, tag, kept, all, f.x.Stats().KeysEvicted, used, limit)
			}
		}
	}
}

func TestMemoryLimit(t *testing.T) {
	playAll(t, map[string]string{
		"CONFIG SET evicts at once, in every database": `
			SET a 1 => OK
			HSET h f v => 1
			SELECT 3 => OK
			XADD s 1-1 f v => "1-1"
			CONFIG SET maxmemory-policy allkeys-lfu maxmemory 1 => OK
			SET a 1 => (error) OOM…
			DBSIZE => 0
			SELECT 0 => OK
			DBSIZE => 0
			CONFIG SET maxmemory 0 => OK
			SET a 1 => OK`,
		"a volatile policy refuses until a key has a TTL": `
			MSET a 1 b 2 => OK
			CONFIG SET maxmemory-policy volatile-lru maxmemory 1 => OK
			SET c 3 => (error) OOM…
			EXPIRE a 100 => 1
			EXISTS a => 0
			GET b => "2"`,
		"nothing is evicted inside a transaction": `
			CONFIG SET maxmemory-policy allkeys-lru => OK
			MULTI => OK
			INCR n => QUEUED
			CONFIG SET maxmemory 1 => QUEUED
			INCR n => QUEUED
			EXEC => [1 OK 2]
			DBSIZE => 0`,
		"an eviction trips WATCH": `
			SET k v => OK
			WATCH k => OK
			CONFIG SET maxmemory-policy allkeys-random maxmemory 1 => OK
			CONFIG SET maxmemory 0 => OK
			MULTI => OK
			EXEC => nil`,
		"frequency": `
			CONFIG SET maxmemory-policy allkeys-lfu lfu-log-factor 0 lfu-decay-time 2 => OK
			SET k v => OK
			OBJECT FREQ k => 5
			GET k => "v"
			APPEND k w => 2
			OBJECT FREQ k => 7
			OBJECT IDLETIME k => (error) ERR An LFU maxmemory policy is selected…
			wait 4m
			OBJECT FREQ k => 5
			DEL k => 1
			SADD k m => 1
			OBJECT FREQ k => 5
			CONFIG SET maxmemory-policy allkeys-lru => OK
			OBJECT FREQ k => (error) ERR An LFU maxmemory policy is not selected…`,
	})
}

func TestFrequencyGrowsAsInRedis(t *testing.T) {
	f := newFixture(t, nil)
	f.do("CONFIG SET maxmemory-policy allkeys-lfu")
	f.do("SET k v")
	for range 1000 {
		f.do("GET k")
	}
	// The table in redis.conf gives 18 for a thousand hits.
	if got := f.do("OBJECT FREQ k").Int; got < 14 || got > 25 {
		t.Errorf("the count is %d", got)
	}
}

func TestEvictionIsAnnouncedBeforeTheReply(t *testing.T) {
	f := newFixture(t, nil)
	for _, line := range []string{"HELLO 3", "CLIENT TRACKING ON NOLOOP", "SET k v EX 100", "GET k",
		"CONFIG SET notify-keyspace-events Ee", "SUBSCRIBE __keyevent@0__:evicted"} {
		f.do(line)
	}
	f.limitToUse("volatile-random")
	f.do("SETRANGE large 10000 x")
	var w resp.Writer
	f.s.Execute(f.split("EXISTS k"), &w)
	if got := string(w.Bytes()); !strings.Contains(got, "invalidate") || !strings.Contains(got, ":evicted\r\n$1\r\nk") || !strings.HasSuffix(got, ":0\r\n") {
		t.Errorf("the client got %q", got)
	}
}

func TestLargestClientsAreClosed(t *testing.T) {
	f := newFixture(t, nil)
	links := map[string]*testLink{"small": {unsent: 100 << 10}, "large": {unsent: 600 << 10}, "spared": {unsent: 700 << 10}}
	sessions := map[string]*Session{}
	for name, link := range links {
		sessions[name] = f.x.NewLinkedSession(name, "", link)
	}
	f.run(sessions["spared"], f.split("CLIENT NO-EVICT ON"))
	f.play("CONFIG SET maxmemory 10mb maxmemory-clients 10% => OK")
	if !errors.Is(links["large"].killedBy, ErrClientMemory) || f.x.Stats().ClientsEvicted != 1 {
		t.Fatalf("%d clients were closed; the large one by %v", f.x.Stats().ClientsEvicted, links["large"].killedBy)
	}
	// A command that is still arriving counts.
	if sessions["small"].CountRead(300<<10, 300<<10); links["small"].killedBy == nil || links["spared"].killedBy != nil {
		t.Errorf("the small client was closed by %v, and the spared one by %v", links["small"].killedBy, links["spared"].killedBy)
	}
}

func TestClientCountsUntilItLeaves(t *testing.T) {
	f := newFixture(t, nil)
	slow := f.x.NewLinkedSession("slow", "", &testLink{unsent: 2 << 20})
	f.play(`
		CONFIG SET maxmemory 1mb => OK
		SET k v => (error) OOM…`)
	slow.Close()
	f.play("SET k v => OK")
}
