package command

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/godwitdb/godwit/resp"
)

// takes makes the clock move by d at each reading that times a command.
func (f *fixture) takes(d time.Duration) {
	f.x.cfg.Since = func(then time.Time) time.Duration {
		f.now = f.now.Add(d)
		return f.now.Sub(then)
	}
}

func TestCommandStats(t *testing.T) {
	c := newCrowd(t)
	c.near.takes(100 * time.Microsecond)
	c.play(`
		a: SET k v => OK
		a: SET k => (error) ERR wrong…
		a: LPUSH k x => (error) WRONGTYPE…
		a: NOPE => (error) ERR unknown…
		a: MULTI => OK
		a: GET k => QUEUED
		a: INCR k => QUEUED
		a: EXEC => ["v" (error) ERR…
		a: EVAL "redis.pcall('hget', 'k', 'f') redis.pcall('hget') return {err = 'MINE:\\r\\nx y'}" 0 => (error) MINE…
		a: BLPOP q 0
		b: RPUSH q x => 1
		a: ? => ["q" "x"]
		a: BRPOP q 0
		b: CLIENT UNBLOCK 2 ERROR => 1
		b: BLMOVE q r LEFT LEFT 0`)
	c.near.wantInfo("everything",
		"cmdstat_set:calls=1,usec=100,usec_per_call=100.00,rejected_calls=1,failed_calls=0",
		"cmdstat_lpush:calls=1,usec=100,usec_per_call=100.00,rejected_calls=0,failed_calls=1",
		"cmdstat_get:calls=1,usec=100,usec_per_call=100.00,rejected_calls=0,failed_calls=0",
		"cmdstat_exec:calls=1,usec=300,usec_per_call=300.00,rejected_calls=0,failed_calls=0",
		"cmdstat_hget:calls=1,usec=100,usec_per_call=100.00,rejected_calls=1,failed_calls=1",
		"cmdstat_eval:calls=1,usec=300,usec_per_call=300.00,rejected_calls=0,failed_calls=1",
		"cmdstat_blpop:calls=1,usec=200,usec_per_call=200.00,rejected_calls=0,failed_calls=0",
		"cmdstat_brpop:calls=1,usec=100,usec_per_call=100.00,rejected_calls=0,failed_calls=1",
		"errorstat_ERR:count=4", "errorstat_WRONGTYPE:count=2", "errorstat_UNBLOCKED:count=1", "errorstat_MINE___x:count=1",
		"total_error_replies:8", "total_commands_processed:12",
		"latency_percentiles_usec_set:p50=102.399,p99=102.399,p99.9=102.399")
	c.near.play(`
		LATENCY HISTOGRAM SET nope client => ["client|unblock" ["calls" 1 "histogram_usec" [132 1]] "set" ["calls" 1 "histogram_usec" [132 1]]]
		CONFIG RESETSTAT => OK
		INFO errorstats commandstats => "# Commandstats\r\ncmdstat_config|resetstat:calls=1,usec=100,usec_per_call=100.00,rejected_calls=0,failed_calls=0\r\n\r\n# Errorstats\r\n"
		CONFIG SET latency-tracking no => OK
		PING => PONG
		LATENCY HISTOGRAM ping => []`)
}

func TestErrorCodesAreBounded(t *testing.T) {
	f := newFixture(t, nil)
	f.do(`EVAL "local t = {} for i = 1, 1000 do t[i] = {err = 'E' .. i .. ' x'} end return t" 0`)
	if codes, replies := len(f.x.Stats().Errors), f.x.totals()[errorReplies]; codes != maxErrorCodes || replies != 1000 {
		t.Errorf("%d codes of %d errors", codes, replies)
	}
}

func TestConcurrentSessionsLoseNoCount(t *testing.T) {
	const sessions, calls = 8, 1000
	cfg := newFixture(t, nil).x.cfg
	cfg.Now, cfg.Since = nil, nil
	x := New(cfg)
	var all sync.WaitGroup
	for range sessions {
		all.Go(func() {
			s, w := x.NewSession("", ""), &resp.Writer{}
			defer s.Close()
			for range calls {
				s.Pipeline([][]byte{[]byte("get"), []byte("k")}, w)
			}
		})
	}
	all.Wait()
	stats := x.Stats()
	if get := stats.Commands[0]; get.Calls != sessions*calls || get.Latency.Count() != get.Calls || stats.KeyspaceMisses != get.Calls {
		t.Errorf("%d calls, %d timed, %d misses", get.Calls, get.Latency.Count(), stats.KeyspaceMisses)
	}
}

func TestRates(t *testing.T) {
	f := newFixture(t, nil)
	for second := range 2 * keptReadings {
		for range second {
			f.do("PING")
		}
		f.now = f.now.Add(time.Second)
		f.x.Sample()
	}
	f.wantInfo("stats", "instantaneous_ops_per_sec:13")
	f.do("CONFIG RESETSTAT")
	f.x.Sample()
	f.wantInfo("stats", "instantaneous_ops_per_sec:0")
}

func TestSlowLogAndLatency(t *testing.T) {
	f := newFixture(t, nil)
	f.takes(9 * time.Millisecond)
	f.play(`
		CLIENT SETNAME app => OK
		SLOWLOG LEN => 0`)
	f.takes(20 * time.Millisecond)
	f.play(`
		ECHO ` + strings.Repeat("a", 130) + ` => "a…
		SLOWLOG GET => [[0 1700000000 20000 ["ECHO" "` + strings.Repeat("a", 128) + `... (2 more bytes)"] "client:1" "app"]]
		CONFIG SET slowlog-max-len 2 latency-monitor-threshold 15 => OK
		wait 1s
		DEL` + strings.Repeat(" k", 40) + ` => 0
		SLOWLOG GET 1 => [[3 1700000001 20000 ["DEL"` + strings.Repeat(` "k"`, 30) + ` "... (10 more arguments)"]…
		SLOWLOG LEN => 2
		SLOWLOG GET -2 => (error) ERR count should be greater than or equal to -1
		LATENCY HISTORY command => [[1700000000 20] [1700000001 20]]
		LATENCY LATEST => [["command" 1700000001 20 20]]
		LATENCY GRAPH command => "command - high 20 ms, low 20 ms (all time high 20 ms)…
		LATENCY DOCTOR => "1. command: 2 latency spikes…
		LATENCY GRAPH nope => (error) ERR No samples available for event 'nope'
		CONFIG SET latency-monitor-threshold 0 => OK
		LATENCY RESET nope command => 1
		LATENCY LATEST => []`)
}

func TestSecretsAreNeverShown(t *testing.T) {
	c := newCrowd(t)
	c.play(`
		m: MONITOR => OK
		a: CONFIG SET slowlog-log-slower-than 0 => OK`)
	for _, line := range []string{
		"AUTH hush", "AUTH u hush", "AUTH u hush hush", "HELLO 3 AUTH u hush", "HELLO 4 SETNAME auth AUTH hush hush", "HELLO AUTH u hush",
		"CONFIG SET maxclients x RequirePass hush", "CONFIG SET cluster-secret hush", "CONFIG SET masterauth hush",
		"CONFIG SET requirepass hush hush hush", "COMMAND GETKEYS auth hush", "ACL SETUSER u >hush", "ACL DRYRUN default AUTH hush",
		"HELLO 3 u hush", "HELLO hush", "HELLO 3 AUTH u hush hush", "HELLO 3 SETNAME u hush", "CONFIG SET requirepass=hush x",
		"MULTI", "AUTH hush", "CONFIG SET requirepass hush nope x", "EXEC",
	} {
		c.step(c.client("a"), line)
	}
	for _, shown := range []string{c.step(c.client("m"), "?"), c.near.do("SLOWLOG GET -1").String()} {
		if strings.Contains(shown, "hush") || !strings.Contains(shown, `"AUTH" "(redacted)" "(redacted)"`) {
			t.Errorf("shown: %s", shown)
		}
	}
}

func TestMonitor(t *testing.T) {
	const at = "1700000000.000000 "
	c := newCrowd(t)
	c.play(`
		m: MONITOR => OK
		a: SET k "a\"\r\n\xff" => OK
		a: CONFIG GET nope => []
		a: GET => (error)…
		m: ? => ` + at + `[0 a:1] "SET" "k" "a\"\r\n\xff"
		a: EVAL "redis.call('del', 'k')" 0 => nil
		m: ? => ` + at + `[0 a:1] "EVAL" "redis.call('del', 'k')" "0" ` + at + `[0 lua] "del" "k"
		m: GET k => (error) ERR Replica can't interact with the keyspace
		a: CLIENT LIST ID 2 => "id=2 addr=m:1 laddr=server:2 fd=-1 name= age=0 idle=0 flags=O…
		m: RESET => RESET
		a: PING => PONG
		m: ?
		m: MONITOR => OK`)
	c.near.run(c.near.s, [][]byte{[]byte("echo"), make([]byte, 2*monitorBytes)})
	if line := c.step(c.client("m"), "?"); !strings.HasSuffix(line, ` more bytes)"`) {
		t.Errorf("a line of %d bytes is not cut short", len(line))
	}
	if c.client("m").session.MayTimeOut() {
		t.Error("a monitor counts as idle")
	}
	c.client("m").unsent = 32 << 20
	c.play("a: PING => PONG")
	if err := c.client("m").killedBy; !errors.Is(err, ErrOutputLimit) {
		t.Errorf("a monitor that does not read is ended by %v", err)
	}
	if c.play("m: !close"); c.near.x.monitors.any() {
		t.Error("a closed monitor is still fed")
	}
}

func TestPause(t *testing.T) {
	c := newCrowd(t)
	var timers []func()
	c.near.x.cfg.After = func(_ time.Duration, wake func()) { timers = append(timers, wake) }
	c.play(`
		a: CLIENT PAUSE 100 READ => (error) ERR CLIENT PAUSE mode must be WRITE or ALL
		a: CLIENT PAUSE 100 WRITE => OK
		b: INCR n
		c: MULTI => OK
		c: GET n => QUEUED
		c: PUBLISH c m
		a: GET n => nil
		a: EVAL "#!lua flags=no-writes\nreturn 1" 0 => 1
		a: CLIENT UNBLOCK 3 => 0
		b: ?`)
	c.near.wantInfo("clients", "blocked_clients:2")
	c.play(`
		a: CLIENT UNPAUSE => OK
		b: ? => 1
		c: ? => QUEUED
		a: CLIENT PAUSE 100 WRITE => OK
		a: CLIENT PAUSE 50 => OK
		c: EXEC
		a: PING`)
	timers[0]()
	timers[1]()
	c.play("a: ?")
	timers[2]()
	c.play(`
		a: ? => PONG
		c: ? => ["1" 0]`)
	c.near.wantInfo("clients", "blocked_clients:0")
}

func TestNoTouch(t *testing.T) {
	newFixture(t, nil).play(`
		SET k v => OK
		CLIENT NO-TOUCH ON => OK
		CLIENT NO-EVICT ON => OK
		wait 5s
		GET k => "v"
		OBJECT IDLETIME k => 5
		CLIENT INFO => "id=1 addr=client:1 laddr=server:2 fd=-1 name= age=5 idle=0 flags=eT…
		TOUCH k => 1
		OBJECT IDLETIME k => 0
		RESET => RESET
		wait 5s
		GET k => "v"
		OBJECT IDLETIME k => 0`)
}

func TestMemoryStats(t *testing.T) {
	f := newFixture(t, nil)
	f.do("MSET a 1 b 2")
	want := fmt.Sprintf(`"keys.count" 2 "keys.bytes-per-key" %d "dataset.bytes" %d`, f.x.cfg.Store.Stats().Bytes/2, f.x.cfg.Store.Stats().Bytes)
	if got := f.do("MEMORY STATS").String(); !strings.Contains(got, want) {
		t.Errorf("%s lacks %s", got, want)
	}
	f.play("MEMORY PURGE => OK")
}
