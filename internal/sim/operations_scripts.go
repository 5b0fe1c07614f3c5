package sim

import (
	"crypto/sha1" //nolint:gosec // Redis names scripts by it.
	"fmt"

	"github.com/godwitdb/godwit/internal/sim/model"
	"github.com/godwitdb/godwit/internal/store"
)

// The scripts have no spaces, so that each is one word of an operation.
const (
	// runsArguments uses keys that it has not declared.
	runsArguments = "return(redis.call(unpack(ARGV)))"
	// setsTwo writes its declared key, and then another.
	setsTwo = "redis.call('SET',KEYS[1],ARGV[1]);redis.call('SET',ARGV[2],ARGV[1])"
)

// library has a function like runsArguments, and a comment that differs with each load.
func (d *draw) library() string {
	return "#!lua name=sim\nredis.register_function('run', function(_, ARGV) " + runsArguments + " end) -- " + d.text()
}

// scriptOperations fail, and change nothing, on a node that lacks their code.
func scriptOperations() []operation {
	sha := func(source string) string { return fmt.Sprintf("%x", sha1.Sum([]byte(source))) } //nolint:gosec // Redis names scripts by it.
	system := func(rule model.Effect, names ...string) func(*draw) []model.Effect {
		return func(*draw) (effects []model.Effect) {
			for _, name := range names {
				rule.Key = model.Key{DB: store.Databases, Name: name}
				effects = append(effects, rule)
			}
			return effects
		}
	}
	first, second, run := "script:"+sha(runsArguments), "script:"+sha(setsTwo), "EVALSHA "+sha(runsArguments)+" 0 "
	return []operation{
		{command: "SCRIPT LOAD " + runsArguments, weight: 3, effects: system(set, first)},
		{command: "SCRIPT LOAD " + setsTwo, weight: 3, effects: system(set, second)},
		{command: "SCRIPT FLUSH", weight: 1, effects: system(replaced, first, second, "scripts-flushed")},
		{command: "FUNCTION LOAD REPLACE $library", weight: 3, effects: system(set, "library:sim")},
		{command: "FUNCTION DELETE sim", weight: 1, effects: system(replaced, "library:sim")},
		{command: "EVALSHA " + sha(setsTwo) + " 1 $key $text $other", weight: 6, key: set, other: set},
		{command: run + "INCRBY $key $by", weight: 4, key: added("string")},
		{command: run + "APPEND $key $long", weight: 2, key: changed},
		{command: run + "RENAME $key $other", weight: 1, key: replaced, other: replaced, copies: true},
		{command: "FCALL run 1 $key SADD $key $name", weight: 4, key: put("member")},
		{command: "FCALL run 0 SET $key $text PX $ms", weight: 2, key: set},
	}
}
