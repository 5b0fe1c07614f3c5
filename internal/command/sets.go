package command

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/store"
)

func setCommands() family {
	read, sources := oneKey(keyRO|keyAccess), everyKey(1, keyRO|keyAccess)
	into := func(destination keyFlag) []keySpec {
		return append(oneKey(destination|keyUpdate), keySpec{flags: keyRO | keyAccess, first: 2, last: -1, step: 1})
	}
	return family{group: "set", categories: catSet, commands: []command{
		{name: "sadd", arity: -3, flags: write | denyOOM | fast, keys: oneKey(keyRW | keyInsert), run: sadd, rule: addWins,
			syntax: "key member...", summary: "Add members to a set, and count the new ones."},
		{name: "srem", arity: -3, flags: write | fast, keys: oneKey(keyRW | keyDelete), run: removeElements(store.Set, store.EventSRem), rule: removesSeen,
			syntax: "key member...", summary: "Remove members from a set."},
		{name: "smove", arity: 4, flags: write | fast, keys: twoKeys(keyRW|keyAccess|keyDelete, keyRW|keyInsert), run: smove, rule: addWins,
			syntax: "source:key destination:key member", summary: "Move a member from one set to another."},
		{name: "spop", arity: -2, flags: write | fast, keys: oneKey(keyRW | keyAccess | keyDelete), run: spop, rule: popsMayRepeat, tips: tipAnyOutput,
			syntax: "key [count:integer]", summary: "Take members out of a set at random."},
		{name: "scard", arity: 2, flags: readOnly | fast, keys: oneKey(keyRO), run: countElements(store.Set),
			syntax: "key", summary: "Count the members of a set."},
		{name: "sismember", arity: 3, flags: readOnly | fast, keys: oneKey(keyRO), run: hasElement(store.Set),
			syntax: "key member", summary: "Say whether a set has a member."},
		{name: "smismember", arity: -3, flags: readOnly | fast, keys: read, run: smismember,
			syntax: "key member...", summary: "Say which of some members a set has."},
		{name: "smembers", arity: 2, flags: readOnly, keys: read, run: smembers, tips: tipAnyOrder,
			syntax: "key", summary: "List the members of a set."},
		{name: "srandmember", arity: -2, flags: readOnly, keys: read, run: randomElements(store.Set, ""), tips: tipAnyOutput,
			syntax: "key [count:integer]", summary: "Pick members at random; a negative count allows repeats."},
		{name: "sscan", arity: -3, flags: readOnly, keys: read, run: scanElements(store.Set), tips: tipAnyOutput,
			syntax: "key cursor:integer [MATCH pattern:pattern] [COUNT count:integer]", summary: "List a set a few members at a time."},
		{name: "sinter", arity: -2, flags: readOnly | lengthy, keys: sources, run: listSets(intersectSets), tips: tipAnyOrder,
			syntax: "key...", summary: "List the members that all of the sets have."},
		{name: "sunion", arity: -2, flags: readOnly | lengthy, keys: sources, run: listSets(uniteSets), tips: tipAnyOrder,
			syntax: "key...", summary: "List the members that any of the sets has."},
		{name: "sdiff", arity: -2, flags: readOnly | lengthy, keys: sources, run: listSets(subtractSets), tips: tipAnyOrder,
			syntax: "key...", summary: "List the members that only the first set has."},
		{name: "sintercard", arity: -3, flags: readOnly | lengthy, keys: []keySpec{countedKeys(1, keyRO|keyAccess)}, run: sintercard,
			syntax: "numkeys:integer key... [LIMIT limit:integer]", summary: "Count the members that all of the sets have."},
		{name: "sinterstore", arity: -3, flags: write | denyOOM | lengthy, keys: into(keyRW), run: storeSets(intersectSets, store.EventSInterStore), rule: storesResult,
			syntax: "destination:key key...", summary: "Store the members that all of the sets have."},
		{name: "sunionstore", arity: -3, flags: write | denyOOM | lengthy, keys: into(keyOW), run: storeSets(uniteSets, store.EventSUnionStore), rule: storesResult,
			syntax: "destination:key key...", summary: "Store the members that any of the sets has."},
		{name: "sdiffstore", arity: -3, flags: write | denyOOM | lengthy, keys: into(keyOW), run: storeSets(subtractSets, store.EventSDiffStore), rule: storesResult,
			syntax: "destination:key key...", summary: "Store the members that only the first set has."},
	}}
}

func sadd(s *Session, args [][]byte) error {
	if _, err := s.holds(args[1], store.Set); err != nil {
		return err
	}
	added := s.addMembers(args[1], args[2:])
	if added > 0 {
		s.tx.Notify(store.EventSAdd, args[1])
	}
	return s.integer(int64(added))
}

func (s *Session) addMembers(key []byte, members [][]byte) (added int) {
	mayBeIntset := true
	for _, member := range members {
		// An intset that becomes a listpack keeps its ascending order.
		if mayBeIntset && !isInteger(member) {
			if mayBeIntset = false; s.isIntset(key) {
				s.tx.SortIntegers(key)
			}
		}
		added += countTrue(s.tx.AddMember(key, member))
	}
	return added
}

func smove(s *Session, args [][]byte) error {
	source, destination, member := args[1], args[2], args[3]
	if found, err := s.holds(source, store.Set); err != nil {
		return err
	} else if !found {
		return s.integer(0)
	}
	if _, err := s.holds(destination, store.Set); err != nil {
		return err
	}
	if bytes.Equal(source, destination) {
		return s.oneIf(s.tx.Contains(source, member))
	}
	if !s.tx.Remove(source, member) {
		return s.integer(0)
	}
	s.notifyRemoval(store.EventSRem, source)
	if s.addMembers(destination, args[3:]) > 0 {
		s.tx.Notify(store.EventSAdd, destination)
	}
	return s.integer(1)
}

func spop(s *Session, args [][]byte) (err error) {
	key, counted, count := args[1], len(args) == 3, int64(1)
	if len(args) > 3 {
		return errSyntax
	}
	if counted {
		if count, err = parseAtLeast(args[2], 0, errNotPositive); err != nil {
			return err
		}
	}
	if _, err := s.holds(key, store.Set); err != nil {
		return err
	}
	size := s.tx.Len(key)
	n := int(min(count, int64(size)))
	if counted {
		s.w.Set(n)
	} else if n == 0 {
		s.w.Null()
	}
	switch n {
	case 0:
		return nil
	case size:
		s.writeMembers(key)
		s.tx.RemoveRange(key, 0, size)
	default:
		for taken := range n {
			index := s.random().IntN(size - taken)
			el, _ := s.tx.At(key, index)
			s.w.Bulk(el.Name)
			s.tx.RemoveRange(key, index, 1)
		}
	}
	s.notifyRemoval(store.EventSPop, key)
	return nil
}

func smismember(s *Session, args [][]byte) error {
	if _, err := s.reads(args[1], store.Set); err != nil {
		return err
	}
	s.w.Array(len(args) - 2)
	for _, member := range args[2:] {
		s.w.Int(int64(countTrue(s.tx.Contains(args[1], member))))
	}
	return nil
}

func smembers(s *Session, args [][]byte) error {
	if _, err := s.reads(args[1], store.Set); err != nil {
		return err
	}
	s.w.Set(s.tx.Len(args[1]))
	s.writeMembers(args[1])
	return nil
}

func (s *Session) writeMembers(key []byte) {
	s.eachElement(key, store.Set, func(el store.Element) { s.w.Bulk(el.Name) })
}
