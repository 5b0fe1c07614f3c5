package sim

import "github.com/godwitdb/godwit/internal/sim/model"

var (
	set     = model.Effect{Takes: model.Whole, Gives: "string", Always: true}
	changed = model.Effect{Takes: model.Value, Gives: "string"}
)

func stringOperations() []operation {
	return []operation{
		{command: "SET $key $text", weight: 8, key: set},
		{command: "SET $key $text PX $ms", weight: 4, key: set},
		{command: "SET $key $text KEEPTTL", weight: 2, key: changed},
		{command: "SET $key $text NX", weight: 1, key: replaced},
		{command: "MSET $key $text $other $text", weight: 2, key: set, other: set},
		{command: "GETDEL $key", weight: 1, key: replaced},
		{command: "GETEX $key PX $ms", weight: 1, key: retimed},
	}
}

func counterOperations() []operation {
	return []operation{
		{command: "INCRBY $key $by", weight: 14, key: added("string")},
		{command: "INCRBYFLOAT $key $half", weight: 1, key: added("string")},
		{command: "SET $key $n", weight: 2, key: set},
		{command: "SET $key $n KEEPTTL", weight: 1, key: changed},
	}
}

// patchOperations change strings that are long enough to travel as patches.
func patchOperations() []operation {
	return []operation{
		{command: "SET $key $long", weight: 4, key: set},
		{command: "APPEND $key $text", weight: 6, key: changed},
		{command: "APPEND $key $long", weight: 1, key: changed},
		{command: "SETRANGE $key $n $text", weight: 3, key: changed},
		{command: "SETRANGE $key 1100 $text", weight: 1, key: changed},
		{command: "SETBIT $key $bit 1", weight: 3, key: changed},
		{command: "BITFIELD $key INCRBY u8 $bit 1", weight: 1, key: changed},
		{command: "BITOP XOR $other $key $other", weight: 1, key: untouched, other: replaced},
	}
}
