package sim

import "github.com/godwitdb/godwit/internal/sim/model"

var (
	removed = model.Effect{Takes: model.Named}
	thinned = model.Effect{Takes: model.Some}
)

// put replaces one element, and is a write even if the element was there.
func put(kind string) model.Effect {
	return model.Effect{Takes: model.Named, Gives: kind, Always: true}
}

// added takes nothing away.
func added(kind string) model.Effect { return model.Effect{Gives: kind, Always: true} }

func hashOperations() []operation {
	return []operation{
		{command: "HSET $key $name $text", weight: 3, key: put("field")},
		{command: "HSET $key $name $n", weight: 3, key: put("field")},
		{command: "HSET $key $text $long", weight: 1, key: added("field")},
		{command: "HSETNX $key $name $n", weight: 1, key: untouched},
		{command: "HINCRBY $key $name $by", weight: 8, key: added("field")},
		{command: "HINCRBYFLOAT $key $name $half", weight: 1, key: added("field")},
		{command: "HDEL $key $name", weight: 4, key: removed},
	}
}

func setOperations() []operation {
	return []operation{
		{command: "SADD $key $name", weight: 8, key: put("member")},
		{command: "SADD $key $text", weight: 3, key: added("member")},
		{command: "SADD $key $many", weight: 1, key: added("member")},
		{command: "SREM $key $name", weight: 4, key: removed},
		{command: "SPOP $key 2", weight: 2, key: thinned},
		{command: "SMOVE $key $other $name", weight: 1, key: removed, other: model.Effect{Takes: model.Named, Gives: "member"}},
		{command: "SDIFFSTORE $other $key $other", weight: 1, key: untouched, other: replaced},
	}
}

func listOperations() []operation {
	return []operation{
		{command: "LPUSH $key $text", weight: 4, key: added("item")},
		{command: "RPUSH $key $name $text", weight: 4, key: added("item")},
		{command: "RPUSH $key $many", weight: 1, key: added("item")},
		{command: "LINSERT $key AFTER $name $text", weight: 3, key: model.Effect{Gives: "item"}},
		{command: "LSET $key $index $text", weight: 2, key: model.Effect{Takes: model.Some, Gives: "item"}},
		{command: "LPOP $key", weight: 2, key: thinned},
		{command: "RPOP $key 2", weight: 1, key: thinned},
		{command: "LREM $key 0 $name", weight: 1, key: thinned},
		{command: "LTRIM $key $index $index", weight: 1, key: thinned},
		{command: "LMOVE $key $other LEFT RIGHT", weight: 1, key: thinned, other: model.Effect{Gives: "item"}},
	}
}

func sortedSetOperations() []operation {
	return []operation{
		{command: "ZADD $key $n $name", weight: 6, key: put("score")},
		{command: "ZADD $key GT $n $name", weight: 1, key: removed},
		{command: "ZADD $key $n $text", weight: 2, key: added("score")},
		{command: "ZINCRBY $key $half $name", weight: 8, key: added("score")},
		{command: "ZREM $key $name", weight: 3, key: removed},
		{command: "ZPOPMIN $key", weight: 1, key: thinned},
		{command: "ZREMRANGEBYRANK $key $index $index", weight: 1, key: thinned},
		{command: "ZRANGESTORE $other $key 0 2", weight: 1, key: untouched, other: replaced},
	}
}

func hyperLogLogOperations() []operation {
	return []operation{
		{command: "PFADD $key $text", weight: 8, key: thinned},
		{command: "PFADD $key $many", weight: 1, key: thinned},
		{command: "PFMERGE $other $key", weight: 1, key: untouched, other: thinned},
	}
}
