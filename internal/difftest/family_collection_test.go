package difftest

import (
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/internal/number"
)

func collectionFamilies() []family {
	return []family{hashFamily(), setFamily(), listFamily(), sortFamily(), objectFamily()}
}

// element is mostly one of a few, so that calls meet what earlier ones left.
func element(d *draft) {
	few := pick("a", "b", "c", "ab", "", "1", "2", "-7", "10")
	oneOf(few, few, few, few, between(0, 40), value)(d)
}

// crowd appends enough different elements, or pairs, to pass Redis's thresholds and the store's.
func crowd(after ...part) part {
	return func(d *draft) {
		prefix := []string{"", "m"}[d.IntN(2)]
		repeat(20, 700, joined(pick(prefix), between(0, 900)), seq(after...))(d)
	}
}

func smallCount(d *draft) { oneOf(between(-4, 6), between(0, 3), integer)(d) }

func elementScan(d *draft) {
	oneOf(pick("0"), pick("0"), pick("0"), pick("0"), pick("7", "-1", "", "x", "18446744073709551616"))(d)
	options(3, seq(words("MATCH"), pick("*", "a*", "?", "m1*", "[0-5]", "")), seq(words("COUNT"), integer),
		seq(words("COUNT"), between(1, 50)), seq(words("TYPE"), pick("hash")))(d)
}

// countedKeysOf appends a number of keys, then mostly that many.
func countedKeysOf(key part) part {
	return func(d *draft) {
		n := 1 + d.IntN(3)
		pick(strconv.Itoa(n))(d)
		repeat(n, n, key)(d)
	}
}

func hashFamily() family {
	hash := keyFor("h")
	// This key only ever gets short fields, so Redis keeps them in order.
	small, short := pick("small-hash"), oneOf(textOf("abc", 2), between(0, 9))
	inOrder := [][]string{{"HGETALL", "small-hash"}, {"HSCAN", "small-hash", "3", "COUNT", "1"}, {"HRANDFIELD", "small-hash", "99", "WITHVALUES"}}
	return family{
		reader: func(key string) []string { return []string{"HGETALL", key} },
		readAs: unorderedPairs,
		generators: []generator{
			call("HSET", hash, repeat(1, 4, element, oneOf(element, value))).weighing(30),
			call("HSET", hash, crowd(element)).weighing(1),
			call("HSET", small, repeat(1, 4, short, short)).unspoilt().then(inOrder...),
			call("HDEL", small, repeat(1, 4, short)).unspoilt().then(inOrder...).weighing(5),
			call("HMSET", hash, repeat(1, 3, element, value)),
			call("HSETNX", hash, element, value),
			call("HDEL", hash, repeat(1, 5, element)).weighing(20),
			call("HINCRBY", hash, element, integer).weighing(20),
			call("HINCRBYFLOAT", hash, element, oneOf(float, float, integer)).weighing(20),
			call("HGET", hash, element),
			call("HMGET", hash, repeat(1, 4, element)),
			call("HEXISTS", hash, element),
			call("HSTRLEN", hash, element),
			call("HLEN", hash),
			call("HKEYS", hash).normalised(unordered),
			call("HVALS", hash).normalised(unordered),
			call("HGETALL", hash).normalised(unorderedPairs),
			call("HRANDFIELD", hash, maybe(smallCount, maybe(words("WITHVALUES")))).normalised(randomPicks("HGET")),
			call("HSCAN", hash, elementScan).normalised(wholePairScan),
		},
	}
}

func setFamily() family {
	set := keyFor("s")
	sets := repeat(1, 3, set)
	// These keys only ever get integers, so Redis keeps them sorted.
	intset := pick("intset1", "intset2")
	inOrder := [][]string{{"SMEMBERS", "intset1"}, {"SSCAN", "intset1", "0", "COUNT", "1"}, {"SRANDMEMBER", "intset2", "999"},
		{"SUNION", "intset1", "intset2"}, {"SINTER", "intset1", "intset2"}, {"SDIFF", "intset1", "intset2"}}
	return family{
		reader: func(key string) []string { return []string{"SMEMBERS", key} },
		readAs: unordered,
		generators: []generator{
			call("SADD", set, repeat(1, 6, element)).weighing(40),
			call("SADD", set, crowd()).weighing(2),
			call("SADD", intset, repeat(1, 6, between(-20, 20))).unspoilt().then(inOrder...),
			call("SREM", set, repeat(1, 5, element)).weighing(20),
			call("SMOVE", set, set, element).weighing(20),
			call("SPOP", set, maybe(smallCount)).normalised(poppedAndPutBack),
			call("SPOP", set, pick("5000")).unspoilt().normalised(unordered).weighing(3),
			call("SCARD", set),
			call("SISMEMBER", set, element),
			call("SMISMEMBER", set, repeat(1, 4, element)),
			call("SMEMBERS", set).normalised(unordered),
			call("SRANDMEMBER", set, maybe(smallCount)).normalised(randomPicks("SISMEMBER")),
			call("SSCAN", set, elementScan).normalised(wholeScan(2)),
			call("SINTER", sets).normalised(unordered),
			call("SUNION", sets).normalised(unordered),
			call("SDIFF", sets).normalised(unordered),
			call("SINTERCARD", countedKeysOf(set), options(2, seq(words("LIMIT"), smallCount))),
			call("SINTERSTORE", set, sets).weighing(5),
			call("SUNIONSTORE", set, sets),
			call("SDIFFSTORE", set, sets).weighing(5),
		},
	}
}

func listFamily() family {
	list := keyFor("l")
	index, end := oneOf(between(-6, 6), between(-6, 6), integer), oneOf(words("LEFT"), words("RIGHT"))
	multiPop := seq(countedKeysOf(list), end, options(2, seq(words("COUNT"), smallCount)))
	// Spoiling could make a timeout of 0, so the blocking forms list their own bad ones.
	timeout := oneOf(pick("0.001"), pick("0.001"), pick("0.001", "1e-3", "-1", "x", "", "nan"))
	return family{
		reader: func(key string) []string { return []string{"LRANGE", key, "0", "-1"} },
		generators: []generator{
			call("LPUSH", list, repeat(1, 6, element)).weighing(30),
			call("RPUSH", list, repeat(1, 6, element)).weighing(30),
			call("RPUSH", list, crowd()).weighing(2),
			call("LPUSHX", list, repeat(1, 3, element)),
			call("RPUSHX", list, repeat(1, 3, element)),
			call("LINSERT", list, oneOf(words("BEFORE"), words("AFTER")), element, element).weighing(30),
			call("LSET", list, index, element),
			call("LREM", list, smallCount, element).weighing(20),
			call("LTRIM", list, index, index),
			call("LLEN", list),
			call("LINDEX", list, index),
			call("LRANGE", list, index, index),
			call("LPOS", list, element, options(3, seq(words("RANK"), smallCount), seq(words("COUNT"), smallCount),
				seq(words("MAXLEN"), smallCount))).weighing(20),
			call("LPOP", list, maybe(smallCount)),
			call("RPOP", list, maybe(smallCount)),
			call("LMPOP", multiPop),
			call("LMOVE", list, list, end, end).weighing(20),
			call("RPOPLPUSH", list, list),
			call("BLPOP", repeat(1, 3, list), timeout).unspoilt().weighing(3),
			call("BRPOP", repeat(1, 3, list), timeout).unspoilt().weighing(3),
			call("BLMPOP", timeout, multiPop).unspoilt().weighing(3),
			call("BLMOVE", list, list, end, end, timeout).unspoilt().weighing(3),
			call("BRPOPLPUSH", list, list, timeout).unspoilt().weighing(3),
		},
	}
}

// poppedAndPutBack undoes a pop at random, so that both servers keep the same set. SADD's count shows that the
// members were different and had gone; the next inspection, that they had been there.
func poppedAndPutBack(x exchange) reply {
	popped := x.reply.elems
	if x.reply.body != "" {
		popped = []reply{x.reply}
	}
	if len(popped) == 0 {
		return x.reply
	}
	args := []string{"SADD", x.args[1]}
	for _, member := range popped {
		args = append(args, member.text())
	}
	return note(x.reply.head[:1] + strconv.Itoa(len(popped)) + " members, for which SADD gives " + x.conn.do(args...).head)
}

func collectionDifferences() []difference {
	return []difference{
		{name: "`SRANDMEMBER`, `HRANDFIELD`, `ZRANDMEMBER`", avoid: func(args []string) bool {
			if len(args) < 3 || !isAnyCall(args, "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER") {
				return false
			}
			count, _ := number.ParseInt([]byte(args[2]))
			return count < -40 && args[2] != "-9223372036854775808"
		}},
		{name: "`LSET`", avoid: func(args []string) bool {
			return isCall(args, "LSET") && len(args) == 4 && isBeyond32Bits(args[2])
		}},
		{name: "`INCRBYFLOAT`", avoid: func(args []string) bool { return runtime.GOARCH != "amd64" && isCall(args, "HINCRBYFLOAT") }},

		{name: "`LPOS` with `RANK -9223372036854775808`", only: "7.0", avoid: func(args []string) bool {
			return isCall(args, "LPOS") && slices.Contains(args, "-9223372036854775808")
		}},
		{name: "Flags of blocking commands", only: "7.0", excuse: func(args []string, godwit, redis string) bool {
			_, g, _ := strings.Cut(godwit, "+write\r\n")
			_, r, _ := strings.Cut(redis, "+write\r\n")
			return isCall(args, "COMMAND INFO") && strings.Contains(g, "+blocking") && g == strings.Replace(r, "+noscript\r\n", "", 1)
		}},
	}
}

func isAnyCall(args []string, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(args[0], name) })
}

func isBeyond32Bits(arg string) bool {
	n, _ := number.ParseInt([]byte(arg))
	return n != int64(int32(n))
}
