package testkit

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
)

// writes are commands of every type. A word of one capital letter after % is drawn by Load.word.
var writes = strings.Split(`SET %K %V|SET %S %V|SET %S %B|SET %S %V PX %T|SET %S %V KEEPTTL|SETNX %S %V|GETDEL %S|GETEX %S PX %T|MSET %S %V %S %V
MSETNX %S %V %S %V|APPEND %S %V|APPEND %S %B|SETRANGE %S %O %V|SETBIT %S %O 1|BITFIELD %S INCRBY u8 %O %N|BITOP XOR %S %S %S
INCR %C|INCR %C|INCRBY %C %I|DECR %C|INCRBYFLOAT %C %F|SET %C %N|DEL %K|UNLINK %K %K|PEXPIRE %K %T|PEXPIRE %K %T|PERSIST %K
RENAME %K %K|RENAMENX %K %K|COPY %K %K REPLACE|COPY %K %K DB %D|MOVE %K %D|SELECT %D|PUBLISH news %V
HSET %H %M %V %M %V|HSET %H %M %B|HDEL %H %M %M|HINCRBY %H %M %I|HINCRBYFLOAT %H %M %F|HSETNX %H %M %N
SADD %E %M %M %M|SADD %E %N|SREM %E %M %M|SPOP %E|SPOP %E 2|SMOVE %E %E %M|SUNIONSTORE %E %E %E|SDIFFSTORE %E %E %E
ZADD %Z %F %M %F %M|ZADD %Z GT %F %M|ZINCRBY %Z %F %M|ZREM %Z %M|ZPOPMIN %Z|ZREMRANGEBYRANK %Z 2 3|ZUNIONSTORE %Z 2 %Z %Z AGGREGATE MAX
ZRANGESTORE %Z %Z 0 5|LPUSH %L %M %M|RPUSH %L %M %M %M|RPUSH %L %B|LPOP %L|RPOP %L 2|LINSERT %L BEFORE %M %M|LINSERT %L AFTER %M %M
LSET %L %N %M|LREM %L 0 %M|LTRIM %L 1 -2|LMOVE %L %L LEFT RIGHT|RPOPLPUSH %L %L|LMPOP 2 %L %L LEFT|SORT %L ALPHA STORE %L
PFADD %P %V %V|PFADD %P %V|PFCOUNT %P|PFMERGE %P %P %P|PFADD %P %W
XADD %X * %M %V|XADD %X * %M %V %M %V|XADD %X %A %M %V|XADD %X %A %M %V|XADD %X MAXLEN 9 * %M %V|XADD %X MAXLEN ~ 2 LIMIT 500 * %M %V
XDEL %X %A|XTRIM %X MAXLEN %N|XSETID %X %A|XGROUP CREATE %X %G 0 MKSTREAM|XGROUP CREATE %X %G $|XGROUP SETID %X %G %A|XGROUP DESTROY %X %G
XGROUP CREATECONSUMER %X %G %U|XGROUP DELCONSUMER %X %G %U|XREADGROUP GROUP %G %U COUNT 2 STREAMS %X >|XREADGROUP GROUP %G %U STREAMS %X >
XREADGROUP GROUP %G %U NOACK COUNT 1 STREAMS %X >|XACK %X %G %A|XCLAIM %X %G %U 0 %A|XAUTOCLAIM %X %G %U 0 0 COUNT 2`, "\n")

// Load draws writes of every type on a few keys, in databases 0 to 2. Many of them fail, as they would anywhere.
type Load struct {
	*rand.Rand
	// Prefixes start the keys. None means one that is empty.
	Prefixes []string
	// Without lists commands to leave out.
	Without []string

	forms []string
}

// Next returns one command, or several that are a transaction.
func (l *Load) Next() (commands [][]string) {
	if l.IntN(8) > 0 {
		return [][]string{l.command()}
	}
	commands = append(commands, []string{"MULTI"})
	for range 1 + l.IntN(5) {
		commands = append(commands, l.command())
	}
	return append(commands, []string{"EXEC"})
}

func (l *Load) command() []string {
	if l.forms == nil {
		l.forms = strings.Split(strings.Join(writes, "|"), "|")
	}
	form := l.forms[l.IntN(len(l.forms))]
	if rare := []string{"FLUSHDB", "SWAPDB %D %D", "SWAPDB %D %D", "FUNCTION LOAD REPLACE %Y", "FUNCTION DELETE %G"}; l.IntN(200) == 0 {
		form = rare[l.IntN(len(rare))]
	}
	words := strings.Fields(form)
	for _, name := range l.Without {
		if words[0] == name {
			return l.command()
		}
	}
	if last := len(words) - 1; words[last] == "%W" {
		// Enough, at times, to make a HyperLogLog dense.
		words = append(words[:last], strings.Fields(strings.Repeat("%V ", 1+l.IntN(2)*l.IntN(900)))...)
	}
	for i, word := range words {
		if word[0] == '%' {
			words[i] = l.word(word[1])
		}
	}
	return words
}

func (l *Load) word(kind byte) string {
	const keys = "SCHEZLPX"
	switch kind {
	case 'K':
		return l.word(keys[l.IntN(len(keys))])
	case 'V':
		return "v" + strconv.Itoa(l.IntN(1e6))
	case 'B':
		return strings.Repeat(l.word('V'), 20+l.IntN(200))
	case 'M':
		return "m" + strconv.Itoa(l.IntN(12))
	case 'N':
		return strconv.Itoa(l.IntN(8))
	case 'I':
		return strconv.Itoa(l.IntN(200) - 100)
	case 'F':
		return fmt.Sprint(float64(l.IntN(200)-100) / 4)
	case 'O':
		return strconv.Itoa(l.IntN(3000))
	case 'T':
		return strconv.Itoa([...]int{1 + l.IntN(30), 1e7, 2e7}[l.IntN(3)])
	case 'D':
		return strconv.Itoa(l.IntN(3))
	case 'A':
		return fmt.Sprintf("%d-%d", 1+l.IntN(8), l.IntN(2))
	case 'G':
		return "g" + strconv.Itoa(l.IntN(2))
	case 'U':
		return "u" + strconv.Itoa(l.IntN(3))
	case 'Y':
		name := l.word('G')
		return fmt.Sprintf("#!lua name=%s\nredis.register_function('%s', function() return '%s' end)", name, name, l.word('V'))
	}
	prefix := ""
	if len(l.Prefixes) > 0 {
		prefix = l.Prefixes[l.IntN(len(l.Prefixes))]
	}
	return prefix + string(kind) + strconv.Itoa(l.IntN(3))
}

// Details is a script that describes what DEBUG DIGEST leaves out of a Load's keys: deadlines,
// and the counts and groups of streams. With an argument it counts consumers too, some of which Redis keeps from its replicas.
const Details = `
local lines = {}
local function add(...) lines[#lines+1] = table.concat({...}, ' ') end
local function named(list)
	local fields = {}
	for i = 1, #list, 2 do fields[list[i]] = list[i+1] end
	return fields
end
for db = 0, 2 do
	redis.call('select', db)
	local keys = redis.call('keys', '*')
	table.sort(keys)
	for _, key in ipairs(keys) do
		add(db, key, redis.call('pexpiretime', key), redis.call('type', key).ok)
		if redis.call('type', key).ok == 'stream' then
			local s = named(redis.call('xinfo', 'stream', key))
			add(db, key, s['length'], s['last-generated-id'], s['entries-added'], s['max-deleted-entry-id'])
			for _, group in ipairs(redis.call('xinfo', 'groups', key)) do
				local g = named(group)
				add(db, key, g['name'], g['last-delivered-id'], ARGV[1] and g['consumers'] or '')
				for _, p in ipairs(redis.call('xpending', key, g['name'], '-', '+', 1000)) do
					add(db, key, g['name'], p[1], p[2], p[4])
				end
			end
		end
	end
end
return table.concat(lines, '\n')`

// Differ returns an error that shows the first line in which two texts differ, or nil.
func Differ(want, got string) error {
	a, b := strings.Split(want+"\n(end)", "\n"), strings.Split(got+"\n(end)", "\n")
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			return fmt.Errorf("line %d is %.300q, want %.300q", i+1, b[i], a[i])
		}
	}
	return nil
}
