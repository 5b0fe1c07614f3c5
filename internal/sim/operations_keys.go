package sim

import (
	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/store"
)

// The rules that many operations share.
var (
	untouched = model.Effect{}
	replaced  = model.Effect{Takes: model.Whole}
	retimed   = model.Effect{Takes: model.TTL, Gives: "ttl"}
)

func keyOperations() []operation {
	return []operation{
		{command: "DEL $key", weight: 4, key: model.Effect{Takes: model.Whole, Always: true, Deletes: true}},
		{command: "UNLINK $key $other", weight: 1, key: model.Effect{Takes: model.Whole, Always: true, Deletes: true}, other: replaced},
		{command: "RENAME $key $other", weight: 1, key: replaced, other: replaced, copies: true},
		{command: "RENAMENX $key $other", weight: 1, key: replaced, other: replaced, copies: true},
		{command: "COPY $key $other DB $db REPLACE", weight: 1, key: untouched, other: replaced, otherDB: true, copies: true},
		{command: "MOVE $key $db", weight: 1, key: replaced, other: replaced, otherDB: true, sameName: true, copies: true},
	}
}

func expiryOperations() []operation {
	return []operation{
		{command: "PEXPIRE $key $ms", weight: 4, key: retimed},
		{command: "PEXPIRE $key $ms GT", weight: 2, key: retimed},
		{command: "PEXPIRE $key 0", weight: 1, key: replaced},
		{command: "PERSIST $key", weight: 2, key: retimed},
	}
}

func databaseOperations() []operation {
	return []operation{
		{command: "FLUSHDB", weight: 1, effects: func(d *draw) []model.Effect { return flushed(d.storedDB(d.node, d.db), 1) }},
		{command: "FLUSHALL", weight: 1, effects: func(*draw) []model.Effect { return flushed(0, store.Databases) }},
		{command: "SWAPDB $here $db", weight: 1, effects: func(*draw) []model.Effect {
			return []model.Effect{{Key: layoutKey, Takes: model.Whole, Gives: "string"}}
		}},
	}
}

func flushed(first, count int) (effects []model.Effect) {
	for i := range count {
		effects = append(effects, model.Effect{Key: model.Key{DB: first + i}, Takes: model.Flushed})
	}
	return effects
}
