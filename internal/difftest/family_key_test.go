package difftest

func keyFamily() family {
	pattern := oneOf(pick("*", "a*", "?", "[a-c]", "[^a]*", `a\*\[*`, "*\x00*", "", "[", `\`), textOf(`abA*?[]^-\`, 5))
	cursor := oneOf(pick("0"), pick("0"), pick("0"),
		pick("7", "-1", "+1", "", " 0", "0 ", "x", "18446744073709551615", "18446744073709551616"))
	flushMode := maybe(oneOf(words("SYNC"), words("ASYNC")))
	return family{generators: []generator{
		call("DEL", repeat(1, 3, key)),
		call("UNLINK", repeat(1, 3, key)),
		call("EXISTS", repeat(1, 4, key)),
		call("TOUCH", repeat(1, 4, key)),
		call("TYPE", key),
		call("RENAME", key, key),
		call("RENAMENX", key, key),
		call("COPY", key, key, options(3, words("REPLACE"), seq(words("DB"), database))).weighing(20),
		call("MOVE", key, database),
		call("SWAPDB", database, database),
		call("KEYS", pattern).normalised(unordered).weighing(20),
		call("SCAN", cursor, options(3, seq(words("MATCH"), pattern), seq(words("COUNT"), integer),
			seq(words("TYPE"), oneOf(words("STRING"), pick("hash", "list", "none", "nope"))))).normalised(wholeScan(1)),
		call("RANDOMKEY").normalised(anyExistingKey),
		call("DBSIZE"),
		call("FLUSHDB", flushMode).weighing(2),
		call("FLUSHALL", flushMode).weighing(1),
	}}
}
