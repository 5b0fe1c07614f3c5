package command

import (
	"cmp"
	"slices"

	"github.com/godwitdb/godwit/internal/geo"
	"github.com/godwitdb/godwit/internal/store"
)

// geoMatch is a member within the shape of a query.
type geoMatch struct {
	scored
	metres float64
}

// find returns the members that a query selects, in the order of its reply.
func (q *geoQuery) find() []geoMatch {
	if !q.exists {
		return nil
	}
	matches := q.gather()
	n, sign := len(matches), q.sign
	if q.count > 0 {
		n = int(min(q.count, int64(n)))
		if sign == 0 && !q.anyWillDo {
			sign = 1
		}
	}
	if sign != 0 {
		geo.SortFirst(matches, n, func(a, b geoMatch) int { return sign * cmp.Compare(a.metres, b.metres) })
	}
	return matches[:n]
}

func (q *geoQuery) gather() (matches []geoMatch) {
	tx := q.s.tx
	var names []byte // the latest names, so that each needs no allocation of its own
	wantsMore := func() bool { return !q.anyWillDo || int64(len(matches)) < q.count }
	for _, span := range q.shape.Spans() {
		tx.Range(q.source, tx.Rank(q.source, span.Low, nil), false, func(el store.Element) bool {
			if el.Score >= span.High || !wantsMore() {
				return false
			}
			if metres, inside := q.shape.Contains(geo.PointOf(el.Score)); inside {
				names = append(names, el.Name...)
				matches = append(matches, geoMatch{scored{slices.Clip(names[len(names)-len(el.Name):]), el.Score}, metres})
			}
			return true
		})
	}
	return matches
}

func (q *geoQuery) reply(matches []geoMatch) {
	s := q.s
	s.w.Array(len(matches))
	for _, m := range matches {
		if q.details() > 0 {
			s.w.Array(1 + q.details())
		}
		s.w.Bulk(m.name)
		if q.withDistance {
			s.writeDistance(m.metres / q.shape.Unit)
		}
		if q.withScore {
			s.w.Int(int64(m.score))
		}
		if q.withPlace {
			s.writePoint(geo.PointOf(m.score))
		}
	}
}

func (q *geoQuery) store(matches []geoMatch) error {
	members := make([]scored, len(matches))
	for i, m := range matches {
		if members[i] = m.scored; q.storesDistance {
			members[i].score = geo.ExactDistance(q.shape.Centre, geo.PointOf(m.score)) / q.shape.Unit
		}
	}
	if q.search {
		return q.s.storeScored(q.destination, members, store.EventGeoSearchStore)
	}
	return q.s.storeScored(q.destination, members, store.EventGeoRadiusStore)
}
