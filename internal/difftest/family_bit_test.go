package difftest

import (
	"slices"
	"strconv"
	"strings"
)

func bitFamilies() []family { return []family{bitmapFamily(), hyperLogLogFamily()} }

func bitmapFamily() family {
	bitmap := keyFor("bits")
	offset := oneOf(between(0, 40), between(0, 200), between(0, 20000), pick("-1", "4294967296", "#1", "x"))
	index := oneOf(between(-12, 12), between(-100, 100), between(-3000, 3000), integer)
	unit := maybe(oneOf(words("BYTE"), words("BIT"), words("BIT")))
	bit := pick("0", "1", "1")
	encoding := oneOf(joined(pick("i", "u"), between(1, 9)), joined(pick("i", "u"), between(0, 65)), pick("i64", "u63", "i63", "I8", "u08"))
	field := seq(encoding, oneOf(offset, between(0, 9), joined(pick("#"), between(-1, 6))))
	get := seq(words("GET"), field)
	change := seq(maybe(words("OVERFLOW"), oneOf(words("WRAP"), words("SAT"), words("FAIL"))), oneOf(words("SET"), words("INCRBY")), field, integer)
	return family{generators: []generator{
		call("SET", bitmap, oneOf(textOf("\x00\xff", 30), textOf("\xff", 30), textOf("\x00\x01\x80\xfea", 12))),
		call("SETBIT", bitmap, offset, bit).weighing(20),
		call("GETBIT", bitmap, offset),
		call("BITCOUNT", bitmap, oneOf(seq(), seq(index, index, unit), seq(index, index, unit))).weighing(20),
		call("BITPOS", bitmap, bit, oneOf(seq(), index, seq(index, index, unit), seq(index, index, unit))).weighing(30),
		call("BITOP", oneOf(words("AND"), words("OR"), words("XOR"), words("NOT")), bitmap, repeat(1, 3, bitmap)),
		call("BITFIELD", bitmap, options(4, get, change, change)).weighing(40),
		call("BITFIELD_RO", bitmap, options(3, get, get, get, change)),
	}}
}

func hyperLogLogFamily() family {
	// String commands leave these keys alone, so GET must give Redis's bytes throughout.
	sketch := ownKey("hll1", "hll1", "hll2", "hll3")
	element := oneOf(textOf("abc", 3), textOf("abcdefgh\x00", 20))
	// asString copies a sketch and makes a plain string of it by some write, to see what is made of that.
	asString := func(write ...string) generator {
		return call("PFADD", pick("hll1"), element).weighing(1).then([]string{"COPY", "hll1", "hllcopy"}, write,
			[]string{"GET", "hllcopy"}, []string{"PFCOUNT", "hllcopy", "hll2"}, []string{"PFMERGE", "hllcopy", "hll2"},
			[]string{"PFCOUNT", "hllcopy"}, []string{"DEL", "hllcopy"})
	}
	return family{generators: []generator{
		call("PFADD", sketch, repeat(0, 4, element)).weighing(20),
		call("PFADD", sketch, repeat(50, 600, element)).weighing(5),
		call("PFCOUNT", repeat(1, 2, sketch)).weighing(20),
		call("PFMERGE", repeat(1, 3, sketch)).weighing(5),
		call("PFCOUNT", key, key).weighing(3),
		call("DEL", sketch).weighing(5),
		call("COPY", sketch, sketch, words("REPLACE")).weighing(2),
		call("STRLEN", sketch).weighing(2),
		asString("APPEND", "hllcopy", ""),
		asString("APPEND", "hllcopy", "\x00"),
		asString("SETBIT", "hllcopy", "0", "1"),
		asString("SETRANGE", "hllcopy", "4", "\x00"),
	}}
}

func bitDifferences() []difference {
	return []difference{
		{name: "`BITFIELD` past the range of 64 bits", avoid: func(args []string) bool {
			return isCall(args, "BITFIELD") && slices.ContainsFunc(args, func(arg string) bool { return strings.EqualFold(arg, "SET") }) &&
				slices.ContainsFunc(args, func(arg string) bool {
					n, _ := strconv.ParseInt(arg, 10, 64)
					return n < -1<<62
				})
		}},
	}
}
