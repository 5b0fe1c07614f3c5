package command

import (
	"cmp"
	"math"

	"github.com/godwitdb/godwit/internal/store"
)

const (
	// An approximate trim with no LIMIT takes at most trimNodes nodes, and no more than
	// maxTrimLimit entries; unboundedTrimLimit if nodes have no limit of entries.
	trimNodes          = 100
	maxTrimLimit       = 1_000_000
	unboundedTrimLimit = 10_000
	// entryOverhead is about what an entry takes in one of Redis's nodes, beside its text.
	entryOverhead = 6
)

// trimming is the MAXLEN or MINID option.
type trimming struct {
	byLength, byID, approximate, limited bool

	maxLength, limit int64
	minID            store.StreamID
}

// parseOption reads one option from the start of args, and returns how many arguments
// it took: none if it is not about trimming.
func (t *trimming) parseOption(args [][]byte) (used int, err error) {
	if len(args) < 2 {
		return 0, nil
	}
	if isWord(args[0], "limit") {
		t.limited = true
		t.limit, err = parseTrimCount(args[1], "LIMIT")
		return 2, err
	}
	byLength, byID := isWord(args[0], "maxlen"), isWord(args[0], "minid")
	if !byLength && !byID {
		return 0, nil
	}
	if t.byLength || t.byID {
		return 0, replyError("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	t.byLength, t.byID, used = byLength, byID, 2
	if len(args) > 2 && (isWord(args[1], "~") || isWord(args[1], "=")) {
		t.approximate, used = args[1][0] == '~', 3
	}
	if byLength {
		t.maxLength, err = parseTrimCount(args[used-1], "MAXLEN")
	} else {
		t.minID, err = parseID(args[used-1])
	}
	return used, err
}

func parseTrimCount(arg []byte, option string) (int64, error) {
	n, err := parseInt(arg)
	if err == nil && n < 0 {
		return 0, errorf("The %s argument must be >= 0.", option)
	}
	return n, err
}

func (t *trimming) check(optional bool) error {
	switch asked := t.byLength || t.byID; {
	case !asked && t.limit != 0:
		return replyError("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case !asked && !optional:
		return replyError("ERR syntax error, XTRIM must be called with a trimming strategy")
	case t.limited && !t.approximate:
		return replyError("ERR syntax error, LIMIT cannot be used without the special ~ option")
	}
	return nil
}

func xtrim(s *Session, args [][]byte) error {
	a, err := s.parseAddition(args, false)
	if err != nil {
		return err
	}
	if held, err := s.holds(args[1], store.Stream); err != nil {
		return err
	} else if !held {
		return s.integer(0)
	}
	return s.integer(s.trim(args[1], &a.trim))
}

// trim returns how many entries it removed from an existing stream.
func (s *Session) trim(key []byte, t *trimming) (n int64) {
	if !t.byLength && !t.byID {
		return 0
	}
	length, added := s.tx.StreamLength(key)
	if t.byLength {
		n = int64(length) - t.maxLength
	} else {
		n = int64(s.tx.EntriesBefore(key, t.minID))
	}
	if n > 0 && t.approximate {
		n = s.nodesOf(key, length, added).wholeWithin(min(n, s.trimLimit(t)))
	}
	if n <= 0 {
		return 0
	}
	s.tx.TrimStream(key, int(n))
	s.tx.Notify(store.EventXTrim, key)
	return n
}

func (s *Session) trimLimit(t *trimming) int64 {
	if t.limited {
		return cmp.Or(t.limit, math.MaxInt64)
	}
	perNode := int64(min(s.x.cfg.Settings.Current().StreamNodeMaxEntries, maxTrimLimit))
	return min(cmp.Or(trimNodes*perNode, unboundedTrimLimit), maxTrimLimit)
}

// streamNodes stands in for the nodes in which Redis keeps entries, and by which it
// trims approximately. They are runs of equal size, counted from the first entry ever
// added, so they need no state.
type streamNodes struct {
	// length entries are held, size to a node, and gone have left the first node.
	length, size, gone int64
}

func (s *Session) nodesOf(key []byte, length int, added int64) streamNodes {
	settings := s.x.cfg.Settings.Current()
	size := min(cmp.Or(settings.StreamNodeMaxEntries, maxEntrySize), maxEntrySize)
	s.tx.Entries(key, store.StreamID{}, store.LastStreamID(), false, 1, func(first store.StreamEntry) {
		size = min(size, max(cmp.Or(settings.StreamNodeMaxBytes, maxEntrySize)/(first.Size()+entryOverhead), 1))
	})
	return streamNodes{int64(length), int64(size), (added - int64(length)) % int64(size)}
}

// wholeWithin returns how many of the first n entries are in nodes that hold no others.
func (nodes streamNodes) wholeWithin(n int64) int64 {
	if n == nodes.length {
		return n
	}
	return max((nodes.gone+n)/nodes.size*nodes.size-nodes.gone, 0)
}

func (nodes streamNodes) count() int64 {
	return min((nodes.gone+nodes.length+nodes.size-1)/nodes.size, nodes.length)
}
