package difftest

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

func sortedFamilies() []family { return []family{zsetFamily(), geoFamily()} }

// ownKey draws a key that no other family draws.
func ownKey(names ...string) part {
	return func(d *draft) {
		pick(names...)(d)
		d.keys = append(d.keys, d.args[len(d.args)-1])
	}
}

func zsetFamily() family {
	zset := keyFor("z")
	// Where scores differ, a range of names is repeatable only in Redis's small encoding, which these keys never outgrow.
	lexical := ownKey("zlex", "zlex", "zmixed")
	input := oneOf(zset, zset, zset, keyFor("s"))
	member := oneOf(pick("a", "b", "c", "d", "e", "f"), textOf("ab\x00", 3), between(0, 12))
	score := oneOf(between(-3, 6), between(-3, 6), joined(between(-3, 6), pick(".5", ".25", ".1")),
		pick("inf", "-inf", "+inf", "0", "-0", "1e308", "-1e308", "4.9e-324", "2e-324", "1e309", "0x1.8", "1e15", "9007199254740993", "1_0", "0x", "nan"))
	bound := oneOf(score, joined(pick("("), score), pick("-inf", "+inf"), pick("", "(", " 2", "( 2", "2 ", " ", "2\x00x", "((1", "[1", "1e999", "1e-999"))
	name := oneOf(pick("-", "+"), joined(pick("[", "("), member), joined(pick("[", "("), member), pick("", "a", "+a", "-\x00a"))
	index := oneOf(between(-8, 8), between(-8, 8), between(-2, 2), integer)
	scores := maybe(words("WITHSCORES"))
	limit := maybe(words("LIMIT"), oneOf(between(-1, 3), between(0, 1), integer), oneOf(between(-2, 5), integer))
	ranged := oneOf(
		seq(zset, index, index, maybe(words("REV"))),
		seq(zset, bound, bound, words("BYSCORE"), maybe(words("REV")), limit),
		seq(lexical, name, name, words("BYLEX"), maybe(words("REV")), limit),
		seq(lexical, index, index, options(3, words("BYSCORE"), words("BYLEX"), words("REV"), limit)))
	counted := func(then func(n int) part) part {
		return func(d *draft) {
			n := 1 + d.IntN(3)
			seq(pick(strconv.Itoa(n)), repeat(n, n, input), then(n))(d)
		}
	}
	inputs := counted(func(int) part { return seq() })
	weighted := counted(func(n int) part {
		return options(2, seq(words("WEIGHTS"), repeat(n, n, score)), seq(words("AGGREGATE"), oneOf(words("SUM"), words("MIN"), words("MAX"))))
	})
	popping := seq(inputs, oneOf(words("MIN"), words("MAX")), maybe(words("COUNT"), between(0, 3)))
	timeout := pick("0.001", "0.001", "-1", "x")
	return family{
		reader: func(key string) []string { return []string{"ZRANGE", key, "0", "-1", "WITHSCORES"} },
		generators: []generator{
			call("ZADD", zset, repeat(1, 6, score, member)).weighing(60),
			call("ZADD", ownKey("zlex"), repeat(1, 6, pick("0"), member)).unspoilt(),
			call("ZADD", ownKey("zmixed"), repeat(1, 6, between(0, 2), member)).unspoilt().weighing(5),
			call("ZADD", zset, options(3, words("NX"), words("XX"), words("GT"), words("LT"), words("CH"), words("INCR")), repeat(1, 2, score, member)).weighing(30),
			call("ZADD", zset, float, member),
			call("ZADD", pick("zlarge"), repeat(200, 200, between(0, 50), between(0, 5000))).weighing(1).
				then([]string{"ZRANGE", "zlarge", "(7", "20", "BYSCORE", "LIMIT", "30", "9"}, []string{"ZREMRANGEBYSCORE", "zlarge", "10", "30"},
					[]string{"ZINTERCARD", "2", "zlarge", "zlarge", "LIMIT", "130"}, []string{"ZREVRANGE", "zlarge", "0", "-1"}),
			call("ZINCRBY", zset, score, member).weighing(30),
			call("ZREM", zset, repeat(1, 3, member)),
			call("ZCARD", zset),
			call("ZSCORE", zset, member),
			call("ZMSCORE", zset, repeat(1, 3, member)),
			call("ZRANK", zset, member, maybe(words("WITHSCORE"))),
			call("ZREVRANK", zset, member, maybe(words("WITHSCORE"))),
			call("ZRANDMEMBER", zset, maybe(between(-9, 9), scores)).normalised(randomPicks("ZSCORE")),
			call("ZSCAN", zset, elementScan).normalised(wholePairScan),
			call("ZRANGE", ranged, scores).weighing(40),
			call("ZRANGESTORE", zset, ranged),
			call("ZREVRANGE", zset, index, index, scores),
			call("ZRANGEBYSCORE", zset, bound, bound, scores, limit),
			call("ZREVRANGEBYSCORE", zset, bound, bound, limit, scores),
			call("ZRANGEBYLEX", lexical, name, name, limit),
			call("ZREVRANGEBYLEX", lexical, name, name, limit),
			call("ZCOUNT", zset, bound, bound),
			call("ZLEXCOUNT", lexical, name, name),
			call("ZREMRANGEBYRANK", zset, index, index).weighing(5),
			call("ZREMRANGEBYSCORE", zset, bound, bound).weighing(5),
			call("ZREMRANGEBYLEX", lexical, name, name).weighing(5),
			call("ZPOPMIN", zset, maybe(between(-1, 3))).weighing(5),
			call("ZPOPMAX", zset, maybe(between(-1, 3))).weighing(5),
			call("ZMPOP", popping).weighing(5),
			call("BZPOPMIN", repeat(1, 2, zset), timeout).unspoilt().weighing(3),
			call("BZPOPMAX", repeat(1, 2, zset), timeout).unspoilt().weighing(3),
			call("BZMPOP", timeout, popping).unspoilt().weighing(3),
			call("ZUNION", weighted, scores),
			call("ZINTER", weighted, scores),
			call("ZDIFF", inputs, scores),
			call("ZUNIONSTORE", zset, weighted),
			call("ZINTERSTORE", zset, weighted).weighing(5),
			call("ZDIFFSTORE", zset, inputs).weighing(5),
			call("ZINTERCARD", inputs, maybe(words("LIMIT"), between(-1, 3))),
		},
	}
}

func geoFamily() family {
	places := keyFor("g")
	member := oneOf(between(0, 60), between(0, 8))
	degrees := func(low, high int) part { return joined(between(low, high), pick("."), textOf("0123456789", 7)) }
	place := oneOf(seq(degrees(12, 14), degrees(37, 38)), seq(degrees(-179, 179), degrees(-84, 84)), seq(pick("13", "13.5"), pick("38")),
		seq(pick("180", "-180", "0", "179.999", "180.1", "inf"), pick("85.05112878", "-85.05112878", "0", "81", "-67", "86")))
	unit := oneOf(words("KM"), words("KM"), words("MI"), words("M"), words("FT"))
	length := oneOf(between(0, 200), between(0, 3000), between(0, 30000), pick("0", "1e-320", "1e300", "inf", "-1", "0.5"))
	choosing := options(2, words("ASC"), words("DESC"), seq(words("COUNT"), between(0, 12), maybe(words("ANY"))))
	details := options(3, words("WITHCOORD"), words("WITHDIST"), words("WITHHASH"))
	search := seq(places, oneOf(seq(words("FROMMEMBER"), member), seq(words("FROMLONLAT"), place)),
		oneOf(seq(words("BYRADIUS"), length, unit), seq(words("BYBOX"), length, length, unit)), choosing)
	// Only these two keys take results, and nothing reads them further: a distance may differ in its last digit.
	result := ownKey("gresult1", "gresult2")
	ending := oneOf(details, details, repeat(1, 2, oneOf(words("STORE"), words("STOREDIST")), result))
	return family{generators: []generator{
		call("GEOADD", places, options(2, words("NX"), words("XX"), words("CH")), repeat(1, 5, place, member)).weighing(30),
		call("GEOPOS", oneOf(places, keyFor("z")), repeat(0, 3, member)),
		call("GEOHASH", oneOf(places, keyFor("z")), repeat(0, 3, member)),
		call("GEODIST", places, member, member, maybe(unit)),
		call("GEOSEARCH", search, details).weighing(30),
		call("GEOSEARCHSTORE", result, search, maybe(words("STOREDIST"))),
		call("GEORADIUS", places, place, length, unit, choosing, ending),
		call("GEORADIUS_RO", places, place, length, unit, choosing, ending).weighing(5),
		call("GEORADIUSBYMEMBER", places, member, length, unit, choosing, ending),
		call("GEORADIUSBYMEMBER_RO", places, member, length, unit, choosing, ending).weighing(5),
	}}
}

var printedNumber = regexp.MustCompile(`(?:\$\d+\r\n|,)(-?\d[\d.e+-]*)\r\n`)

// withDigits prints the numbers of a reply anew, with so many digits or, for -1, as few as read back.
func withDigits(reply string, digits int) string {
	return printedNumber.ReplaceAllStringFunc(reply, func(element string) string {
		f, err := strconv.ParseFloat(printedNumber.FindStringSubmatch(element)[1], 64)
		if err != nil {
			return element
		}
		return element[:1] + strconv.FormatFloat(f+0, 'g', digits, 64) + "\r\n"
	})
}

func isSortedSetCall(args []string) bool {
	name := strings.ToUpper(args[0])
	return strings.HasPrefix(name, "Z") || strings.HasPrefix(name, "BZ")
}

func sortedDifferences() []difference {
	return []difference{
		{name: "Digits of a score", only: "7.0", excuse: func(args []string, godwit, redis string) bool {
			return isSortedSetCall(args) && withDigits(godwit, -1) == withDigits(redis, -1)
		}},
		{name: "`ZRANK`, `ZREVRANK` with `WITHSCORE`", only: "7.0", avoid: func(args []string) bool {
			return len(args) > 3 && (isCall(args, "ZRANK") || isCall(args, "ZREVRANK")) ||
				isCall(args, "COMMAND INFO zrank") || isCall(args, "COMMAND INFO zrevrank")
		}},
		{name: "A score of -0", excuse: func(args []string, godwit, redis string) bool {
			unsigned := strings.NewReplacer("$2\r\n-0\r\n", "$1\r\n0\r\n", ",-0\r\n", ",0\r\n")
			return isSortedSetCall(args) && unsigned.Replace(godwit) == unsigned.Replace(redis)
		}},
		{name: "Digits of `ZSCAN`", excuse: func(args []string, godwit, redis string) bool {
			return isCall(args, "ZSCAN") && withDigits(godwit, -1) == withDigits(redis, -1)
		}},
		{name: "`STOREDIST`", excuse: func(args []string, godwit, redis string) bool {
			return slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "gresult") }) &&
				isCall(args, "ZRANGE") && withDigits(godwit, 9) == withDigits(redis, 9)
		}},
	}
}
