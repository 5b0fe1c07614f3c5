package command

import (
	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

func hashCommands() family {
	const quickWrite = write | denyOOM | fast
	read, probe, count := oneKey(keyRO|keyAccess), oneKey(keyRO), oneKey(keyRW|keyAccess|keyUpdate)
	return family{group: "hash", categories: catHash, commands: []command{
		{name: "hset", arity: -4, flags: quickWrite, keys: oneKey(keyRW | keyUpdate), run: hset, rule: addOrLastWins,
			syntax: "key (field value)...", summary: "Set fields of a hash, and count the new ones."},
		{name: "hmset", arity: -4, flags: quickWrite, keys: oneKey(keyRW | keyUpdate), run: hmset, rule: addOrLastWins,
			syntax: "key (field value)...", summary: "Set fields of a hash, as HSET does."},
		{name: "hsetnx", arity: 4, flags: quickWrite, keys: oneKey(keyRW | keyInsert), run: hsetnx, rule: addOrLastWins,
			syntax: "key field value", summary: "Set a field of a hash, if this node lacks it."},
		{name: "hdel", arity: -3, flags: write | fast, keys: oneKey(keyRW | keyDelete), run: removeElements(store.Hash, store.EventHDel), rule: removesSeen,
			syntax: "key field...", summary: "Remove fields from a hash."},
		{name: "hincrby", arity: 4, flags: quickWrite, keys: count, run: hincrby, rule: incrementsAdd,
			syntax: "key field increment:integer", summary: "Add a whole number to a field."},
		{name: "hincrbyfloat", arity: 4, flags: quickWrite, keys: count, run: hincrbyfloat, rule: incrementsAdd,
			syntax: "key field increment:double", summary: "Add any number to a field."},
		{name: "hget", arity: 3, flags: readOnly | fast, keys: read, run: hget,
			syntax: "key field", summary: "Read a field of a hash."},
		{name: "hmget", arity: -3, flags: readOnly | fast, keys: read, run: hmget,
			syntax: "key field...", summary: "Read several fields of a hash."},
		{name: "hexists", arity: 3, flags: readOnly | fast, keys: probe, run: hasElement(store.Hash),
			syntax: "key field", summary: "Say whether a hash has a field."},
		{name: "hstrlen", arity: 3, flags: readOnly | fast, keys: probe, run: hstrlen,
			syntax: "key field", summary: "Give the length of a field's value."},
		{name: "hlen", arity: 2, flags: readOnly | fast, keys: probe, run: countElements(store.Hash),
			syntax: "key", summary: "Count the fields of a hash."},
		{name: "hkeys", arity: 2, flags: readOnly, keys: read, run: wholeHash(true, false), tips: tipAnyOrder,
			syntax: "key", summary: "List the fields of a hash."},
		{name: "hvals", arity: 2, flags: readOnly, keys: read, run: wholeHash(false, true), tips: tipAnyOrder,
			syntax: "key", summary: "List the values of a hash."},
		{name: "hgetall", arity: 2, flags: readOnly, keys: read, run: wholeHash(true, true), tips: tipAnyOrder,
			syntax: "key", summary: "Read a whole hash."},
		{name: "hrandfield", arity: -2, flags: readOnly, keys: read, run: randomElements(store.Hash, "withvalues"), tips: tipAnyOutput,
			syntax: "key [count:integer [WITHVALUES]]", summary: "Pick fields at random; a negative count allows repeats."},
		{name: "hscan", arity: -3, flags: readOnly, keys: read, run: scanElements(store.Hash), tips: tipAnyOutput,
			syntax: "key cursor:integer [MATCH pattern:pattern] [COUNT count:integer]", summary: "Read a hash a few fields at a time."},
	}}
}

func hset(s *Session, args [][]byte) error {
	added, err := s.putFields(args[1], args[2:])
	if err != nil {
		return err
	}
	return s.integer(int64(added))
}

func hmset(s *Session, args [][]byte) error {
	if _, err := s.putFields(args[1], args[2:]); err != nil {
		return err
	}
	return s.ok()
}

func hsetnx(s *Session, args [][]byte) error {
	if s.tx.Type(args[1]) == store.Hash && s.tx.Contains(args[1], args[2]) {
		return s.integer(0)
	}
	return hset(s, args)
}

func (s *Session) putFields(key []byte, pairs [][]byte) (added int, err error) {
	if len(pairs)%2 != 0 {
		return 0, s.command.wrongArity()
	}
	if _, err := s.holds(key, store.Hash); err != nil {
		return 0, err
	}
	for ; len(pairs) > 0; pairs = pairs[2:] {
		added += countTrue(s.tx.PutField(key, pairs[0], pairs[1]))
	}
	s.tx.Notify(store.EventHSet, key)
	return added, nil
}

// fieldToCount returns the value of a field, or "0" if there is none.
func (s *Session) fieldToCount(key, field []byte) ([]byte, error) {
	if _, err := s.holds(key, store.Hash); err != nil {
		return nil, err
	}
	if el, found := s.tx.Lookup(key, field); found {
		return el.Value, nil
	}
	return []byte{'0'}, nil
}

func hincrby(s *Session, args [][]byte) error {
	by, err := parseInt(args[3])
	if err != nil {
		return err
	}
	text, err := s.fieldToCount(args[1], args[2])
	if err != nil {
		return err
	}
	n, ok := number.ParseInt(text)
	if !ok {
		return replyError("ERR hash value is not an integer")
	}
	sum := n + by
	if (sum < n) != (by < 0) {
		return replyError("ERR increment or decrement would overflow")
	}
	s.tx.CountFieldTo(args[1], args[2], sum)
	s.tx.Notify(store.EventHIncrBy, args[1])
	return s.integer(sum)
}

func hincrbyfloat(s *Session, args [][]byte) error {
	by, ok := number.ParseLong(args[3])
	if !ok {
		return errNotFloat
	}
	if !by.IsFinite() {
		return replyError("ERR value is NaN or Infinity")
	}
	text, err := s.fieldToCount(args[1], args[2])
	if err != nil {
		return err
	}
	value, ok := number.ParseLong(text)
	if !ok {
		return replyError("ERR hash value is not a float")
	}
	sum := value.Add(by)
	if !sum.IsFinite() {
		return replyError("ERR increment would produce NaN or Infinity")
	}
	printed := sum.AppendHuman(nil)
	s.tx.CountFieldToDecimal(args[1], args[2], printed)
	s.tx.Notify(store.EventHIncrByFloat, args[1])
	return s.bulk(printed)
}

func hget(s *Session, args [][]byte) error {
	if _, err := s.reads(args[1], store.Hash); err != nil {
		return err
	}
	el, found := s.tx.Lookup(args[1], args[2])
	return s.bulkOrNull(el.Value, found)
}

func hmget(s *Session, args [][]byte) error {
	if _, err := s.reads(args[1], store.Hash); err != nil {
		return err
	}
	s.w.Array(len(args) - 2)
	for _, field := range args[2:] {
		if el, found := s.tx.Lookup(args[1], field); found {
			s.w.Bulk(el.Value)
		} else {
			s.w.Null()
		}
	}
	return nil
}

func hstrlen(s *Session, args [][]byte) error {
	if _, err := s.reads(args[1], store.Hash); err != nil {
		return err
	}
	el, _ := s.tx.Lookup(args[1], args[2])
	return s.integer(int64(len(el.Value)))
}

func wholeHash(fields, values bool) handler {
	return func(s *Session, args [][]byte) error {
		if _, err := s.reads(args[1], store.Hash); err != nil {
			return err
		}
		if n := s.tx.Len(args[1]); fields && values {
			s.w.Map(n)
		} else {
			s.w.Array(n)
		}
		s.eachElement(args[1], store.Hash, func(el store.Element) {
			if fields {
				s.w.Bulk(el.Name)
			}
			if values {
				s.w.Bulk(el.Value)
			}
		})
		return nil
	}
}
