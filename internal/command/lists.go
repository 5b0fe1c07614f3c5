package command

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/godwitdb/godwit/internal/store"
)

func listCommands() family {
	const quickWrite = write | denyOOM | fast
	read, insert, remove := oneKey(keyRO|keyAccess), oneKey(keyRW|keyInsert), oneKey(keyRW|keyDelete)
	return family{group: "list", categories: catList, commands: append(listPopCommands(), []command{
		{name: "lpush", arity: -3, flags: quickWrite, keys: insert, run: leftEnd.push, rule: insertsSurvive,
			syntax: "key element...", summary: "Add elements at the head of a list."},
		{name: "rpush", arity: -3, flags: quickWrite, keys: insert, run: rightEnd.push, rule: insertsSurvive,
			syntax: "key element...", summary: "Add elements at the tail of a list."},
		{name: "lpushx", arity: -3, flags: quickWrite, keys: insert, run: leftEnd.pushIfExists, rule: insertsSurvive,
			syntax: "key element...", summary: "Add elements at the head of a list, if this node has it."},
		{name: "rpushx", arity: -3, flags: quickWrite, keys: insert, run: rightEnd.pushIfExists, rule: insertsSurvive,
			syntax: "key element...", summary: "Add elements at the tail of a list, if this node has it."},
		{name: "linsert", arity: 5, flags: write | denyOOM, keys: insert, run: linsert, rule: insertsSurvive,
			syntax: "key (BEFORE|AFTER) pivot element", summary: "Add an element beside the first that equals pivot."},
		{name: "lset", arity: 4, flags: write | denyOOM, keys: oneKey(keyRW | keyUpdate), run: lset, rule: addOrLastWins,
			syntax: "key index:integer element", summary: "Replace the element at an index."},
		{name: "lrem", arity: 4, flags: write, keys: remove, run: lrem, rule: removesSeen,
			syntax: "key count:integer element", summary: "Remove the elements that equal one: the first count, the last -count, or with 0 all."},
		{name: "ltrim", arity: 4, flags: write, keys: remove, run: ltrim, rule: removesSeen,
			syntax: "key start:integer stop:integer", summary: "Remove the elements outside a range of indexes."},
		{name: "llen", arity: 2, flags: readOnly | fast, keys: oneKey(keyRO), run: countElements(store.List),
			syntax: "key", summary: "Count the elements of a list."},
		{name: "lindex", arity: 3, flags: readOnly, keys: read, run: lindex,
			syntax: "key index:integer", summary: "Read the element at an index."},
		{name: "lrange", arity: 4, flags: readOnly, keys: read, run: lrange,
			syntax: "key start:integer stop:integer", summary: "Read the elements in a range of indexes."},
		{name: "lpos", arity: -3, flags: readOnly, keys: read, run: lpos,
			syntax: "key element [RANK rank:integer] [COUNT num-matches:integer] [MAXLEN len:integer]", summary: "Find the indexes at which a list has an element."},
	}...)}
}

// listEnd is one of the two ends of a list.
type listEnd bool

const (
	leftEnd  listEnd = true
	rightEnd listEnd = false
)

// index returns that of the element at this end of a list of a length.
func (end listEnd) index(length int) int {
	if end == leftEnd {
		return 0
	}
	return length - 1
}

func (end listEnd) either(left, right store.Event) store.Event {
	if end == leftEnd {
		return left
	}
	return right
}

func (end listEnd) push(s *Session, args [][]byte) error {
	if _, err := s.holds(args[1], store.List); err != nil {
		return err
	}
	return s.integer(int64(s.pushItems(args[1], end, args[2:]...)))
}

func (end listEnd) pushIfExists(s *Session, args [][]byte) error {
	if !s.has(args[1]) {
		return s.integer(0)
	}
	return end.push(s, args)
}

func (s *Session) pushItems(key []byte, end listEnd, items ...[]byte) (length int) {
	for _, item := range items {
		s.tx.Push(key, item, end == leftEnd)
	}
	length = s.tx.Len(key)
	s.tx.Notify(end.either(store.EventLPush, store.EventRPush), key)
	return length
}

// writeItems writes n items that a list has, from an index on, away from one end.
func (s *Session) writeItems(key []byte, index, n int, from listEnd) {
	if n == 0 {
		return
	}
	s.tx.Range(key, index, from == rightEnd, func(el store.Element) bool {
		s.w.Bulk(el.Value)
		n--
		return n > 0
	})
}

// findItems yields the indexes of the items that equal value, among the first
// span from one end, until yield returns false.
func (s *Session) findItems(key, value []byte, from listEnd, span int64, yield func(index int) bool) {
	index, step := from.index(s.tx.Len(key)), 1
	if from == rightEnd {
		step = -1
	}
	s.tx.Range(key, index, from == rightEnd, func(el store.Element) bool {
		if bytes.Equal(el.Value, value) && !yield(index) {
			return false
		}
		index, span = index+step, span-1
		return span > 0
	})
}

// parseListIndex reads an index that is negative from the end. It returns -1 for
// one that the list lacks.
func (s *Session) parseListIndex(key, arg []byte) (int, error) {
	index, err := parseInt(arg)
	length := int64(s.tx.Len(key))
	if index < 0 {
		index += length
	}
	if index < 0 || index >= length {
		index = -1
	}
	return int(index), err
}

func linsert(s *Session, args [][]byte) error {
	key := args[1]
	after, err := parseEnd(args[2], "after", "before")
	if err != nil {
		return err
	}
	if found, err := s.holds(key, store.List); err != nil {
		return err
	} else if !found {
		return s.integer(0)
	}
	pivot := -1
	s.findItems(key, args[3], leftEnd, math.MaxInt64, func(index int) bool {
		pivot = index
		return false
	})
	if pivot < 0 {
		return s.integer(-1)
	}
	s.tx.Insert(key, pivot+countTrue(after), args[4])
	s.tx.Notify(store.EventLInsert, key)
	return s.integer(int64(s.tx.Len(key)))
}

func lset(s *Session, args [][]byte) error {
	key := args[1]
	if found, err := s.holds(key, store.List); err != nil {
		return err
	} else if !found {
		return errNoSuchKey
	}
	index, err := s.parseListIndex(key, args[2])
	if err != nil {
		return err
	}
	if !s.tx.Replace(key, index, args[3]) {
		return replyError("ERR index out of range")
	}
	s.tx.Notify(store.EventLSet, key)
	return s.ok()
}

func lrem(s *Session, args [][]byte) error {
	key := args[1]
	count, err := parseInt(args[2])
	if err != nil {
		return err
	}
	if _, err := s.holds(key, store.List); err != nil {
		return err
	}
	var indexes []int
	s.findItems(key, args[3], listEnd(count >= 0), math.MaxInt64, func(index int) bool {
		indexes = append(indexes, index)
		return int64(len(indexes)) != max(count, -count)
	})
	// From the tail down, so that no removal moves an item that is still to go.
	if count >= 0 {
		slices.Reverse(indexes)
	}
	for _, index := range indexes {
		s.tx.RemoveRange(key, index, 1)
	}
	if len(indexes) > 0 {
		s.notifyRemoval(store.EventLRem, key)
	}
	return s.integer(int64(len(indexes)))
}

func ltrim(s *Session, args [][]byte) error {
	key := args[1]
	start, stop, err := parseIndexes(args[2], args[3])
	if err != nil {
		return err
	}
	if found, err := s.holds(key, store.List); err != nil {
		return err
	} else if found {
		first, n := clampRange(start, stop, s.tx.Len(key))
		s.tx.Trim(key, first, n)
		s.notifyRemoval(store.EventLTrim, key)
	}
	return s.ok()
}

func lindex(s *Session, args [][]byte) error {
	if found, err := s.reads(args[1], store.List); err != nil {
		return err
	} else if !found {
		return s.null()
	}
	index, err := s.parseListIndex(args[1], args[2])
	if err != nil {
		return err
	}
	el, found := s.tx.At(args[1], index)
	return s.bulkOrNull(el.Value, found)
}

func lrange(s *Session, args [][]byte) error {
	start, stop, err := parseIndexes(args[2], args[3])
	if err != nil {
		return err
	}
	if _, err := s.reads(args[1], store.List); err != nil {
		return err
	}
	first, n := clampRange(start, stop, s.tx.Len(args[1]))
	s.w.Array(n)
	s.writeItems(args[1], first, n, leftEnd)
	return nil
}

// listSearch holds the options of LPOS.
type listSearch struct {
	rank, count, span int64
	counted           bool
}

func parseListSearch(args [][]byte) (o listSearch, err error) {
	o.rank, o.count = 1, 1
	for ; len(args) > 0 && err == nil; args = args[2:] {
		switch {
		case len(args) == 1:
			return o, errSyntax
		case is(args[0], "rank"):
			if o.rank, err = parseIntBetween(args[1], -math.MaxInt64, math.MaxInt64); err == nil && o.rank == 0 {
				err = replyError("ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... " +
					"or use negative to start from the end of the list")
			}
		case is(args[0], "count"):
			o.counted = true
			o.count, err = parseAtLeast(args[1], 0, "ERR COUNT can't be negative")
		case is(args[0], "maxlen"):
			o.span, err = parseAtLeast(args[1], 0, "ERR MAXLEN can't be negative")
		default:
			err = errSyntax
		}
	}
	return o, err
}

func lpos(s *Session, args [][]byte) error {
	o, err := parseListSearch(args[3:])
	if err != nil {
		return err
	}
	if _, err := s.reads(args[1], store.List); err != nil {
		return err
	}
	at, n, skip := s.w.Len(), 0, max(o.rank, -o.rank)-1
	s.findItems(args[1], args[2], listEnd(o.rank > 0), cmp.Or(o.span, math.MaxInt64), func(index int) bool {
		if skip > 0 {
			skip--
			return true
		}
		s.w.Int(int64(index))
		n++
		return int64(n) != o.count
	})
	if o.counted {
		s.w.InsertArray(at, n)
	} else if n == 0 {
		s.w.Null()
	}
	return nil
}
