package difftest

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// streamIDs draws IDs about a point that moves on with each add, so that adds mostly
// succeed and other calls mostly hit entries.
type streamIDs struct{ now int }

func (ids *streamIDs) fresh(d *draft) {
	ids.now += 1 + d.IntN(2)
	d.args = append(d.args, fmt.Sprintf("%d-%d", ids.now/2, ids.now%2))
}

func (ids *streamIDs) near(d *draft) {
	if d.IntN(12) == 0 {
		pick("0", "0-0", "0-1", "-", "+", "$", ">", "1-", "-1", "1--1", "1-2-3", " 1- 2", "+1-+2", "01-02", "1-1\x00x", "x", "",
			"1-18446744073709551615", "1-18446744073709551616", "18446744073709551615-18446744073709551615", strings.Repeat("0", 128))(d)
		return
	}
	at := max(ids.now+2-d.IntN(1<<d.IntN(7)+1), 0)
	oneOf(pick(fmt.Sprintf("%d-%d", at/2, at%2)), pick(fmt.Sprintf("%d-%d", at/2, at%2), strconv.Itoa(at/2)))(d)
}

func streamFamilies() []family {
	ids := &streamIDs{}
	return []family{{
		generators: slices.Concat(entryGenerators(ids), groupGenerators(ids)),
		reader:     func(key string) []string { return []string{"XRANGE", key, "-", "+"} },
	}}
}

func streamRange(ids *streamIDs) (start, end part) {
	bound := joined(pick("", "", "("), ids.near)
	return oneOf(pick("-"), bound), oneOf(pick("+"), bound)
}

func streamCount(d *draft) { seq(words("COUNT"), oneOf(between(1, 3), between(1, 3), integer))(d) }

func entryGenerators(ids *streamIDs) []generator {
	stream, fields := keyFor("x"), repeat(1, 2, pick("f", "g", ""), value)
	start, end := streamRange(ids)
	limit := seq(words("LIMIT"), between(-1, 3))
	trim := oneOf(seq(words("MAXLEN"), maybe(pick("=")), between(-1, 20)), seq(words("MINID"), maybe(pick("=")), ids.near))
	// Only this key is trimmed approximately: whole nodes are all that it ever loses.
	capped, roughly := pick("capped"), seq(words("MAXLEN ~"), between(1, 30), maybe(words("LIMIT"), pick("0", "99", "100")))
	added := seq(words("ENTRIESADDED"), oneOf(between(-1, 60), pick("x")))
	return []generator{
		call("XADD", stream, ids.fresh, fields).weighing(60),
		call("XADD", stream, options(2, words("NOMKSTREAM"), trim, trim, limit), oneOf(ids.fresh, ids.near), fields).weighing(20),
		call("XADD", capped, maybe(roughly), ids.fresh, pick("f"), pick("v")).unspoilt(),
		call("XADD", pick("generated"), pick("*", "5-*", "0-*", "-*", "x-*", "*-1"), fields).unspoilt().
			normalised(generatedID).then([]string{"DEL", "generated"}).weighing(3),
		call("XTRIM", stream, oneOf(trim, trim, options(2, trim, limit))),
		call("XTRIM", capped, roughly).unspoilt().weighing(3),
		call("XLEN", oneOf(stream, capped)),
		call("XRANGE", stream, start, end, options(2, streamCount)),
		call("XREVRANGE", stream, end, start, options(2, streamCount)),
		call("XDEL", stream, repeat(1, 3, ids.near)),
		call("XSETID", stream, ids.near, options(2, added, seq(words("MAXDELETEDID"), ids.near), pick("x"))).unspoilt(),
		call("XREAD", options(2, streamCount, streamCount, oneOf(words("NOACK"), words("GROUP g c"))), words("STREAMS"),
			oneOf(seq(stream, ids.near), seq(stream, stream, ids.near, ids.near))),
		call("XREAD", words("BLOCK"), pick("1", "-1", "1.5"), words("STREAMS"), stream, ids.near).
			unspoilt().weighing(1),
		call("XINFO STREAM", stream, maybe(words("FULL"), maybe(streamCount))).normalised(streamReport).weighing(30),
		call("XINFO HELP").normalised(kindOnly).weighing(1),
	}
}

func groupGenerators(ids *streamIDs) []generator {
	stream := keyFor("x")
	group, consumer := seq(stream, pick("g", "g", "g", "g\x00", "")), pick("c", "c", "bb", "", "streams")
	start, end := streamRange(ids)
	position, read := oneOf(pick("0", "$"), ids.near), seq(words("ENTRIESREAD"), between(-2, 20))
	// Calls that take an idle time are not spoilt: a short one would race with the clock.
	idle := pick("0", "0", "0", "-5", "500000000", "500000000", "x")
	unread := oneOf(pick(">"), pick(">"), pick("0"), ids.near)
	return []generator{
		call("XGROUP CREATE", group, position, options(3, words("MKSTREAM"), read)).weighing(20),
		call("XGROUP SETID", group, position, options(2, read)),
		call("XGROUP DESTROY", group).weighing(2),
		call("XGROUP CREATECONSUMER", group, consumer).weighing(4),
		call("XGROUP DELCONSUMER", group, consumer).weighing(4),
		call("XGROUP HELP").normalised(kindOnly).weighing(1),
		call("XREADGROUP", words("GROUP"), pick("g", "g", "g", ""), consumer, options(2, streamCount, streamCount, words("NOACK")),
			words("STREAMS"), oneOf(seq(stream, unread), seq(stream, unread), seq(stream, stream, unread, unread))).weighing(50),
		call("XACK", group, repeat(1, 4, ids.near)).weighing(15),
		call("XPENDING", group),
		call("XPENDING", group, maybe(words("IDLE"), idle), start, end, between(-1, 9), options(2, consumer)).
			unspoilt().normalised(pendingList).weighing(20),
		call("XCLAIM", group, consumer, idle, repeat(1, 4, ids.near), options(3, words("FORCE"), words("JUSTID"),
			seq(words("IDLE"), pick("1000000000", "-7", "x")), seq(words("TIME"), pick("1000", "-1", "7000000000000", "x")),
			seq(words("RETRYCOUNT"), integer), seq(words("LASTID"), ids.near))).unspoilt().weighing(20),
		call("XAUTOCLAIM", group, consumer, idle, start, options(2, words("JUSTID"), pick("x"),
			seq(words("COUNT"), oneOf(between(0, 3), pick("x", "576460752303423487", "576460752303423488"))))).unspoilt().weighing(20),
		call("XINFO GROUPS", stream).weighing(20),
		call("XINFO CONSUMERS", group).normalised(streamReport),
	}
}

func generatedID(x exchange) reply {
	ms, _, _ := strings.Cut(x.reply.text(), "-")
	if n, err := strconv.ParseInt(ms, 10, 64); err == nil && x.before <= n && n <= x.after {
		return note("an ID of now")
	}
	return note("an ID of " + ms)
}

// magnitude keeps of a time only that it is short, or else how many digits it has.
func magnitude(r reply) reply {
	switch n, ok := r.integer(); {
	case !ok || n < 0:
		return r
	case n < shortestLifetime:
		return note("short")
	default:
		return note(fmt.Sprint(len(r.head), " digits"))
	}
}

// pendingList blurs the times in a list of deliveries.
func pendingList(x exchange) reply {
	for _, delivery := range x.reply.elems {
		if n := len(delivery.elems); n > 2 {
			delivery.elems[n-2] = magnitude(delivery.elems[n-2])
		}
	}
	return x.reply
}

// streamReport blurs the times in a reply of XINFO, and hides the shape of Redis's tree.
func streamReport(x exchange) reply {
	for i, value := range x.reply.elems {
		name := ""
		if i%2 == 1 {
			name = x.reply.elems[i-1].text()
		}
		switch name {
		case "radix-tree-keys", "radix-tree-nodes":
			x.reply.elems[i] = note(value.head[:1])
		case "idle", "inactive", "seen-time", "active-time":
			x.reply.elems[i] = magnitude(value)
		case "pending":
			pendingList(exchange{reply: value})
		default:
			streamReport(exchange{reply: value})
		}
	}
	return x.reply
}

func streamDifferences() []difference {
	unbalanced := regexp.MustCompile(`'xread(group)?' (list.*)'[$>]'`)
	return []difference{
		{name: "Consumers of a stream", only: "7.0", avoid: func(args []string) bool {
			return isCall(args, "XINFO CONSUMERS") || isCall(args, "XINFO GROUPS") || isCall(args, "XGROUP CREATECONSUMER") ||
				isCall(args, "XINFO STREAM") && len(args) > 3
		}},
		{name: "`XSETID`", only: "7.0", avoid: func(args []string) bool { return isCall(args, "XSETID") }},
		{name: "`XREAD`, `XREADGROUP` with an odd list", only: "7.0", excuse: func(_ []string, godwit, redis string) bool {
			return unbalanced.ReplaceAllString(godwit, "XREAD $2'$$'") == redis
		}},
	}
}
