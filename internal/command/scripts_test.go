package command

import (
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/resp"
)

const returnsOne = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"

func TestScripts(t *testing.T) {
	playAll(t, map[string]string{
		"undeclared keys and the whole store": `
			EVAL "redis.call('SET', KEYS[1], 1) redis.call('MSET', 'b', 2, 'c', 3) return redis.call('DBSIZE')" 1 a => 3
			EVAL "redis.call('SWAPDB', 0, 1) redis.call('SELECT', 1) return redis.call('GET', 'c')" 0 => "3"
			DBSIZE => 0`,
		"writes before an error stay": `
			EVAL "redis.call('SET', 'k', 'v')\nredis.call('INCR', 'k')" 0 => (error) ERR value is not an integer or out of range script: …
			GET k => "v"`,
		"in a transaction": `
			MULTI => OK
			SET k 1 => QUEUED
			EVAL "redis.setresp(3) redis.call('SELECT', 2) return redis.call('INCR', 'other')" 0 => QUEUED
			KEYS * => QUEUED
			SCRIPT KILL => QUEUED
			EXEC => [OK 1 ["k"] (error) NOTBUSY No scripts in execution right now.]`,
		"an undeclared write trips WATCH": `
			WATCH k => OK
			EVAL "return redis.call('SET', 'k', 1)" 0 => OK
			MULTI => OK
			EXEC => nil`,
		"the catalog outlives FLUSHALL": `
			EVAL "return 1" 0 => 1
			FUNCTION LOAD "#!lua name=l\nredis.register_function('f', function() return 2 end)" => "l"
			FLUSHALL => OK
			EVALSHA ` + returnsOne + ` 0 => 1
			FCALL F 0 => 2
			SCRIPT FLUSH => OK
			EVALSHA ` + returnsOne + ` 0 => (error) NOSCRIPT…
			FCALL f 0 => 2`,
		"only the first write is refused for memory": `
			SET k v => OK
			CONFIG SET maxmemory 1 => OK
			EVAL "return redis.call('SET', 'a', 1)" 0 => (error) OOM command not allowed…
			EVAL "#!lua\nreturn 1" 0 => (error) OOM command not allowed…
			EVAL "#!lua flags=no-writes\nreturn 1" 0 => 1
			EVAL "#!lua flags=allow-oom\nreturn redis.call('SET', 'a', 1)" 0 => OK
			EVAL "redis.call('DEL', 'a') return redis.call('SET', 'a', 1)" 0 => OK`,
		"a set is sorted for a script": `
			SADD s c a b => 3
			EVAL "return redis.call('SORT', 's', 'BY', 'nothing')" 0 => ["a" "b" "c"]`,
		"a reply has a bound": `
			EVAL "local t = {string.rep('x', 2^20)} for i = 1, 40 do t = {t, t} end return t" 0 => (error) ERR the script's reply is longer than 600 MiB
			EVAL "return {1, {2}}" 0 => [1 [2]]`,
	})
}

func TestAScriptIsOneDelta(t *testing.T) {
	f := newFixture(t, twoNodes{})
	f.do(`EVAL "redis.call('SET', KEYS[1], 1) redis.call('RPUSH', 'l', 1) redis.call('SELECT', 3) redis.call('INCR', 'n')" 1 k`)
	_, deltas := f.x.cfg.Store.Cut(f.now.UnixNano())
	if _, rest, err := delta.Next(deltas); err != nil || len(rest) > 0 {
		t.Errorf("%d bytes follow the first delta; %v", len(rest), err)
	}
}

func TestScriptsAndBlockedClients(t *testing.T) {
	playCrowds(t, map[string]string{
		"served once the script has ended": `
			a: BLPOP q 0
			p: EVAL "redis.call('RPUSH', 'q', 1, 2) return redis.call('LPOP', 'q')" 0 => "1"
			a: ? => ["q" "2"]`,
		"a script does not block": `
			a: EVAL "return redis.call('BLPOP', 'q', 0)" 0 => nil`,
	})
}

func TestErrorsOfScriptsCountOnce(t *testing.T) {
	f := newFixture(t, nil)
	for _, source := range []string{"redis.call('NOPE')", "return redis.pcall('SELECT', 99)", "redis.pcall('GET')", "error('x')", "return {err='x'}"} {
		f.do("CONFIG RESETSTAT")
		f.do(`EVAL "` + source + `" 0`)
		if stats := f.do("INFO stats").Text; !strings.Contains(stats, "total_error_replies:1\r") {
			t.Errorf("after %s:\n%s", source, stats)
		}
	}
}

// Nodes with other pasts must agree on a pinned step, and on when it has run for too long.
func TestPinnedScriptsAreDeterministic(t *testing.T) {
	origin := newFixture(t, nil)
	origin.play(`
		FUNCTION LOAD "#!lua name=l\nlocal n = 0 redis.register_function('f', function() n = n + 1 return {n, math.random(1e9)} end)" => "l"
		SCRIPT LOAD "return 1" => "` + returnsOne + `"`)
	for line, want := range map[string]string{
		"FCALL f 0":                    "[1 ",
		"EVALSHA " + returnsOne + " 0": "1",
		`EVAL "while true do pcall(redis.call, 'INCR', 'n') end" 0`: "(error) " + string(errOverBudget),
	} {
		args := origin.split(line)
		source, err := origin.s.scriptSource(origin.x.table.resolve(args), args)
		if err != nil {
			t.Fatal(err)
		}
		var outcomes [2]string
		for i := range outcomes {
			f := newFixture(t, nil)
			for range 1 + i {
				f.do("DEL n")
				f.s.rng = nil
				f.s.pinScripts([][]byte{source})
				outcomes[i] = f.run(f.s, args).String() + f.do("GET n").String()
				f.s.unpinScripts()
			}
		}
		if outcomes[0] != outcomes[1] || !strings.HasPrefix(outcomes[0], want) {
			t.Errorf("%s gave %q, want %s…", line, outcomes, want)
		}
	}
}

func BenchmarkEvalSHA(b *testing.B) {
	f := newFixture(b, nil)
	sha := f.do(`SCRIPT LOAD "local old = redis.call('GET', KEYS[1]) redis.call('SET', KEYS[1], ARGV[1]) return old"`).Text
	args := f.split("EVALSHA " + sha + " 1 key:000000000042 " + strings.Repeat("x", 64))
	var w resp.Writer
	b.ReportAllocs()
	for b.Loop() {
		w.Reset()
		f.s.Pipeline(args, &w)
	}
}
