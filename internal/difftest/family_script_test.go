package difftest

import (
	"crypto/sha1" //nolint:gosec // Redis names scripts by it.
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// sampleScripts call commands on declared keys and on others, and end in every way that a script can.
var sampleScripts = []string{
	"return {KEYS, ARGV}",
	"local old = redis.call('GET', KEYS[1]) redis.call('SET', KEYS[1], ARGV[1]) return old",
	"if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end return 0",
	"local n = redis.call('INCR', KEYS[1]) if n == 1 then redis.call('PEXPIREAT', KEYS[1], 7000000000000) end return n <= 2",
	"redis.call('RPUSH', KEYS[1], 7, ARGV[1])\nreturn redis.pcall('LMOVE', KEYS[1], 'b', 'LEFT', 'RIGHT')",
	"redis.call('SET', 'a', 'before')\nredis.call('LPUSH', 'a', 'x')\nredis.call('SET', 'b', 'after')",
	"redis.call('SELECT', 1) redis.call('APPEND', KEYS[1], 'x') return redis.call('MGET', KEYS[1], 'c')",
	"local ok, err = pcall(redis.call, 'HINCRBY', KEYS[1], 'f', ARGV[1]) return {ok, err}",
	"return {redis.pcall('NOPE'), redis.pcall('GET'), redis.pcall('MULTI'), redis.pcall(), redis.pcall('GET', {})}",
	"return {redis.call('BLPOP', 'absent', 0), redis.call('BLMOVE', 'absent', 'b', 'LEFT', 'LEFT', 0), redis.call('PING')}",
	"return redis.pcall('XREAD', 'BLOCK', 0, 'STREAMS', 'absent', '$')",
	"return {redis.pcall('PUBLISH', 'nobody', 'x'), redis.call('EXISTS', unpack(KEYS))}",
	"redis.setresp(3) return {redis.call('GET', 'absent') == nil, true, false, {double = 1.5}, {big_number = '1\\r2'}}",
	"return {{map = {a = 1}}, {set = {b = true}}, {verbatim_string = {format = 'md', string = ARGV[1]}}, 3.99, -3.99, nil, 1}",
	"return {redis.status_reply(ARGV[1]), redis.error_reply('MY ' .. #ARGV), redis.error_reply('one'), redis.status_reply(1)}",
	"return {redis.sha1hex(ARGV[1]), redis.acl_check_cmd('GET', 'k'), redis.set_repl(redis.REPL_ALL)}",
	"error({err = 'CUSTOM failure'})", "error('plain')", "error()", "redis.setresp(4)", "redis.set_repl(4)", "redis.log(9, 'x')",
	"redis.acl_check_cmd('nope')", "redis.sha1hex()", "return undefined", "return +",
}

func scriptSource(d *draft) {
	shebang := oneOf(pick(""), pick(""), pick("#!lua\n", "#!lua flags=no-writes\n", "#!lua flags=allow-oom,allow-stale flags=\n"),
		pick("", "", "#!lua flags=what\n", "#!LUA\n", "#!lua name=x\n", "#!lua \"\n", "#!lua "))
	joined(shebang, pick(sampleScripts...))(d)
}

func scriptSHA(d *draft) {
	oneOf(pick(sampleScripts[:8]...), pick(sampleScripts...))(d)
	last := &d.args[len(d.args)-1]
	*last = fmt.Sprintf([]string{"%x", "%x", "%X"}[d.IntN(3)], sha1.Sum([]byte(*last))) //nolint:gosec // Redis names scripts by it.
}

func librarySource(d *draft) {
	name, body := pick("f", "g", "G", "h"), pick(sampleScripts...)
	joined(oneOf(pick("#!lua name=one\n", "#!LUA NAME=two\n"), pick("#!lua name=one\n", "#!lua name=two\n", "#!lua name=Two\n"),
		pick("#!lua name=one\n", "", "#!lua\n", "#!js name=one\n", "#!lua name=a-b\n", "#!lua name=a name=b\n", "#!lua x=y\n")), oneOf(
		seq(pick("redis.register_function('"), name, pick("', function(KEYS, ARGV)\n"), body, pick("\nend)")),
		seq(pick("redis.register_function{function_name = '"), name, pick("', callback = function(KEYS, ARGV)\n"), body, pick("\nend"),
			pick("}", ", description = 'd'}", ", flags = {'no-writes', 'ALLOW-OOM'}}", ", flags = {'x'}}", ", more = 1}")),
		seq(pick("local n = 0 redis.register_function('"), name, pick("', function() n = n + 1 return n end)")),
		pick("return 1", "redis.call('PING')", "x = 1", "redis.register_function('f')", "redis.register_function('', 1)")))(d)
}

func scriptFamily() family {
	arguments := seq(oneOf(seq(pick("1"), key), seq(pick("1"), key), seq(pick("2"), key, key), pick("0")), repeat(1, 2, value))
	function, mode := pick("f", "g", "F", "h", "nope"), maybe(pick("sync", "ASYNC"))
	// The scripts use these without declaring them.
	strays := [][]string{{"TYPE", "a"}, {"TYPE", "b"}}
	payload := pick("", "x", "\x0a\x00\x5d\x9b\x5c\x40\x0f\x7f\xa2\xda", "\x63\x00\x00\x00\x00\x00\x00\x00\x00\x00")
	return family{
		generators: []generator{
			call("EVAL", scriptSource, arguments).then(strays...).weighing(30),
			call("EVAL_RO", scriptSource, arguments),
			call("EVALSHA", scriptSHA, arguments).then(strays...),
			call("EVALSHA_RO", scriptSHA, arguments).weighing(3),
			call("SCRIPT LOAD", scriptSource).weighing(5),
			call("SCRIPT EXISTS", repeat(1, 3, scriptSHA)).weighing(3),
			call("SCRIPT FLUSH", mode).weighing(1),
			call("SCRIPT KILL").weighing(1),
			call("SCRIPT DEBUG", pick("no", "NO", "maybe")).weighing(1),
			call("FCALL", function, arguments).then(strays...).weighing(20),
			call("FCALL_RO", function, arguments).weighing(5),
			call("FUNCTION LOAD", oneOf(words("REPLACE"), maybe(words("REPLACE"))), librarySource).weighing(20),
			call("FUNCTION DELETE", pick("one", "two", "ONE")).weighing(2),
			call("FUNCTION FLUSH", mode).weighing(1),
			call("FUNCTION LIST", options(2, words("WITHCODE"), seq(words("LIBRARYNAME"), pick("t*", "ONE", "")))).normalised(unordered).weighing(3),
			call("FUNCTION DUMP").normalised(kindOnly).weighing(1),
			call("FUNCTION RESTORE", payload, maybe(pick("append", "REPLACE", "flush"))).weighing(1),
			call("FUNCTION STATS").weighing(2),
			call("FUNCTION KILL").weighing(1),
		},
		exempt: map[string]string{"script|help": ownWords, "function|help": ownWords},
	}
}

func scriptDifferences() []difference {
	blocks := regexp.MustCompile(`(?i)\b(B[LRZ]M?(POP|MOVE)|WAIT)`)
	takesCode := func(args []string) bool { return isAnyCall(args, "EVAL", "EVAL_RO", "SCRIPT", "FUNCTION") }
	return []difference{
		{name: "Flags of blocking commands", only: "7.0", avoid: func(args []string) bool {
			return takesCode(args) && slices.ContainsFunc(args, blocks.MatchString)
		}},
		{name: "Digits of a score", only: "7.0", avoid: func(args []string) bool {
			// A script makes a double of a coordinate too.
			return isCall(args, "EVAL") && len(args) > 3 && strings.Contains(args[1], "setresp(3)") && strings.HasPrefix(strings.ToUpper(args[3]), "GEO")
		}},
		{name: "A line end in an error of `FUNCTION`", avoid: func(args []string) bool {
			return isCall(args, "FUNCTION LIST") && strings.ContainsAny(strings.Join(args, ""), "\r\n")
		}},
	}
}

// Each server restores what the other has dumped.
func TestFunctionPayloads(t *testing.T) {
	servers := startServers(t, standalone())
	s := servers.newSession(t)
	for _, name := range []string{"one", "two"} {
		s.send([]string{"FUNCTION", "LOAD", fmt.Sprintf("#!lua name=%s\nredis.register_function('%[1]s', function() return '%s' end)",
			name, strings.Repeat(name+" and ", 3000))}, nil)
	}
	payloads := []string{s.redis.do("FUNCTION", "DUMP").text()}
	if servers.version != "7.0" { // which refuses the payloads of 7.2
		payloads = append(payloads, s.godwit.do("FUNCTION", "DUMP").text())
	}
	for _, payload := range payloads {
		for _, policy := range []string{"FLUSH", "REPLACE"} {
			s.send([]string{"FUNCTION", "DELETE", "one"}, nil)
			s.send([]string{"FUNCTION", "RESTORE", payload, policy}, nil)
			s.send([]string{"FUNCTION", "LIST", "WITHCODE"}, unordered)
			s.send([]string{"FCALL", "one", "0"}, nil)
		}
	}
}

// Every other family's commands go through redis.pcall, with no key declared, in both
// protocols on both sides of the script.
func TestCommandsInScripts(t *testing.T) {
	t.Setenv("LC_ALL", "C")
	// COMMAND has sets of statuses, which become tables, and Redis orders those by address.
	generators := slices.DeleteFunc(urn(families()...), func(g generator) bool { return g.normalise != nil || strings.HasPrefix(g.name, "COMMAND") })
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		s := startServers(t, standalone()).newSession(t)
		for range leastSteps / 2 {
			if rng.IntN(100) == 0 {
				s.send([]string{"HELLO", fmt.Sprint(2 + rng.IntN(2))}, greeting)
			}
			g := generators[rng.IntN(len(generators))]
			d := g.draw(rng)
			source := fmt.Sprintf("redis.setresp(%d) return redis.pcall(unpack(ARGV))", 2+rng.IntN(2))
			args := append([]string{"EVAL", source, "0"}, d.args...)
			if d.relative || s.avoids(d.args) || s.avoids(args) {
				continue
			}
			for _, args := range g.prelude {
				s.send(args, nil)
			}
			s.history = append(s.history, args)
			s.compare(d.args, s.godwit.do(args...), s.redis.do(args...))
			s.inspect(d.keys)
			for _, args := range g.followUp {
				s.send(args, nil)
			}
		}
	})
}
