package difftest

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// sortFamily keeps to calls whose order Redis fixes: ties under ALPHA, and a set that is not sorted, come in any.
func sortFamily() family {
	id := between(0, 12)
	list, set := pick("sort-list"), pick("sort-set")
	pattern := pick("w*", "w*", "h*->f", "h*->f", "h*->", "h*->nope", "w*->f", "*", "#", "none", "w\x00*", "w**")
	direction, limit := oneOf(words("ASC"), words("DESC")), seq(words("LIMIT"), smallCount, smallCount)
	get, by, alpha := seq(words("GET"), pattern), seq(words("BY"), pattern), words("ALPHA")
	into := func(d *draft) {
		words("STORE")(d)
		oneOf(key, keyFor("l"))(d)
	}
	weight := oneOf(between(-5, 5), between(-5, 5), pick("1.5", " 2", "", "1e3", "-inf", "0x10", "3\x00x"), pick("7", "7", "x", "1e999"))
	// Redis's SORT takes a range error that an earlier command left in errno for its own. Reading a cursor clears it.
	sort := func(name string, arguments ...part) generator {
		return call(name, arguments...).after([]string{"SSCAN", "no-such-key", "0"})
	}
	return family{generators: []generator{
		call("RPUSH", list, repeat(1, 5, id)).unspoilt().weighing(5),
		call("SADD", set, repeat(1, 5, id)).unspoilt().weighing(3),
		call("MSET", repeat(1, 6, joined(pick("w"), id), weight)).unspoilt().weighing(5),
		call("HSET", joined(pick("h"), between(4, 12)), pick("f"), weight).unspoilt().weighing(5),
		sort("SORT", oneOf(list, set, keyFor("l"), keyFor("s"), keyFor("z")), options(4, direction, limit, get, into)),
		sort("SORT", oneOf(list, set, pick("l1", "l2")), options(4, direction, limit, get, alpha, alpha, into)).unspoilt(),
		sort("SORT", list, options(5, direction, limit, get, by, by, into)).unspoilt(),
		sort("SORT", list, alpha, options(4, direction, get, by, by, into)).unspoilt(),
		sort("SORT", set, by, options(3, direction, limit, get), into).unspoilt().weighing(5),
		sort("SORT_RO", oneOf(list, set, key), options(4, direction, limit, get, get, into)),
	}}
}

func objectFamily() family {
	anyKey := oneOf(key, keyFor("h"), keyFor("s"), keyFor("l"))
	return family{
		// Redis's answers depend on a value's history. TestEncodings compares those of new values.
		generators: []generator{
			call("OBJECT ENCODING", anyKey).normalised(nullOrKind).weighing(3),
			call("OBJECT REFCOUNT", anyKey).normalised(nullOrKind).weighing(3),
			call("OBJECT IDLETIME", anyKey).normalised(nullOrKind).weighing(3),
			call("OBJECT FREQ", anyKey).weighing(3),
			call("OBJECT HELP").normalised(kindOnly).weighing(1),
			call("MEMORY USAGE", anyKey, options(2, seq(words("SAMPLES"), integer))).normalised(onceExpired).weighing(5),
			call("MEMORY HELP").normalised(kindOnly).weighing(1),
		},
	}
}

// onceExpired asks again after a lookup, since Redis's MEMORY USAGE counts a key that has expired and is not yet deleted.
func onceExpired(x exchange) reply {
	x.conn.do("EXISTS", x.args[2])
	x.reply = x.conn.do(x.args...)
	return nullOrKind(x)
}

func nullOrKind(x exchange) reply {
	if x.reply.head == "$-1\r\n" {
		return x.reply
	}
	return kindOnly(x)
}

// A value that has only grown has the same encoding on both servers and, while it is small, the same order.
func TestEncodings(t *testing.T) {
	member := oneOf(between(-50, 50), between(-50, 50), integer, textOf("abc", 3), textOf("ab", 9))
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		servers := startServers(t, standalone())
		s := servers.newSession(t)
		growers := []generator{
			call("SET", pick("k"), oneOf(integer, textOf("x", 60))).then([]string{"OBJECT", "REFCOUNT", "k"}),
			call("HSET", pick("k"), member, member).then([]string{"HGETALL", "k"}, []string{"HSCAN", "k", "0", "COUNT", "1"}),
		}
		if servers.version != "7.0" {
			growers = append(growers,
				call("SADD", pick("k"), member).then([]string{"SMEMBERS", "k"}, []string{"SSCAN", "k", "0", "COUNT", "1"},
					[]string{"SUNION", "k", "k"}, []string{"SINTER", "k", "k"}, []string{"SORT_RO", "k", "BY", "nosort"}),
				call("RPUSH", pick("k"), textOf("x", 1500)))
		}
		for range 60 {
			s.send([]string{"DEL", "k"}, nil)
			setThresholds(s, rng, servers.version)
			growWhileSmall(s, growers[rng.IntN(len(growers))].unspoilt(), rng)
		}
	})
}

func setThresholds(s *session, rng *rand.Rand, version string) {
	d := &draft{Rand: rng, args: []string{"CONFIG", "SET"}}
	seq(pick("hash-max-listpack-entries"), between(0, 12), pick("hash-max-listpack-value"), between(5, 30),
		pick("list-max-listpack-size"), between(-2, 12), pick("set-max-intset-entries"), between(8, 12))(d)
	if version != "7.0" {
		// No more than for an intset: one that outgrows its limit skips the listpack, where a new set would not.
		seq(pick("set-max-listpack-entries"), between(1, 8), pick("set-max-listpack-value"), between(5, 30))(d)
	}
	s.send(d.args, nil)
}

func growWhileSmall(s *session, g generator, rng *rand.Rand) {
	encoding := []string{"OBJECT", "ENCODING", "k"}
	for range 20 {
		s.send(g.draw(rng).args, nil)
		s.send(encoding, nil)
		if slices.Contains([]string{"hashtable", "quicklist", "skiplist"}, s.redis.do(encoding...).text()) {
			return
		}
		for _, args := range g.followUp {
			s.send(args, nil)
		}
	}
}
