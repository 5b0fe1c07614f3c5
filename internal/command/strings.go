package command

import "github.com/godwitdb/godwit/internal/store"

const errStringTooLong replyError = "ERR string exceeds maximum allowed size (proto-max-bulk-len)"

func stringCommands() family {
	const expiry = "EX seconds:integer|PX milliseconds:integer|EXAT unix-time-seconds:unix-time|PXAT unix-time-milliseconds:unix-time"
	return family{group: "string", categories: catString, commands: []command{
		{name: "get", arity: 2, flags: readOnly | fast, keys: oneKey(keyRO | keyAccess), run: get,
			syntax: "key", summary: "Read a string."},
		{name: "set", arity: -3, flags: write | denyOOM, run: set, rule: lastWriterWins,
			keys:   []keySpec{{flags: keyRW | keyAccess | keyUpdate | keyVariableFlags, first: 1, step: 1, flagsOf: setKeyFlags}},
			syntax: "key value [NX|XX] [GET] [" + expiry + "|KEEPTTL]", summary: "Store a string in place of whatever the key holds."},
		{name: "setnx", arity: 3, flags: write | denyOOM | fast, keys: oneKey(keyOW | keyInsert), run: msetnx, rule: lastWriterWins,
			syntax: "key value", summary: "Store a string if this node does not have the key."},
		{name: "setex", arity: 4, flags: write | denyOOM, keys: oneKey(keyOW | keyUpdate), run: setWithTTL(inSeconds), rule: lastWriterWins,
			syntax: "key seconds:integer value", summary: "Store a string with a TTL in seconds."},
		{name: "psetex", arity: 4, flags: write | denyOOM, keys: oneKey(keyOW | keyUpdate), run: setWithTTL(inMillis), rule: lastWriterWins,
			syntax: "key milliseconds:integer value", summary: "Store a string with a TTL in milliseconds."},
		{name: "getset", arity: 3, flags: write | denyOOM | fast, keys: oneKey(keyRW | keyAccess | keyUpdate), run: getset, rule: lastWriterWins,
			syntax: "key value", summary: "Store a string and give back the old one."},
		{name: "getdel", arity: 2, flags: write | fast, keys: oneKey(keyRW | keyAccess | keyDelete), run: getdel, rule: lastWriterWins,
			syntax: "key", summary: "Read a string, then delete it."},
		{name: "getex", arity: -2, flags: write | fast, keys: oneKey(keyRW | keyAccess | keyUpdate), run: getex, rule: laterTTLWins,
			syntax: "key [" + expiry + "|PERSIST]", summary: "Read a string and change its TTL."},
		{name: "mget", arity: -2, flags: readOnly | fast, keys: everyKey(1, keyRO|keyAccess), run: mget,
			tips:   "request_policy:multi_shard",
			syntax: "key...", summary: "Read several strings at one instant."},
		{name: "mset", arity: -3, flags: write | denyOOM, keys: everyKey(2, keyOW|keyUpdate), run: mset, rule: lastWriterWins,
			tips:   "request_policy:multi_shard response_policy:all_succeeded",
			syntax: "(key value)...", summary: "Store several strings at one instant."},
		{name: "msetnx", arity: -3, flags: write | denyOOM, keys: everyKey(2, keyOW|keyInsert), run: msetnx, rule: lastWriterWins,
			syntax: "(key value)...", summary: "Store several strings if this node has none of the keys."},
		{name: "strlen", arity: 2, flags: readOnly | fast, keys: oneKey(keyRO), run: strlen,
			syntax: "key", summary: "Count the bytes of a string."},
		{name: "append", arity: 3, flags: write | denyOOM | fast, keys: oneKey(keyRW | keyInsert), run: appendString, rule: lastWriterWins,
			syntax: "key value", summary: "Add bytes to the end of a string."},
		{name: "setrange", arity: 4, flags: write | denyOOM | lengthy, keys: oneKey(keyRW | keyUpdate), run: setrange, rule: lastWriterWins,
			syntax: "key offset:integer value", summary: "Write bytes into a string, padding it with zeros if need be."},
		{name: "getrange", arity: 4, flags: readOnly, keys: oneKey(keyRO | keyAccess), run: getrange,
			syntax: "key start:integer end:integer", summary: "Read part of a string."},
		{name: "substr", arity: 4, flags: readOnly, keys: oneKey(keyRO | keyAccess), run: getrange,
			syntax: "key start:integer end:integer", summary: "The old name of GETRANGE."},
		{name: "lcs", arity: -3, flags: readOnly | lengthy, run: lcs,
			keys:    []keySpec{{flags: keyRO | keyAccess, first: 1, last: 1, step: 1}},
			syntax:  "key1:key key2:key [LEN] [IDX] [MINMATCHLEN length:integer] [WITHMATCHLEN]",
			summary: "Find the longest subsequence that two strings share."},
	}}
}

// stringAt returns the string at key, valid until the next call of the store.
func (s *Session) stringAt(key []byte) (value []byte, found bool, err error) {
	value, typ := s.tx.Get(key)
	if typ != store.String && typ != store.None {
		return nil, true, errWrongType
	}
	return value, typ == store.String, nil
}

// readString is stringAt for a read that counts as a hit or a miss.
func (s *Session) readString(key []byte) (value []byte, found bool, err error) {
	value, found, err = s.stringAt(key)
	return value, s.countLookup(found), err
}

// replyString replies as GET does.
func (s *Session) replyString(key []byte) (found bool, err error) {
	value, found, err := s.readString(key)
	if err != nil {
		return found, err
	}
	return found, s.bulkOrNull(value, found)
}

func get(s *Session, args [][]byte) error {
	_, err := s.replyString(args[1])
	return err
}

func getset(s *Session, args [][]byte) error {
	_, err := s.replyString(args[1])
	if err == nil {
		s.tx.Set(args[1], args[2], store.NoDeadline)
		s.tx.Notify(store.EventSet, args[1])
	}
	return err
}

// getdel, unlike DEL, leaves an absent key alone: a value that is still on its
// way from a peer would be lost without anyone having read it.
func getdel(s *Session, args [][]byte) error {
	found, err := s.replyString(args[1])
	if found && err == nil {
		s.tx.Delete(args[1])
		s.tx.Notify(store.EventDel, args[1])
	}
	return err
}

func mget(s *Session, args [][]byte) error {
	s.w.Array(len(args) - 1)
	for _, key := range args[1:] {
		if value, found, err := s.readString(key); found && err == nil {
			s.w.Bulk(value)
		} else {
			s.w.Null()
		}
	}
	return nil
}

func mset(s *Session, args [][]byte) error {
	if len(args)%2 == 0 {
		return s.command.wrongArity()
	}
	s.setPairs(args[1:])
	return s.ok()
}

func msetnx(s *Session, args [][]byte) error {
	if len(args)%2 == 0 {
		return s.command.wrongArity()
	}
	for i := 1; i < len(args); i += 2 {
		if s.has(args[i]) {
			return s.integer(0)
		}
	}
	s.setPairs(args[1:])
	return s.integer(1)
}

func (s *Session) setPairs(pairs [][]byte) {
	for i := 0; i < len(pairs); i += 2 {
		s.tx.Set(pairs[i], pairs[i+1], store.NoDeadline)
		s.tx.Notify(store.EventSet, pairs[i])
	}
}

func strlen(s *Session, args [][]byte) error {
	value, _, err := s.readString(args[1])
	if err != nil {
		return err
	}
	return s.integer(int64(len(value)))
}

func appendString(s *Session, args [][]byte) error {
	value, _, err := s.stringAt(args[1])
	if err != nil {
		return err
	}
	return s.patch(args[1], int64(len(value)), args[2], store.EventAppend)
}

func setrange(s *Session, args [][]byte) error {
	offset, err := parseInt(args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return replyError("ERR offset is out of range")
	}
	value, _, err := s.stringAt(args[1])
	if err != nil {
		return err
	}
	if len(args[3]) == 0 {
		return s.integer(int64(len(value)))
	}
	return s.patch(args[1], offset, args[3], store.EventSetRange)
}

// patch writes data into a string and replies with the new length.
func (s *Session) patch(key []byte, offset int64, data []byte, ev store.Event) error {
	if offset > s.x.cfg.Settings.Current().ProtoMaxBulkLen-int64(len(data)) {
		return errStringTooLong
	}
	length := s.tx.Patch(key, int(offset), data)
	s.tx.Notify(ev, key)
	return s.integer(int64(length))
}

func getrange(s *Session, args [][]byte) error {
	start, err := parseInt(args[2])
	if err != nil {
		return err
	}
	end, err := parseInt(args[3])
	if err != nil {
		return err
	}
	value, _, err := s.readString(args[1])
	if err != nil {
		return err
	}
	if end < start && start < 0 {
		return s.bulk(nil)
	}
	if start, end = clampString(start, end, int64(len(value))); start > end {
		return s.bulk(nil)
	}
	return s.bulk(value[start : end+1])
}

// clampString resolves two indexes, both included and negative from the end. Unlike
// clampRange, it takes an end that is before the string for its start.
func clampString(start, end, length int64) (first, last int64) {
	if start < 0 {
		start = max(start+length, 0)
	}
	if end < 0 {
		end = max(end+length, 0)
	}
	return start, min(end, length-1)
}
