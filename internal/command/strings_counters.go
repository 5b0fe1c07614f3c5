package command

import (
	"math"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

func counterCommands() family {
	const flags = write | denyOOM | fast
	keys := oneKey(keyRW | keyAccess | keyUpdate)
	return family{group: "string", categories: catString, commands: []command{
		{name: "incr", arity: 2, flags: flags, keys: keys, run: incr, rule: incrementsAdd,
			syntax: "key", summary: "Add one to a counter."},
		{name: "decr", arity: 2, flags: flags, keys: keys, run: decr, rule: incrementsAdd,
			syntax: "key", summary: "Take one from a counter."},
		{name: "incrby", arity: 3, flags: flags, keys: keys, run: incrby, rule: incrementsAdd,
			syntax: "key increment:integer", summary: "Add a whole number to a counter."},
		{name: "decrby", arity: 3, flags: flags, keys: keys, run: decrby, rule: incrementsAdd,
			syntax: "key decrement:integer", summary: "Take a whole number from a counter."},
		{name: "incrbyfloat", arity: 3, flags: flags, keys: keys, run: incrbyfloat, rule: incrementsAdd,
			syntax: "key increment:double", summary: "Add any number to a counter."},
	}}
}

func incr(s *Session, args [][]byte) error { return s.increment(args[1], 1) }

func decr(s *Session, args [][]byte) error { return s.increment(args[1], -1) }

func incrby(s *Session, args [][]byte) error {
	by, err := parseInt(args[2])
	if err != nil {
		return err
	}
	return s.increment(args[1], by)
}

func decrby(s *Session, args [][]byte) error {
	by, err := parseInt(args[2])
	if err != nil {
		return err
	}
	if by == math.MinInt64 {
		return replyError("ERR decrement would overflow")
	}
	return s.increment(args[1], -by)
}

func (s *Session) increment(key []byte, by int64) error {
	if sum, ok := s.tx.Increment(key, by); ok {
		s.tx.Notify(store.EventIncrBy, key)
		return s.integer(sum)
	}
	text, found, err := s.stringAt(key)
	if err != nil {
		return err
	}
	var n int64
	if found {
		if n, err = parseInt(text); err != nil {
			return err
		}
	}
	sum := n + by
	if (sum < n) != (by < 0) {
		return replyError("ERR increment or decrement would overflow")
	}
	s.tx.CountTo(key, sum)
	s.tx.Notify(store.EventIncrBy, key)
	return s.integer(sum)
}

func incrbyfloat(s *Session, args [][]byte) error {
	text, found, err := s.stringAt(args[1])
	if err != nil {
		return err
	}
	if !found {
		text = []byte{'0'}
	}
	value, valueOK := number.ParseLong(text)
	by, byOK := number.ParseLong(args[2])
	if !valueOK || !byOK {
		return errNotFloat
	}
	sum := value.Add(by)
	if !sum.IsFinite() {
		return replyError("ERR increment would produce NaN or Infinity")
	}
	printed := sum.AppendHuman(nil)
	s.tx.CountToDecimal(args[1], printed)
	s.tx.Notify(store.EventIncrByFloat, args[1])
	return s.bulk(printed)
}
