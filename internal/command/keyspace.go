package command

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/store"
)

func keyspaceCommands() family {
	const summed = "request_policy:multi_shard response_policy:agg_sum"
	return family{group: "generic", categories: catKeyspace, commands: []command{
		{name: "del", arity: -2, flags: write, keys: everyKey(1, keyRM|keyDelete), run: del, rule: lastWriterWins, tips: summed,
			syntax: "key...", summary: "Delete keys."},
		{name: "unlink", arity: -2, flags: write | fast, keys: everyKey(1, keyRM|keyDelete), run: del, rule: lastWriterWins, tips: summed,
			syntax: "key...", summary: "Delete keys, as DEL does."},
		{name: "exists", arity: -2, flags: readOnly | fast, keys: everyKey(1, keyRO), run: exists, tips: summed,
			syntax: "key...", summary: "Count how many of the keys exist."},
		{name: "touch", arity: -2, flags: readOnly | fast, keys: everyKey(1, keyRO), run: touch, tips: summed,
			syntax: "key...", summary: "Look keys up, and count those that exist."},
		{name: "type", arity: 2, flags: readOnly | fast, keys: oneKey(keyRO), run: typeOf,
			syntax: "key", summary: "Name the type of a key's value."},
		{name: "rename", arity: 3, flags: write, keys: twoKeys(keyRW|keyAccess|keyDelete, keyOW|keyUpdate), run: rename, rule: lastWriterWins,
			syntax: "key newkey:key", summary: "Give a key another name, replacing any key of that name."},
		{name: "renamenx", arity: 3, flags: write | fast, keys: twoKeys(keyRW|keyAccess|keyDelete, keyOW|keyInsert), run: renamenx, rule: lastWriterWins,
			syntax: "key newkey:key", summary: "Give a key another name, if that name is free on this node."},
		{name: "copy", arity: -3, flags: write | denyOOM, keys: twoKeys(keyRO|keyAccess, keyOW|keyUpdate), run: copyKey, rule: lastWriterWins,
			syntax: "source:key destination:key [DB destination-db:integer] [REPLACE]", summary: "Copy a key's value and TTL to another key."},
		{name: "move", arity: 3, flags: write | fast, keys: oneKey(keyRW | keyAccess | keyUpdate), run: move, rule: lastWriterWins,
			syntax: "key db:integer", summary: "Move a key to a database that lacks it."},
		{name: "keys", arity: 2, flags: readOnly | wholeStore, categories: catDangerous, run: keys,
			tips:   "request_policy:all_shards nondeterministic_output_order",
			syntax: "pattern:pattern", summary: "List every key that matches a pattern."},
		{name: "scan", arity: -2, flags: readOnly | wholeStore, run: scan,
			tips:   "nondeterministic_output request_policy:special response_policy:special",
			syntax: "cursor:integer [MATCH pattern:pattern] [COUNT count:integer] [TYPE type]", summary: "List keys a few at a time."},
		{name: "randomkey", arity: 1, flags: readOnly | wholeStore, run: randomkey,
			tips:    "request_policy:all_shards response_policy:special nondeterministic_output",
			summary: "Pick a key at random."},
	}}
}

func del(s *Session, args [][]byte) error {
	n := 0
	for _, key := range args[1:] {
		if s.tx.Delete(key) {
			s.notifyImplied(store.EventDel, key)
			n++
		}
	}
	return s.integer(int64(n))
}

func exists(s *Session, args [][]byte) error {
	n := 0
	for _, key := range args[1:] {
		n += countTrue(s.countLookup(s.has(key)))
	}
	return s.integer(int64(n))
}

func touch(s *Session, args [][]byte) error {
	n := 0
	for _, key := range args[1:] {
		n += countTrue(s.countLookup(s.tx.Touch(key)))
	}
	return s.integer(int64(n))
}

func typeOf(s *Session, args [][]byte) error {
	typ := s.tx.Type(args[1])
	s.countLookup(typ != store.None)
	return s.simple(typ.String())
}

func rename(s *Session, args [][]byte) error {
	if !s.has(args[1]) {
		return errNoSuchKey
	}
	if !bytes.Equal(args[1], args[2]) {
		s.renameKey(args[1], args[2])
	}
	return s.ok()
}

func renamenx(s *Session, args [][]byte) error {
	if !s.has(args[1]) {
		return errNoSuchKey
	}
	if s.has(args[2]) {
		return s.integer(0)
	}
	s.renameKey(args[1], args[2])
	return s.integer(1)
}

func move(s *Session, args [][]byte) error {
	key := args[1]
	db, err := parseDB(args[2])
	switch {
	case err != nil:
		return err
	case db == s.db:
		return errSameObject
	case !s.has(key) || s.hasIn(db, key):
		return s.integer(0)
	}
	s.relocate(key, db, key)
	s.tx.Notify(store.EventMoveFrom, key)
	s.tx.NotifyIn(store.EventMoveTo, db, key)
	return s.integer(1)
}

func (s *Session) renameKey(source, destination []byte) {
	s.relocate(source, s.db, destination)
	s.tx.Notify(store.EventRenameFrom, source)
	s.tx.Notify(store.EventRenameTo, destination)
}

func (s *Session) relocate(source []byte, db int, destination []byte) {
	s.tx.Copy(source, db, destination)
	s.tx.Delete(source)
}

func copyKey(s *Session, args [][]byte) (err error) {
	source, destination := args[1], args[2]
	db, replace := s.db, false
	for i := 3; i < len(args); i++ {
		switch {
		case is(args[i], "replace"):
			replace = true
		case is(args[i], "db") && i+1 < len(args):
			i++
			if db, err = parseDB(args[i]); err != nil {
				return err
			}
		default:
			return errSyntax
		}
	}
	if db == s.db && bytes.Equal(source, destination) {
		return errSameObject
	}
	if !s.countLookup(s.has(source)) || !replace && s.hasIn(db, destination) {
		return s.integer(0)
	}
	s.tx.Copy(source, db, destination)
	s.tx.NotifyIn(store.EventCopyTo, db, destination)
	return s.integer(1)
}

func randomkey(s *Session, _ [][]byte) error { return s.bulkOrNull(s.tx.RandomKey(s.random())) }
