package command

import "github.com/godwitdb/godwit/internal/store"

func zsetCommands() family {
	const (
		limit    = " [LIMIT offset:integer count:integer]"
		ranged   = "start stop [BYSCORE|BYLEX] [REV]" + limit
		inputs   = "numkeys:integer key..."
		weighted = inputs + " [WEIGHTS weight:integer...] [AGGREGATE sum-min-or-max]"
		popping  = inputs + " (MIN|MAX) [COUNT count:integer]"
		takes    = keyRW | keyAccess | keyDelete
	)
	var (
		reads    = oneKey(keyRO | keyAccess)
		removes  = oneKey(keyRW | keyDelete)
		combines = []keySpec{countedKeys(1, keyRO|keyAccess)}
		stores   = []keySpec{{flags: keyOW | keyUpdate, first: 1, step: 1}, countedKeys(2, keyRO|keyAccess)}
		awaits   = []keySpec{{flags: takes, first: 1, last: -2, step: 1}}
	)
	return family{group: "sorted-set", categories: catSortedSet, commands: []command{
		{name: "zadd", arity: -4, flags: write | denyOOM | fast, keys: oneKey(keyRW | keyUpdate), run: zadd, rule: addOrLastWins,
			syntax: "key [NX|XX] [GT|LT] [CH] [INCR] (score:double member)...", summary: "Add members to a sorted set, or change their scores."},
		{name: "zincrby", arity: 4, flags: write | denyOOM | fast, keys: oneKey(keyRW | keyAccess | keyUpdate), run: zincrby, rule: incrementsAdd,
			syntax: "key increment:double member", summary: "Add a number to a member's score."},
		{name: "zrem", arity: -3, flags: write | fast, keys: removes, run: removeElements(store.ZSet, store.EventZRem), rule: removesSeen,
			syntax: "key member...", summary: "Take members out of a sorted set."},
		{name: "zcard", arity: 2, flags: readOnly | fast, keys: oneKey(keyRO), run: countElements(store.ZSet),
			syntax: "key", summary: "Count the members of a sorted set."},
		{name: "zscore", arity: 3, flags: readOnly | fast, keys: reads, run: zscore,
			syntax: "key member", summary: "Read a member's score."},
		{name: "zmscore", arity: -3, flags: readOnly | fast, keys: reads, run: zmscore,
			syntax: "key member...", summary: "Read the scores of several members."},
		{name: "zrank", arity: -3, flags: readOnly | fast, keys: reads, run: zrank(ascending),
			syntax: "key member [WITHSCORE]", summary: "Count the members that come before one."},
		{name: "zrevrank", arity: -3, flags: readOnly | fast, keys: reads, run: zrank(descending),
			syntax: "key member [WITHSCORE]", summary: "Count the members that come after one."},
		{name: "zrandmember", arity: -2, flags: readOnly | lengthy, keys: reads, run: randomElements(store.ZSet, "withscores"), tips: tipAnyOutput,
			syntax: "key [count:integer [WITHSCORES]]", summary: "Pick members of a sorted set at random."},
		{name: "zscan", arity: -3, flags: readOnly, keys: reads, run: scanElements(store.ZSet), tips: tipAnyOutput,
			syntax: "key cursor:integer [MATCH pattern:pattern] [COUNT count:integer]", summary: "Walk a sorted set, a few members at a time."},

		{name: "zrange", arity: -4, flags: readOnly, keys: reads, run: zrange(rangeQuery{open: true}),
			syntax: "key " + ranged + " [WITHSCORES]", summary: "Read the members in a range of ranks, scores or names."},
		{name: "zrangestore", arity: -5, flags: write | denyOOM | lengthy, keys: twoKeys(keyOW|keyUpdate, keyRO|keyAccess), run: zrangestore, rule: storesResult,
			syntax: "dst:key src:key " + ranged, summary: "Store a range of one sorted set as another."},
		{name: "zrevrange", arity: -4, flags: readOnly, keys: reads, run: zrange(rangeQuery{order: descending}),
			syntax: "key start:integer stop:integer [WITHSCORES]", summary: "The old form of ZRANGE with REV."},
		{name: "zrangebyscore", arity: -4, flags: readOnly, keys: reads, run: zrange(rangeQuery{by: byScore}),
			syntax: "key min:double max:double [WITHSCORES]" + limit, summary: "The old form of ZRANGE with BYSCORE."},
		{name: "zrevrangebyscore", arity: -4, flags: readOnly, keys: reads, run: zrange(rangeQuery{by: byScore, order: descending}),
			syntax: "key max:double min:double [WITHSCORES]" + limit, summary: "The old form of ZRANGE with BYSCORE and REV."},
		{name: "zrangebylex", arity: -4, flags: readOnly, keys: reads, run: zrange(rangeQuery{by: byName}),
			syntax: "key min max" + limit, summary: "The old form of ZRANGE with BYLEX."},
		{name: "zrevrangebylex", arity: -4, flags: readOnly, keys: reads, run: zrange(rangeQuery{by: byName, order: descending}),
			syntax: "key max min" + limit, summary: "The old form of ZRANGE with BYLEX and REV."},
		{name: "zcount", arity: 4, flags: readOnly | fast, keys: reads, run: zcount(byScore),
			syntax: "key min:double max:double", summary: "Count the members in a range of scores."},
		{name: "zlexcount", arity: 4, flags: readOnly | fast, keys: reads, run: zcount(byName),
			syntax: "key min max", summary: "Count the members in a range of names."},
		{name: "zremrangebyrank", arity: 4, flags: write, keys: removes, run: zremrange(byRank, store.EventZRemRangeByRank), rule: removesSeen,
			syntax: "key start:integer stop:integer", summary: "Take out the members in a range of ranks."},
		{name: "zremrangebyscore", arity: 4, flags: write, keys: removes, run: zremrange(byScore, store.EventZRemRangeByScore), rule: removesSeen,
			syntax: "key min:double max:double", summary: "Take out the members in a range of scores."},
		{name: "zremrangebylex", arity: 4, flags: write, keys: removes, run: zremrange(byName, store.EventZRemRangeByLex), rule: removesSeen,
			syntax: "key min max", summary: "Take out the members in a range of names."},

		{name: "zpopmin", arity: -2, flags: write | fast, keys: oneKey(takes), run: zpop(ascending), rule: popsMayRepeat,
			syntax: "key [count:integer]", summary: "Take the members with the lowest scores."},
		{name: "zpopmax", arity: -2, flags: write | fast, keys: oneKey(takes), run: zpop(descending), rule: popsMayRepeat,
			syntax: "key [count:integer]", summary: "Take the members with the highest scores."},
		{name: "bzpopmin", arity: -3, flags: write | fast | blocking, keys: awaits, run: bzpop(ascending), rule: popsMayRepeat,
			syntax: "key... timeout:double", summary: "Take the member with the lowest score, waiting for one if need be."},
		{name: "bzpopmax", arity: -3, flags: write | fast | blocking, keys: awaits, run: bzpop(descending), rule: popsMayRepeat,
			syntax: "key... timeout:double", summary: "Take the member with the highest score, waiting for one if need be."},
		{name: "zmpop", arity: -4, flags: write, keys: []keySpec{countedKeys(1, takes)}, run: zmpop, rule: popsMayRepeat,
			syntax: popping, summary: "Take members from one end of the first sorted set that has any."},
		{name: "bzmpop", arity: -5, flags: write | blocking, keys: []keySpec{countedKeys(2, takes)}, run: bzmpop, rule: popsMayRepeat,
			syntax: "timeout:double " + popping, summary: "ZMPOP, waiting for a member if need be."},

		{name: "zunion", arity: -3, flags: readOnly | lengthy, keys: combines, run: zunion.reply,
			syntax: weighted + " [WITHSCORES]", summary: "Read the members that are in any of the sets."},
		{name: "zinter", arity: -3, flags: readOnly | lengthy, keys: combines, run: zinter.reply,
			syntax: weighted + " [WITHSCORES]", summary: "Read the members that are in all of the sets."},
		{name: "zdiff", arity: -3, flags: readOnly | lengthy, keys: combines, run: zdiff.reply,
			syntax: inputs + " [WITHSCORES]", summary: "Read the members that only the first set has."},
		{name: "zunionstore", arity: -4, flags: write | denyOOM | lengthy, keys: stores, run: zunion.store, rule: storesResult,
			syntax: "destination:key " + weighted, summary: "Store the members that are in any of the sets."},
		{name: "zinterstore", arity: -4, flags: write | denyOOM | lengthy, keys: stores, run: zinter.store, rule: storesResult,
			syntax: "destination:key " + weighted, summary: "Store the members that are in all of the sets."},
		{name: "zdiffstore", arity: -4, flags: write | denyOOM | lengthy, keys: stores, run: zdiff.store, rule: storesResult,
			syntax: "destination:key " + inputs, summary: "Store the members that only the first set has."},
		{name: "zintercard", arity: -3, flags: readOnly | lengthy, keys: combines, run: zintercard,
			syntax: inputs + " [LIMIT limit:integer]", summary: "Count the members that are in all of the sets."},
	}}
}
