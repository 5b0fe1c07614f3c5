package command

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/store"
)

// parse reads the two ends of a range and the options after them.
func (q *rangeQuery) parse(args [][]byte, storing bool) (err error) {
	q.limit = -1
	for rest := args[2:]; len(rest) > 0; rest = rest[1:] {
		switch option := rest[0]; {
		case is(option, "withscores") && !storing:
			q.withScores = true
		case is(option, "limit") && len(rest) > 2:
			if q.skip, err = parseInt(rest[1]); err != nil {
				return err
			}
			if q.limit, err = parseInt(rest[2]); err != nil {
				return err
			}
			rest = rest[2:]
		case is(option, "rev") && q.open && q.order == ascending:
			q.order = descending
		case is(option, "byscore") && q.open && q.by == byRank:
			q.by = byScore
		case is(option, "bylex") && q.open && q.by == byRank:
			q.by = byName
		default:
			return errSyntax
		}
	}
	q.limited = q.limit >= 0
	switch {
	case q.by == byRank && q.limit != -1:
		return replyError("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.by == byName && q.withScores:
		return replyError("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	case q.by != byRank && q.order == descending:
		return q.parseEnds(args[1], args[0])
	}
	return q.parseEnds(args[0], args[1])
}

// query takes a key, two ends and options, and locates the members that they select.
func (s *Session) query(q *rangeQuery, args [][]byte, storing bool) (stretch, error) {
	if err := q.parse(args[1:], storing); err != nil {
		return stretch{}, err
	}
	size, err := s.readZSet(args[0])
	return s.locate(args[0], size, q), err
}

// eachIn visits the members of a stretch. visit must not use the store.
func (s *Session) eachIn(key []byte, found stretch, visit func(store.Element)) {
	if found.n > 0 {
		s.tx.Range(key, found.first, found.order == descending, func(el store.Element) bool {
			visit(el)
			found.n--
			return found.n > 0
		})
	}
}

// zrange returns the handler of a command whose query starts out as preset.
func zrange(preset rangeQuery) handler {
	return func(s *Session, args [][]byte) error {
		q := preset
		found, err := s.query(&q, args[1:], false)
		if err != nil {
			return err
		}
		startElements(s.w, found.n, q.withScores)
		s.eachIn(args[1], found, func(el store.Element) { writeElement(s.w, el, store.ZSet, q.withScores) })
		return nil
	}
}

func zrangestore(s *Session, args [][]byte) error {
	found, err := s.query(&rangeQuery{open: true}, args[2:], true)
	if err != nil {
		return err
	}
	members := make([]scored, 0, found.n)
	s.eachIn(args[2], found, func(el store.Element) { members = append(members, scored{bytes.Clone(el.Name), el.Score}) })
	return s.storeScored(args[1], members, store.EventZRangeStore)
}

func zcount(by rangeKind) handler {
	return func(s *Session, args [][]byte) error {
		found, err := s.query(&rangeQuery{by: by}, args[1:], false)
		if err != nil {
			return err
		}
		return s.integer(int64(found.n))
	}
}

func zremrange(by rangeKind, ev store.Event) handler {
	return func(s *Session, args [][]byte) error {
		key, q := args[1], rangeQuery{by: by}
		if err := q.parseEnds(args[2], args[3]); err != nil {
			return err
		}
		if _, err := s.holds(key, store.ZSet); err != nil {
			return err
		}
		found := s.locate(key, s.tx.Len(key), &q)
		s.removeStretch(key, found, ev)
		return s.integer(int64(found.n))
	}
}

func (s *Session) removeStretch(key []byte, found stretch, ev store.Event) {
	if found.n == 0 {
		return
	}
	if found.order == descending {
		found.first -= found.n - 1
	}
	s.tx.RemoveRange(key, found.first, found.n)
	s.notifyRemoval(ev, key)
}
