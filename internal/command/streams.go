package command

import (
	"math"

	"github.com/godwitdb/godwit/internal/store"
)

const (
	errIDTooSmall replyError = "ERR The ID specified in XADD is equal or smaller than the target stream top item"
	// maxEntrySize bounds an entry's fields and values together.
	maxEntrySize = 1 << 30
)

func streamCommands() family {
	const (
		trimming = "(MAXLEN|MINID) [=|~] threshold [LIMIT count:integer]"
		reading  = "[COUNT count:integer] [BLOCK milliseconds:integer] "
	)
	reads, updates, deletes := oneKey(keyRO|keyAccess), oneKey(keyRW|keyUpdate), oneKey(keyRW|keyDelete)
	return family{group: "stream", categories: catStream, commands: []command{
		{name: "xadd", arity: -5, flags: write | denyOOM | fast, keys: updates, run: xadd, rule: entriesSurvive, tips: tipAnyOutput,
			syntax: "key [NOMKSTREAM] [" + trimming + "] id (field value)...", summary: "Add an entry to a stream."},
		{name: "xlen", arity: 2, flags: readOnly | fast, keys: oneKey(keyRO), run: xlen,
			syntax: "key", summary: "Count a stream's entries."},
		{name: "xrange", arity: -4, flags: readOnly, keys: reads, run: xrange,
			syntax: "key start end [COUNT count:integer]", summary: "Read the entries between two IDs."},
		{name: "xrevrange", arity: -4, flags: readOnly, keys: reads, run: xrevrange,
			syntax: "key end start [COUNT count:integer]", summary: "Read the entries between two IDs, last first."},
		{name: "xdel", arity: -3, flags: write | fast, keys: deletes, run: xdel, rule: removesSeen,
			syntax: "key id...", summary: "Remove entries by ID."},
		{name: "xtrim", arity: -4, flags: write, keys: deletes, run: xtrim, rule: removesSeen, tips: tipAnyOutput,
			syntax: "key " + trimming, summary: "Remove a stream's oldest entries."},
		{name: "xsetid", arity: -3, flags: write | denyOOM | fast, keys: updates, run: xsetid, rule: greatestIDWins,
			syntax:  "key last-id [ENTRIESADDED entries-added:integer] [MAXDELETEDID max-deleted-id]",
			summary: "Set the ID that new entries must exceed."},
		{name: "xread", arity: -4, flags: readOnly | blocking, keys: streamKeys(1), run: xread,
			syntax: reading + "STREAMS key... id...", summary: "Read the entries after an ID, or wait for some."},
		{name: "xreadgroup", arity: -7, flags: write | blocking, keys: streamKeys(4), run: xreadgroup, rule: atLeastOnce,
			syntax:  "(GROUP group consumer) " + reading + "[NOACK] STREAMS key... id...",
			summary: "Take entries that a group has not had, or read a consumer's pending ones again."},
		{name: "xack", arity: -4, flags: write | fast, keys: updates, run: xack, rule: removesSeen,
			syntax: "key group id...", summary: "Take entries off a group's pending list."},
		{name: "xpending", arity: -3, flags: readOnly, keys: reads, run: xpending, tips: tipAnyOutput,
			syntax:  "key group [[IDLE min-idle-time:integer] start end count:integer [consumer]]",
			summary: "Sum up or list a group's pending entries."},
		{name: "xclaim", arity: -6, flags: write | fast, keys: updates, run: xclaim, rule: addOrLastWins, tips: tipAnyOutput,
			syntax: "key group consumer min-idle-time id... [IDLE ms:integer] [TIME unix-time-milliseconds:unix-time] " +
				"[RETRYCOUNT count:integer] [FORCE] [JUSTID] [LASTID lastid]",
			summary: "Hand pending entries to a consumer."},
		{name: "xautoclaim", arity: -6, flags: write | fast, keys: deletes, run: xautoclaim, rule: addOrLastWins, tips: tipAnyOutput,
			syntax:  "key group consumer min-idle-time start [COUNT count:integer] [JUSTID]",
			summary: "Find entries that have been pending for long, and hand them to a consumer."},
		xgroupCommand(),
		xinfoCommand(),
	}}
}

// addition is the arguments of XADD or XTRIM.
type addition struct {
	trim       trimming
	onlyIfHeld bool
	id         store.StreamID
	// newID and newSeq say that the ID, or its second part, is to be generated.
	newID, newSeq bool
	fields        [][]byte
}

func (s *Session) parseAddition(args [][]byte, adding bool) (a addition, err error) {
	rest := args[2:]
	for len(rest) > 0 {
		used, err := a.trim.parseOption(rest)
		switch {
		case err != nil:
			return a, err
		case used > 0:
			rest = rest[used:]
		case !adding:
			return a, errSyntax
		case isWord(rest[0], "nomkstream"):
			a.onlyIfHeld, rest = true, rest[1:]
		default:
			if a.newID = isWord(rest[0], "*"); !a.newID {
				if a.id, a.newSeq, err = parseNewID(rest[0]); err != nil {
					return a, err
				}
			}
			a.fields, rest = rest[1:], nil
		}
	}
	// A master makes an approximate trim exact, and leaves its LIMIT in.
	a.trim.limited = a.trim.limited && !s.tx.Obedient()
	return a, a.trim.check(adding)
}

func xadd(s *Session, args [][]byte) error {
	a, err := s.parseAddition(args, true)
	switch {
	case err != nil:
		return err
	case len(a.fields) == 0 || len(a.fields)%2 != 0:
		return s.command.wrongArity()
	case !a.newID && !a.newSeq && a.id == store.StreamID{}:
		return replyError("ERR The ID specified in XADD must be greater than 0-0")
	}
	key := args[1]
	if held, err := s.holds(key, store.Stream); err != nil {
		return err
	} else if !held && a.onlyIfHeld {
		return s.null()
	}
	id, err := s.chooseID(&a, s.tx.LastID(key))
	if err != nil {
		return err
	}
	size := 0
	for _, text := range a.fields {
		size += len(text)
	}
	if size > maxEntrySize {
		return replyError("ERR Elements are too large to be stored")
	}
	s.tx.AddEntry(key, id, a.fields)
	s.tx.Notify(store.EventXAdd, key)
	s.trim(key, &a.trim)
	s.writeID(id)
	return nil
}

func (s *Session) chooseID(a *addition, last store.StreamID) (store.StreamID, error) {
	id, ok := a.id, last.Less(a.id)
	switch {
	case last == store.LastStreamID():
		return id, replyError("ERR The stream has exhausted the last possible ID, unable to add more items")
	case a.newID:
		return s.tx.NewID(last), nil
	case a.newSeq:
		id, ok = s.tx.NewIDAt(id.Ms, last)
	}
	if !ok {
		return id, errIDTooSmall
	}
	return id, nil
}

func xlen(s *Session, args [][]byte) error {
	if _, err := s.reads(args[1], store.Stream); err != nil {
		return err
	}
	length, _ := s.tx.StreamLength(args[1])
	return s.integer(int64(length))
}

func xrange(s *Session, args [][]byte) error { return s.entryRange(args, args[2], args[3], false) }

func xrevrange(s *Session, args [][]byte) error { return s.entryRange(args, args[3], args[2], true) }

func (s *Session) entryRange(args [][]byte, start, end []byte, reverse bool) error {
	from, to, err := parseIDRange(start, end)
	if err != nil {
		return err
	}
	count := int64(math.MaxInt64)
	for rest := args[4:]; len(rest) > 0; rest = rest[2:] {
		if len(rest) < 2 || !isWord(rest[0], "count") {
			return errSyntax
		}
		if count, err = parseInt(rest[1]); err != nil {
			return err
		}
	}
	held, err := s.reads(args[1], store.Stream)
	switch {
	case err != nil:
		return err
	case held && count <= 0:
		s.w.NullArray()
	default:
		s.writeEntries(args[1], from, to, reverse, entryLimit(count))
	}
	return nil
}

// entryLimit turns a COUNT into the store's limit; one that is not positive is none.
func entryLimit(count int64) int { return int(min(max(count, 0), math.MaxInt)) }

func (s *Session) writeEntries(key []byte, from, to store.StreamID, reverse bool, limit int) {
	at := s.w.Len()
	s.w.InsertArray(at, s.tx.Entries(key, from, to, reverse, limit, s.writeEntry))
}

func (s *Session) writeEntry(entry store.StreamEntry) {
	s.w.Array(2)
	s.writeID(entry.ID)
	s.w.Array(entry.Len())
	for text := range entry.Strings() {
		s.w.Bulk(text)
	}
}

func xdel(s *Session, args [][]byte) error {
	key := args[1]
	if held, err := s.holds(key, store.Stream); err != nil {
		return err
	} else if !held {
		return s.integer(0)
	}
	ids, err := parseIDs(make([]store.StreamID, 0, usualIDs), args[2:])
	if err != nil {
		return err
	}
	deleted := 0
	for _, id := range ids {
		deleted += s.tx.DeleteEntry(key, id)
	}
	if deleted > 0 {
		s.tx.Notify(store.EventXDel, key)
	}
	return s.integer(int64(deleted))
}

func xsetid(s *Session, args [][]byte) error {
	last, err := parseID(args[2])
	if err != nil {
		return err
	}
	added, maxDeleted := int64(-1), store.StreamID{}
	for rest := args[3:]; len(rest) > 0; rest = rest[2:] {
		switch {
		case len(rest) > 1 && isWord(rest[0], "entriesadded"):
			if added, err = parseInt(rest[1]); err == nil && added < 0 {
				err = replyError("ERR entries_added must be positive")
			}
		case len(rest) > 1 && isWord(rest[0], "maxdeletedid"):
			if maxDeleted, err = parseID(rest[1]); err == nil && last.Less(maxDeleted) {
				err = replyError("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			err = errSyntax
		}
		if err != nil {
			return err
		}
	}
	key := args[1]
	if err := needKey(s.holds(key, store.Stream)); err != nil {
		return err
	}
	switch info := s.tx.StreamInfo(key); {
	case last.Less(info.MaxDeleted):
		return replyError("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case s.hasEntryAfter(key, last):
		return replyError("ERR The ID specified in XSETID is smaller than the target stream top item")
	case added >= 0 && added < int64(info.Length):
		return replyError("ERR The entries_added specified in XSETID is smaller than the target stream length")
	}
	s.tx.SetLastID(key, last, added, maxDeleted)
	s.tx.Notify(store.EventXSetID, key)
	return s.ok()
}

func (s *Session) hasEntryIn(key []byte, from, to store.StreamID) bool {
	return s.tx.Entries(key, from, to, false, 1, func(store.StreamEntry) {}) > 0
}

func (s *Session) hasEntryAfter(key []byte, id store.StreamID) bool {
	from, ok := id.Next()
	return ok && s.hasEntryIn(key, from, store.LastStreamID())
}
