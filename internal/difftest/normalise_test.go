package difftest

import (
	"slices"
	"strconv"
	"strings"
)

// exchange is one call to one server.
type exchange struct {
	conn          *conn
	args          []string
	reply         reply // never an error
	before, after int64 // Unix milliseconds around the call
}

// normaliser removes from a reply what two correct servers need not agree on. It may ask the same server more. What it
// cannot vouch for it leaves as it is.
type normaliser func(exchange) reply

func (n normaliser) apply(x exchange) reply {
	if n == nil || x.reply.is("-") {
		return x.reply
	}
	return n(x)
}

func byBytes(a, b reply) int { return strings.Compare(a.String(), b.String()) }

func unordered(x exchange) reply {
	slices.SortFunc(x.reply.elems, byBytes)
	return x.reply
}

func unorderedPairs(x exchange) reply {
	r := reply{head: x.reply.head}
	for pair := range slices.Chunk(x.reply.elems, 2) {
		r.elems = append(r.elems, reply{elems: pair})
	}
	slices.SortFunc(r.elems, byBytes)
	return r
}

// kindOnly is for replies that describe the server itself.
func kindOnly(x exchange) reply { return note(x.reply.head[:1]) }

// wholeScan follows the cursor, which is args[at], to the end. Only a scan from 0 promises anything.
func wholeScan(at int) normaliser { return scanInGroups(at, 1) }

// wholePairScan is wholeScan for HSCAN and ZSCAN.
func wholePairScan(x exchange) reply { return scanInGroups(2, 2)(x) }

func scanInGroups(at, size int) normaliser {
	return func(x exchange) reply {
		if len(x.reply.elems) != 2 {
			return x.reply
		}
		all := reply{head: x.reply.head + x.reply.elems[0].head[:1] + x.reply.elems[1].head[:1]}
		if x.args[at] != "0" {
			return all
		}
		args := slices.Clone(x.args)
		for page := x.reply; len(page.elems) == 2; page = x.conn.do(args...) {
			for group := range slices.Chunk(page.elems[1].elems, size) {
				all.elems = append(all.elems, reply{elems: group})
			}
			if args[at] = page.elems[0].text(); args[at] == "0" {
				break
			}
		}
		slices.SortFunc(all.elems, byBytes)
		all.elems = slices.CompactFunc(all.elems, func(a, b reply) bool { return byBytes(a, b) == 0 })
		return all
	}
}

// randomPicks checks the reply to HRANDFIELD, SRANDMEMBER or ZRANDMEMBER by a command that looks one element up.
func randomPicks(lookup string) normaliser {
	return func(x exchange) reply {
		picks, shape := x.reply.elems, x.reply.head
		if x.reply.body != "" {
			picks, shape = []reply{x.reply}, "$"
		}
		detailed, size := len(x.args) == 4, 1
		if detailed && len(picks) > 0 && picks[0].elems == nil {
			size = 2
		}
		repeats, met := len(x.args) > 2 && strings.HasPrefix(x.args[2], "-"), map[string]bool{}
		for pick := range slices.Chunk(picks, size) {
			if pick[0].elems != nil {
				pick = pick[0].elems
			}
			name := pick[0].text()
			held := x.conn.do(lookup, x.args[1], name).String()
			absent := slices.Contains([]string{":0\r\n", "$-1\r\n", "_\r\n"}, held)
			if absent || met[name] && !repeats || detailed && (len(pick) != 2 || pick[1].String() != held) {
				return x.reply
			}
			met[name] = true
		}
		return note("elements of the key, as " + shape)
	}
}

func anyExistingKey(x exchange) reply {
	if x.reply.body == "" {
		return x.reply
	}
	return note("a key for which EXISTS gives " + x.conn.do("EXISTS", x.reply.text()).head)
}

// timeLeft checks a TTL against the key's deadline and the clock on both sides of the call, however long that took.
func timeLeft(unit int64) normaliser {
	return func(x exchange) reply {
		left, ok := x.reply.integer()
		deadline, _ := x.conn.do("PEXPIRETIME", x.args[1]).integer()
		if ok && left >= 0 && (deadline-x.after+unit/2)/unit <= left && left <= (deadline-x.before+unit/2)/unit {
			return note("the time left until " + strconv.FormatInt(deadline, 10))
		}
		return x.reply
	}
}

func currentTime(x exchange) reply {
	if len(x.reply.elems) != 2 {
		return x.reply
	}
	seconds, _ := strconv.ParseInt(x.reply.elems[0].text(), 10, 64)
	micros, err := strconv.ParseInt(x.reply.elems[1].text(), 10, 64)
	if now := seconds*1000 + micros/1000; err == nil && micros < 1e6 && x.before <= now && now <= x.after {
		return note("now")
	}
	return x.reply
}

// greeting hides the server's version and the connection's number in the reply to HELLO.
func greeting(x exchange) reply {
	for pair := range slices.Chunk(x.reply.elems, 2) {
		if name := pair[0].text(); name == "version" || name == "id" {
			pair[1] = note(pair[1].head[:1])
		}
	}
	return x.reply
}

// clientFields keeps the fields of CLIENT INFO that commands set and that both versions of Redis have.
func clientFields(x exchange) reply {
	fields := slices.DeleteFunc(strings.Fields(x.reply.text()), func(field string) bool {
		name, _, _ := strings.Cut(field, "=")
		return !slices.Contains([]string{"name", "db", "sub", "psub", "multi", "cmd", "user", "resp"}, name)
	})
	return note(x.reply.head[:1] + strings.Join(fields, " "))
}

// commandEntry drops from one command's COMMAND INFO the subcommands, which are compared one by one, and the prose
// that Redis puts in some key specifications.
func commandEntry(x exchange) reply {
	const keySpecs, subcommands = 8, 9
	entry := x.reply.elems[0]
	if len(entry.elems) <= subcommands {
		return entry
	}
	entry.elems[subcommands] = note(entry.elems[subcommands].head[:1])
	for i, spec := range entry.elems[keySpecs].elems {
		if spec.elems[0].text() == "notes" {
			spec.elems = spec.elems[2:]
		}
		entry.elems[keySpecs].elems[i] = reply{head: spec.head[:1], elems: spec.elems}
	}
	return entry
}

// keyCounts keeps all of INFO keyspace but the mean TTL, which Redis samples.
func keyCounts(x exchange) reply {
	if len(x.args) != 2 || !strings.EqualFold(x.args[1], "keyspace") {
		return kindOnly(x)
	}
	lines := strings.Split(x.reply.body, "\r\n")
	for i := range lines {
		lines[i], _, _ = strings.Cut(lines[i], ",avg_ttl=")
	}
	return note(x.reply.head[:1] + strings.Join(lines, "\r\n"))
}
