package command

import (
	"iter"

	"github.com/godwitdb/godwit/resp"
)

// keyFlag says what a command does with a key, in the terms of Redis's key
// specifications.
type keyFlag uint32

const (
	keyRO keyFlag = 1 << iota // reads it
	keyRW                     // changes it
	keyOW                     // overwrites it
	keyRM                     // removes it
	keyAccess
	keyUpdate
	keyInsert
	keyDelete
	notKey // a shard channel, which clients route as they do a key
	keyIncomplete
	keyVariableFlags
)

const keyFlagNames = "RO RW OW RM access update insert delete not_key incomplete variable_flags"

// keySpec locates a run of keys among a command's arguments.
type keySpec struct {
	flags keyFlag
	first int // index of the first key
	last  int // index of the last key relative to first or, if negative, to the end
	step  int
	// counted says that args[first] is the number of keys that follow it.
	counted bool
	// keyword, if set, is the upper-case option that the keys follow, searched for
	// from first on. limit, if over 1, divides the arguments that are left.
	keyword string
	limit   int
	// unknown says that a client cannot find the keys by any rule.
	unknown bool
	// find locates the keys of a keyword or unknown specification, as locate does.
	// It must take any arguments that pass the arity check.
	find func(args [][]byte) (first, last, step int)
	// flagsOf gives the flags of one call, where they depend on its options.
	flagsOf func(args [][]byte) keyFlag
}

// oneKey describes a command whose only key is its first argument.
func oneKey(flags keyFlag) []keySpec { return []keySpec{{flags: flags, first: 1, step: 1}} }

// secondKey describes a subcommand whose only key follows its name.
func secondKey(flags keyFlag) []keySpec { return []keySpec{{flags: flags, first: 2, step: 1}} }

// twoKeys describes a command that starts with a source and a destination.
func twoKeys(source, destination keyFlag) []keySpec {
	return []keySpec{{flags: source, first: 1, step: 1}, {flags: destination, first: 2, step: 1}}
}

// everyKey describes a command with a key at every step'th argument.
func everyKey(step int, flags keyFlag) []keySpec {
	return []keySpec{{flags: flags, first: 1, last: -1, step: step}}
}

// countedKeys describes keys that follow their number, which is args[at].
func countedKeys(at int, flags keyFlag) keySpec {
	return keySpec{flags: flags, first: at, step: 1, counted: true}
}

// noKeys is what locate returns for a call that has none.
func noKeys([][]byte) (first, last, step int) { return 1, 0, 1 }

func (k *keySpec) movable() bool { return k.counted || k.find != nil }

// locate returns the indexes of the keys in args, which have passed the arity check.
func (k *keySpec) locate(args [][]byte) (first, last, step int) {
	switch {
	case k.find != nil:
		return k.find(args)
	case k.counted:
		n, err := parseIntBetween(args[k.first], 0, int64(len(args)-1-k.first))
		if err != nil {
			return noKeys(args)
		}
		return k.first + 1, k.first + int(n), 1
	case k.last < 0:
		return k.first, len(args) + k.last, k.step
	}
	return k.first, k.first + k.last, k.step
}

// lacksKeys reports whether a call has none where the specification demands some.
func (k *keySpec) lacksKeys(args [][]byte) bool {
	first, last, _ := k.locate(args)
	return first > last && (k.counted || k.keyword == "STREAMS")
}

// namedKeys yields the keys among a call's arguments.
func (c *command) namedKeys(args [][]byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for i := 0; i < len(c.keys) && c.flags&usesChannels == 0; i++ {
			first, last, step := c.keys[i].locate(args)
			for at := first; at <= last; at += step {
				if !yield(args[at]) {
					return
				}
			}
		}
	}
}

// likelyHasKeyAt guesses from its index alone whether an argument is a key, in a call
// of so many arguments.
func (c *command) likelyHasKeyAt(at, args int) bool {
	if len(c.keys) == 0 || c.keys[0].find != nil {
		return false
	}
	k := &c.keys[0]
	if k.counted {
		return at == k.first+1
	}
	return at == k.first || k.last < 0 && at > k.first && at <= args+k.last && (at-k.first)%k.step == 0
}

// describe writes the specification as COMMAND INFO gives it.
func (k *keySpec) describe(w *resp.Writer) {
	method := func(stage, kind string, fields int) {
		w.BulkString(stage)
		w.Map(2)
		writeText(w, "type", kind)
		w.BulkString("spec")
		w.Map(fields)
	}
	w.Map(3)
	w.BulkString("flags")
	writeNames(w, bitNames(k.flags, keyFlagNames))
	switch {
	case k.unknown:
		method("begin_search", "unknown", 0)
		method("find_keys", "unknown", 0)
		return
	case k.keyword != "":
		method("begin_search", "keyword", 2)
		writeText(w, "keyword", k.keyword)
		writeInt(w, "startfrom", int64(k.first))
	default:
		method("begin_search", "index", 1)
		writeInt(w, "index", int64(k.first))
	}
	if k.counted {
		method("find_keys", "keynum", 3)
		writeInt(w, "keynumidx", 0)
		writeInt(w, "firstkey", 1)
		writeInt(w, "keystep", 1)
		return
	}
	method("find_keys", "range", 3)
	writeInt(w, "lastkey", int64(k.last))
	writeInt(w, "keystep", int64(k.step))
	writeInt(w, "limit", int64(k.limit))
}

// keyRange sums up a command's keys in the three numbers that older clients
// read. Specifications that follow one another make one range.
func (c *command) keyRange() (first, last, step int) {
	for i, k := range c.keys {
		if k.counted || k.unknown || k.keyword != "" {
			break
		}
		if i == 0 {
			first, step = k.first, k.step
		} else if k.first != last+1 || k.step != 1 || step != 1 {
			break
		}
		if last = k.last; last >= 0 {
			last += k.first
		}
	}
	return first, last, step
}
