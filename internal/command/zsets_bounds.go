package command

import (
	"bytes"
	"sort"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

// rangeKind says what the ends of a range are.
type rangeKind uint8

const (
	byRank rangeKind = iota
	byScore
	byName
)

// rangeEnd is one end of a range. Which fields count depends on the rangeKind.
type rangeEnd struct {
	rank  int64
	score float64
	name  []byte
	// beyond is -1 for "-", which precedes every name, and 1 for "+".
	beyond   int
	excluded bool
}

// rangeQuery selects consecutive members of a sorted set.
type rangeQuery struct {
	by        rangeKind
	order     direction
	low, high rangeEnd
	// skip is how many members to pass over. If limited, at most limit are taken.
	skip, limit int64
	limited     bool
	withScores  bool
	// open lets options choose by and order.
	open bool
}

// stretch is n members, from the one of rank first on in some direction.
type stretch struct {
	first, n int
	order    direction
}

func (q *rangeQuery) parseEnds(low, high []byte) (err error) {
	if q.low, err = parseRangeEnd(q.by, low); err == nil {
		q.high, err = parseRangeEnd(q.by, high)
	}
	return err
}

func parseRangeEnd(by rangeKind, arg []byte) (end rangeEnd, err error) {
	if by == byRank {
		end.rank, err = parseInt(arg)
		return end, err
	}
	end.name, end.excluded = bytes.CutPrefix(arg, []byte{'('})
	if by == byScore {
		var ok bool
		if end.score, ok = number.ParseBound(end.name); !ok {
			return end, replyError("ERR min or max is not a float")
		}
		return end, nil
	}
	switch {
	case end.excluded:
	case len(arg) > 0 && arg[0] == '[':
		end.name = arg[1:]
	case string(echoed(arg)) == "-":
		end.beyond = -1
	case string(echoed(arg)) == "+":
		end.beyond = 1
	default:
		return end, replyError("ERR min or max not valid string range item")
	}
	return end, nil
}

// locate finds the members that a query selects in a sorted set of a size.
func (s *Session) locate(key []byte, size int, q *rangeQuery) stretch {
	if size == 0 || q.by != byRank && (q.skip < 0 || q.skip >= int64(size)) {
		return stretch{}
	}
	// from and to count from the end at which the walk starts; to is excluded.
	var from, to int
	switch q.by {
	case byRank:
		from, to = clampRange(q.low.rank, q.high.rank, size)
		to += from
	case byScore:
		from, to = s.rankOfScore(key, q.low.score, q.low.excluded), s.rankOfScore(key, q.high.score, !q.high.excluded)
		from, to = q.orient(from, to, size)
	case byName:
		from, to = s.locateNames(key, size, q)
	}
	found := stretch{first: from, n: max(to-from, 0), order: q.order}
	if q.limited {
		found.n = int(min(int64(found.n), q.limit))
	}
	if q.order == descending {
		found.first = size - 1 - from
	}
	return found
}

// orient turns a run of ranks into steps of the query's walk, less those that it skips.
func (q *rangeQuery) orient(from, to, size int) (int, int) {
	if q.order == descending {
		from, to = size-to, size-from
	}
	return from + int(q.skip), to
}

// rankOfScore counts the members below a score, or at most at it if past.
func (s *Session) rankOfScore(key []byte, score float64, past bool) int {
	if past {
		return s.tx.RankPast(key, score)
	}
	return s.tx.Rank(key, score, nil)
}

func (s *Session) locateNames(key []byte, size int, q *rangeQuery) (from, to int) {
	first, _ := s.tx.At(key, 0)
	last, _ := s.tx.At(key, size-1)
	if !q.low.admits(last.Name, 1) || !q.high.admits(first.Name, -1) {
		return 0, 0
	}
	if first.Score != last.Score {
		return s.locateUnsortedNames(key, size, q)
	}
	rank := func(end *rangeEnd, past bool) int {
		switch {
		case end.beyond != 0:
			return max(end.beyond, 0) * size
		case past:
			return s.tx.Rank(key, first.Score, append(bytes.Clone(end.name), 0))
		}
		return s.tx.Rank(key, first.Score, end.name)
	}
	return q.orient(rank(&q.low, q.low.excluded), rank(&q.high, !q.high.excluded), size)
}

// admits reports whether a name is within the end, on the side of it that sign gives.
func (e *rangeEnd) admits(name []byte, sign int) bool {
	if e.beyond != 0 {
		return e.beyond != sign
	}
	order := bytes.Compare(name, e.name)
	return order == sign || order == 0 && !e.excluded
}

// locateUnsortedNames serves a set whose scores differ, so that its names may be
// out of order. Redis promises nothing here. It takes members from the first that
// is within the near end for as long as they are within the far one, and finds that
// first one by a walk in a small set and by a search in a large one.
func (s *Session) locateUnsortedNames(key []byte, size int, q *rangeQuery) (from, to int) {
	near, far, sign, origin := &q.low, &q.high, 1, 0
	if q.order == descending {
		near, far, sign, origin = far, near, -1, size-1
	}
	within := func(end *rangeEnd, side, step int) bool {
		el, found := s.tx.At(key, origin+sign*step)
		return found && end.admits(el.Name, side)
	}
	if size > s.x.cfg.Settings.Current().ZSetMaxEntries {
		from = sort.Search(size, func(step int) bool { return within(near, sign, step) })
	}
	for from < size && !within(near, sign, from) {
		from++
	}
	if !within(far, -sign, from) {
		return 0, 0
	}
	from += int(q.skip)
	to = from
	s.tx.Range(key, origin+sign*from, q.order == descending, func(el store.Element) bool {
		more := far.admits(el.Name, -sign) && (!q.limited || int64(to-from) < q.limit)
		to += countTrue(more)
		return more
	})
	return from, to
}
