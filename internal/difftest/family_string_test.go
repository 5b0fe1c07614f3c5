package difftest

func stringFamily() family {
	expiry := oneOf(seq(words("EX"), lifetime), seq(words("PX"), lifetime), seq(words("EXAT"), deadline), seq(words("PXAT"), deadline))
	index := oneOf(between(-15, 15), integer)
	offset := oneOf(between(0, 20), between(0, 20), between(0, 10000), integer)
	return family{
		reader: func(key string) []string { return []string{"GET", key} },
		generators: []generator{
			call("SET", key, value).weighing(40),
			call("SET", key, value, options(3, words("NX"), words("XX"), words("GET"), words("KEEPTTL"), words("PERSIST"), expiry, expiry)).weighing(40),
			call("SETNX", key, value),
			call("SETEX", key, lifetime, value),
			call("PSETEX", key, lifetime, value),
			call("MSET", repeat(1, 4, key, value)),
			call("MSETNX", repeat(1, 3, key, value)),
			call("GET", key),
			call("MGET", repeat(1, 4, key)),
			call("GETSET", key, value),
			call("GETDEL", key),
			call("GETEX", key, options(2, expiry, expiry, expiry, words("PERSIST"), oneOf(words("KEEPTTL"), words("NX"), words("GET")))).weighing(20),
			call("STRLEN", key),
			call("APPEND", key, value),
			call("GETRANGE", key, index, index).weighing(20),
			call("SUBSTR", key, index, index),
			call("SETRANGE", key, offset, oneOf(value, value, pick(""))),
			call("SETRANGE", key, between(1<<20-2, 1<<20), textOf("x", 2)).weighing(1),
			call("MSET", pick("a"), textOf("abc", 20), pick("b"), textOf("abc", 20)).
				then([]string{"LCS", "a", "b"}, []string{"LCS", "a", "b", "IDX", "WITHMATCHLEN"}),
			call("LCS", key, key, options(3, words("LEN"), words("IDX"), words("IDX"), words("WITHMATCHLEN"), seq(words("MINMATCHLEN"), integer))),
			call("INCR", key),
			call("DECR", key),
			call("INCRBY", key, integer).weighing(20),
			call("DECRBY", key, integer).weighing(20),
			call("INCRBYFLOAT", key, oneOf(float, float, integer)).weighing(40),
		},
	}
}
