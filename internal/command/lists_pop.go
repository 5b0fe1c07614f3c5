package command

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/store"
)

func listPopCommands() []command {
	const (
		takes      = keyRW | keyAccess | keyDelete
		moveSyntax = "source:key destination:key (LEFT|RIGHT) (LEFT|RIGHT)"
		popSyntax  = "numkeys:integer key... (LEFT|RIGHT) [COUNT count:integer]"
	)
	moved, allButLast := twoKeys(takes, keyRW|keyInsert), []keySpec{{flags: takes, first: 1, last: -2, step: 1}}
	return []command{
		{name: "lpop", arity: -2, flags: write | fast, keys: oneKey(takes), run: leftEnd.pop, rule: popsMayRepeat,
			syntax: "key [count:integer]", summary: "Take elements from the head of a list."},
		{name: "rpop", arity: -2, flags: write | fast, keys: oneKey(takes), run: rightEnd.pop, rule: popsMayRepeat,
			syntax: "key [count:integer]", summary: "Take elements from the tail of a list."},
		{name: "blpop", arity: -3, flags: write | blocking, keys: allButLast, run: leftEnd.popOrWait, rule: popsMayRepeat,
			syntax: "key... timeout:double", summary: "Take the head of the first list that has one, or wait for it."},
		{name: "brpop", arity: -3, flags: write | blocking, keys: allButLast, run: rightEnd.popOrWait, rule: popsMayRepeat,
			syntax: "key... timeout:double", summary: "Take the tail of the first list that has one, or wait for it."},
		{name: "lmpop", arity: -4, flags: write, keys: []keySpec{countedKeys(1, takes)}, run: lmpop, rule: popsMayRepeat,
			syntax: popSyntax, summary: "Take elements from the first list that has any."},
		{name: "blmpop", arity: -5, flags: write | blocking, keys: []keySpec{countedKeys(2, takes)}, run: blmpop, rule: popsMayRepeat,
			syntax: "timeout:double " + popSyntax, summary: "Take elements from the first list that has any, or wait for one."},
		{name: "lmove", arity: 5, flags: write | denyOOM, keys: moved, run: lmove, rule: popsMayRepeat,
			syntax: moveSyntax, summary: "Move an element from an end of one list to an end of another."},
		{name: "blmove", arity: 6, flags: write | denyOOM | blocking, keys: moved, run: lmove, rule: popsMayRepeat,
			syntax: moveSyntax + " timeout:double", summary: "Move an element as LMOVE does, or wait for one."},
		{name: "rpoplpush", arity: 3, flags: write | denyOOM, keys: moved, run: rpoplpush, rule: popsMayRepeat,
			syntax: "source:key destination:key", summary: "Move the tail of one list to the head of another."},
		{name: "brpoplpush", arity: 4, flags: write | denyOOM | blocking, keys: moved, run: rpoplpush, rule: popsMayRepeat,
			syntax: "source:key destination:key timeout:double", summary: "Move an element as RPOPLPUSH does, or wait for one."},
	}
}

// popItems takes up to count items from a list that exists, and writes them: in an
// array, or bare.
func (s *Session) popItems(key []byte, end listEnd, count int64, inArray bool) {
	length := s.tx.Len(key)
	n := int(min(count, int64(length)))
	if inArray {
		s.w.Array(n)
	}
	switch n {
	case 0:
		return
	case 1:
		s.tx.Pop(key, end == leftEnd, s.w.Bulk)
	default:
		s.writeItems(key, end.index(length), n, end)
		s.tx.RemoveRange(key, end.index(length-n+1), n)
	}
	s.notifyRemoval(end.either(store.EventLPop, store.EventRPop), key)
}

func (end listEnd) pop(s *Session, args [][]byte) (err error) {
	counted, count := len(args) == 3, int64(1)
	if len(args) > 3 {
		return s.command.wrongArity()
	}
	if counted {
		if count, err = parseAtLeast(args[2], 0, errNotPositive); err != nil {
			return err
		}
	}
	switch found, err := s.holds(args[1], store.List); {
	case err != nil:
		return err
	case found:
		s.popItems(args[1], end, count, counted)
	case counted:
		s.w.NullArray()
	default:
		s.w.Null()
	}
	return nil
}

// popFirst replies with the name of the first list that exists and with what it
// takes from it. If there is none it writes nothing.
func (s *Session) popFirst(p multiPop, inArray bool) (found bool, err error) {
	i, err := s.firstHolding(p.keys, store.List)
	if err != nil || i < 0 {
		return false, err
	}
	s.w.Array(2)
	s.w.Bulk(p.keys[i])
	s.popItems(p.keys[i], listEnd(p.front), p.count, inArray)
	return true, nil
}

func (s *Session) popFirstOrWait(p multiPop, inArray bool, timeoutArg []byte) error {
	timeout, err := s.parseTimeout(timeoutArg)
	if err != nil {
		return err
	}
	if found, err := s.popFirst(p, inArray); found || err != nil {
		return err
	}
	return s.block(wait{keys: p.keys, typ: store.List, timeout: timeout})
}

func (end listEnd) popOrWait(s *Session, args [][]byte) error {
	last := len(args) - 1
	return s.popFirstOrWait(multiPop{keys: args[1:last], front: end == leftEnd, count: 1}, false, args[last])
}

func lmpop(s *Session, args [][]byte) error {
	p, err := parseMultiPop(args[1:], "left", "right")
	if err != nil {
		return err
	}
	if found, err := s.popFirst(p, true); found || err != nil {
		return err
	}
	s.w.NullArray()
	return nil
}

func blmpop(s *Session, args [][]byte) error {
	p, err := parseMultiPop(args[2:], "left", "right")
	if err != nil {
		return err
	}
	return s.popFirstOrWait(p, true, args[1])
}

func lmove(s *Session, args [][]byte) error {
	from, err := parseEnd(args[3], "left", "right")
	if err != nil {
		return err
	}
	to, err := parseEnd(args[4], "left", "right")
	if err != nil {
		return err
	}
	return s.moveItem(args[1:3], listEnd(from), listEnd(to), args[5:])
}

func rpoplpush(s *Session, args [][]byte) error {
	return s.moveItem(args[1:3], rightEnd, leftEnd, args[3:])
}

// moveItem takes a source and a destination in keys. rest holds the timeout of a
// blocking form, and is empty otherwise.
func (s *Session) moveItem(keys [][]byte, from, to listEnd, rest [][]byte) (err error) {
	source, destination := keys[0], keys[1]
	var timeout int64
	if len(rest) > 0 {
		if timeout, err = s.parseTimeout(rest[0]); err != nil {
			return err
		}
	}
	switch found, err := s.holds(source, store.List); {
	case err != nil:
		return err
	case !found && len(rest) > 0:
		return s.block(wait{keys: keys[:1], typ: store.List, timeout: timeout, nullInTransaction: true})
	case !found:
		return s.null()
	}
	if _, err := s.holds(destination, store.List); err != nil {
		return err
	}
	index := from.index(s.tx.Len(source))
	el, _ := s.tx.At(source, index)
	item := bytes.Clone(el.Value)
	// The push comes first, so that a list of one item which is rotated never
	// empties, and keeps its TTL.
	s.pushItems(destination, to, item)
	if to == leftEnd && bytes.Equal(source, destination) {
		index++
	}
	s.tx.RemoveRange(source, index, 1)
	s.notifyRemoval(from.either(store.EventLPop, store.EventRPop), source)
	return s.bulk(item)
}
