package command

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

func TestHashes(t *testing.T) {
	playAll(t, map[string]string{
		"order": `
			HSET h z 1 a 2 m 3 => 3
			HDEL h z nope => 1
			HSET h z 4 a 5 => 1
			HGETALL h => ["a" "5" "m" "3" "z" "4"]
			HSCAN h 77 COUNT 1 MATCH [az] => ["0" ["a" "5" "z" "4"]]
			HRANDFIELD h 3 => ["a" "m" "z"]`,
		"counters": `
			HINCRBY h n 9223372036854775807 => 9223372036854775807
			HINCRBY h n 1 => (error) ERR increment or decrement would overflow
			HDEL h n => 1
			HINCRBYFLOAT h n 0.1 => "0.1"
			HINCRBYFLOAT h n 0.2 => "0.3"
			HINCRBY h n 1 => (error) ERR hash value is not an integer
			HSET h n 5 => 0
			HINCRBY h n 1 => 6
			HSTRLEN h n => 1`,
		"a refused call writes nothing": `
			HSET h a 1 b => (error) ERR wrong number of arguments for 'hset' command
			HINCRBYFLOAT h a inf => (error) ERR value is NaN or Infinity
			EXISTS h => 0`,
		"the TTL goes with the last field": `
			HSETNX h a 1 => 1
			HSETNX h a 2 => 0
			EXPIRE h 100 => 1
			HDEL h a => 1
			HMSET h a 1 => OK
			TTL h => -1`,
	})
}

func TestSets(t *testing.T) {
	playAll(t, map[string]string{
		"order": `
			SADD s 10 -3 2 => 3
			SMEMBERS s => ["-3" "2" "10"]
			SADD s b 1 a => 3
			SMEMBERS s => ["-3" "2" "10" "b" "1" "a"]
			CONFIG SET set-max-intset-entries 0 => OK
			SADD t 3 1 2 => 3
			SSCAN t 0 COUNT 1 => ["0" ["3" "1" "2"]]`,
		"a destination that is also a source": `
			SADD a 1 2 3 => 3
			SADD b 2 3 4 => 3
			EXPIRE a 100 => 1
			SUNIONSTORE a a b => 4
			TTL a => -1
			SDIFFSTORE b a b => 1
			SINTERSTORE a b a => 1
			SMEMBERS a => ["1"]
			SDIFFSTORE a a a => 0
			EXISTS a => 0`,
		"wrong types": `
			SADD a 1 => 1
			SET text x => OK
			SMOVE a text 1 => (error) WRONGTYPE…
			SINTERSTORE a absent text => (error) WRONGTYPE…
			SMOVE absent text 1 => 0
			SUNIONSTORE text a => 1
			SPOP text 2 => ["1"]`,
		"a count too large to answer": `
			SADD s a => 1
			SRANDMEMBER s -3 => ["a" "a" "a"]
			SRANDMEMBER s 9223372036854775807 => ["a"]
			SRANDMEMBER s -9223372036854775807 => (error) ERR value is out of range…
			SRANDMEMBER absent -9223372036854775807 => []`,
	})
}

func TestLists(t *testing.T) {
	playAll(t, map[string]string{
		"search": `
			RPUSH l a b a c a => 5
			LPOS l a RANK -2 COUNT 0 => [2 0]
			LPOS l c MAXLEN 3 => nil
			LREM l -2 a => 2
			LINSERT l AFTER b x => 4
			LINSERT l BEFORE nope x => -1
			LSET l -1 y => OK
			LSET l 4294967296 y => (error) ERR index out of range
			LRANGE l -9223372036854775808 9223372036854775807 => ["a" "b" "x" "y"]
			LTRIM l 1 -2 => OK
			LMPOP 2 absent l RIGHT COUNT 9 => ["l" ["x" "b"]]
			EXISTS l => 0`,
		"rotation": `
			RPUSH l a => 1
			EXPIRE l 100 => 1
			RPOPLPUSH l l => "a"
			TTL l => 100
			RPUSH l b c => 3
			LMOVE l l LEFT LEFT => "a"
			BLMOVE l l LEFT RIGHT 0 => "a"
			LMOVE l l RIGHT RIGHT => "a"
			LRANGE l 0 -1 => ["b" "c" "a"]`,
		"a move that fails takes nothing": `
			RPUSH l a => 1
			SET text x => OK
			LMOVE l text LEFT LEFT => (error) WRONGTYPE…
			BRPOP absent l text 0 => ["l" "a"]`,
	})
}

func TestSort(t *testing.T) {
	playAll(t, map[string]string{
		"patterns": `
			RPUSH l 3 1 2 => 3
			MSET w1 30 w2 20 => OK
			HSET h2 f two => 1
			SORT l DESC LIMIT 1 5 => ["2" "1"]
			SORT_RO l BY w* GET # GET h*->f => ["3" nil "2" "two" "1" nil]
			SORT l BY nosort DESC LIMIT 0 2 => ["2" "1"]
			SORT l GET h*->f STORE l => 3
			LRANGE l 0 -1 => ["" "two" ""]
			SORT l STORE l => (error) ERR One or more scores can't be converted into double
			SORT_RO l STORE l => (error) ERR syntax error
			SORT absent STORE l => 0
			EXISTS l => 0`,
		"keys": `
			COMMAND GETKEYS SORT a STORE get STORE b => ["a" "b"]
			COMMAND GETKEYS SORT a GET store ALPHA => ["a"]`,
	})
}

func TestObject(t *testing.T) {
	playAll(t, map[string]string{
		"encodings": `
			CONFIG SET set-max-listpack-entries 3 list-max-listpack-size 2 hash-max-listpack-value 3 => OK
			SADD s 1 2 => 2
			OBJECT ENCODING s => "intset"
			SADD s a => 1
			OBJECT ENCODING s => "listpack"
			SADD s b => 1
			OBJECT ENCODING s => "hashtable"
			RPUSH l a b c => 3
			OBJECT ENCODING l => "quicklist"
			HSET h f long => 1
			OBJECT ENCODING h => "hashtable"
			SET k 12 => OK
			OBJECT ENCODING k => "int"
			OBJECT ENCODING absent => nil`,
		"looking is not using": `
			SADD s a => 1
			wait 7s
			OBJECT ENCODING s => "listpack"
			OBJECT REFCOUNT s => 1
			OBJECT IDLETIME s => 7
			SCARD s => 1
			OBJECT IDLETIME s => 0`,
	})
}

// fill runs a command with n more arguments, each a different word.
func (f *fixture) fill(line string, n int) {
	f.t.Helper()
	args := f.split(line)
	for i := range n {
		args = append(args, fmt.Appendf(nil, "element-%d", i))
	}
	f.run(f.s, args)
}

func TestMemoryUsageFollowsTheValue(t *testing.T) {
	f := newFixture(t, nil)
	f.fill("RPUSH l", 10000)
	full := f.do("MEMORY USAGE l SAMPLES 0").Int
	f.do("LTRIM l 0 0")
	if trimmed := f.do("MEMORY USAGE l").Int; full < 10000*int64(len("element-0000")) || trimmed > 100 {
		t.Errorf("%d bytes for 10,000 items, and %d for one", full, trimmed)
	}
}

func TestLimitedIntersectionCrossesBatches(t *testing.T) {
	f := newFixture(t, nil)
	f.fill("SADD a", 3*intersectionBatch)
	f.fill("SADD b extra", 2*intersectionBatch+1)
	f.play(fmt.Sprintf("SINTERCARD 2 a b => %d\nSINTERCARD 2 a b LIMIT 300 => 300", 2*intersectionBatch+1))
}

func TestRandomPicksAreFair(t *testing.T) {
	const size, rounds = 10, 2000
	for _, line := range []string{"SRANDMEMBER s 1", "SRANDMEMBER s 7", "SRANDMEMBER s -4", "SRANDMEMBER s -25", "SPOP s 3"} {
		f := newFixture(t, twoNodes{})
		picks, total := map[string]float64{}, 0.0
		for range rounds {
			f.fill("SADD s", size)
			for _, pick := range f.do(line).Elems {
				picks[pick.String()]++
				total++
			}
		}
		chiSquare := 0.0
		for _, n := range picks {
			off := n - total/size
			chiSquare += off * off / (total / size)
		}
		// A fair source passes 27.9 once in a thousand runs.
		if len(picks) != size || chiSquare > 27.9 {
			t.Errorf("%s gave %v", line, picks)
		}
	}
}

func TestScanKeepsItsPromiseWhileASetChanges(t *testing.T) {
	f := newFixture(t, twoNodes{})
	f.fill("SADD s", 1000)
	met, pages := map[string]bool{}, 0
	for cursor := "0"; pages == 0 || cursor != "0"; pages++ {
		page := f.do("SSCAN s " + cursor + " MATCH element-*")
		cursor = strings.Trim(page.Elems[0].String(), `"`)
		for _, member := range page.Elems[1].Elems {
			met[member.String()] = true
		}
		f.do(fmt.Sprintf("SADD s new-%d other-%d", pages, pages))
		f.do(fmt.Sprintf("SREM s new-%d", pages/2))
	}
	if len(met) != 1000 || pages < 50 {
		t.Errorf("met %d of 1000 members in %d pages", len(met), pages)
	}
}

// writeEvents records every event but a miss.
type writeEvents []string

func (*writeEvents) Wants(ev store.Event) bool { return ev.Class() != 'm' }

func (h *writeEvents) Hear(ev store.Event, _ int, key []byte) {
	*h = append(*h, ev.String()+" "+string(key))
}

func TestCollectionEvents(t *testing.T) {
	f := newFixture(t, twoNodes{})
	var heard writeEvents
	f.x.cfg.Store.Listen(&heard)
	for _, step := range [][]string{
		{"SADD a 1", "new a", "sadd a"},
		{"SADD a 1"},
		{"SUNIONSTORE a a", "sunionstore a"},
		{"SMOVE a b 1", "srem a", "del a", "new b", "sadd b"},
		{"SORT b STORE l", "new l", "sortstore l"},
		{"SINTERSTORE b a", "del b"},
		{"SINTERSTORE b a"},
		{"LMOVE l m LEFT RIGHT", "new m", "rpush m", "lpop l", "del l"},
		{"LTRIM m 0 -1", "ltrim m"},
		{"LREM m 0 1", "lrem m", "del m"},
		{"HINCRBY h f 1", "new h", "hincrby h"},
		{"HDEL h f", "hdel h", "del h"},
	} {
		heard = heard[:0]
		if f.do(step[0]); !slices.Equal([]string(heard), step[1:]) {
			t.Errorf("%s announced %q, want %q", step[0], heard, step[1:])
		}
	}
}

func TestCommonCollectionCommandsDoNotAllocate(t *testing.T) {
	f := newFixture(t, nil)
	f.fill("RPUSH l", 2000)
	var w resp.Writer
	for _, line := range []string{"HSET h f v", "HGET h f", "SADD s m", "SISMEMBER s m", "LPOP l", "LRANGE l 0 99"} {
		args := f.split(line)
		if n := testing.AllocsPerRun(1000, func() { w.Reset(); f.s.Execute(args, &w) }); n != 0 {
			t.Errorf("%s makes %v allocations", line, n)
		}
	}
}

// BenchmarkCollections follows redis-benchmark: one key, and "%" for one of 100,000 names.
func BenchmarkCollections(b *testing.B) {
	for _, line := range []string{"HSET h % xxx", "HSET h f xxx", "SADD s %", "SADD s m", "LPUSH l xxx", "LPOP l", "LRANGE l 0 99"} {
		b.Run(line, func(b *testing.B) {
			f := newFixture(b, nil)
			if f.fill("RPUSH l", 1000); line == "LPOP l" {
				f.fill("RPUSH l", b.N)
			}
			args := f.split(line)
			varied := slices.IndexFunc(args, func(arg []byte) bool { return string(arg) == "%" })
			names := make([][]byte, 100_000)
			for i := range names {
				names[i] = fmt.Appendf(nil, "element:%012d", i)
			}
			var w resp.Writer
			b.ReportAllocs()
			b.ResetTimer()
			for i := range b.N {
				if varied >= 0 {
					args[varied] = names[i%len(names)]
				}
				w.Reset()
				f.s.Pipeline(args, &w)
			}
		})
	}
}

// BenchmarkQueueWithTombstones never lets the tombstones go, so its time an item must stay flat as b.N grows.
func BenchmarkQueueWithTombstones(b *testing.B) {
	f := newFixture(b, twoNodes{})
	push, pop := f.split("RPUSH l xxx"), f.split("LPOP l")
	var w resp.Writer
	for b.Loop() {
		w.Reset()
		f.s.Pipeline(push, &w)
		f.s.Pipeline(pop, &w)
	}
}
