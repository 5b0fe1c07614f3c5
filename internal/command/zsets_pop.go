package command

import "github.com/godwitdb/godwit/internal/store"

// endOf returns up to count members at one end of a sorted set.
func (s *Session) endOf(key []byte, order direction, count int64) stretch {
	size := s.tx.Len(key)
	end := stretch{n: int(min(count, int64(size))), order: order}
	if order == descending {
		end.first = size - 1
	}
	return end
}

// popScored takes the members at an end, and writes each with its score: as an array of two if paired.
func (s *Session) popScored(key []byte, end stretch, paired bool) {
	s.eachIn(key, end, func(el store.Element) {
		if paired {
			s.w.Array(2)
		}
		s.w.Bulk(el.Name)
		s.w.Double(el.Score)
	})
	if end.order == descending {
		s.removeStretch(key, end, store.EventZPopMax)
	} else {
		s.removeStretch(key, end, store.EventZPopMin)
	}
}

func zpop(order direction) handler {
	return func(s *Session, args [][]byte) (err error) {
		if len(args) > 3 {
			return errSyntax
		}
		count := int64(1)
		if len(args) == 3 {
			if count, err = parseAtLeast(args[2], 0, errNotPositive); err != nil {
				return err
			}
		}
		if _, err = s.holds(args[1], store.ZSet); err != nil {
			return err
		}
		end, paired := s.endOf(args[1], order, count), len(args) == 3 && s.w.Protocol() == 3
		if paired {
			s.w.Array(end.n)
		} else {
			s.w.Array(2 * end.n)
		}
		s.popScored(args[1], end, paired)
		return nil
	}
}

func bzpop(order direction) handler {
	return func(s *Session, args [][]byte) error {
		keys := args[1 : len(args)-1]
		timeout, err := s.parseTimeout(args[len(args)-1])
		if err != nil {
			return err
		}
		at, err := s.firstHolding(keys, store.ZSet)
		if err != nil {
			return err
		}
		if at < 0 {
			return s.block(wait{keys: keys, typ: store.ZSet, timeout: timeout})
		}
		s.w.Array(3)
		s.w.Bulk(keys[at])
		s.popScored(keys[at], s.endOf(keys[at], order, 1), false)
		return nil
	}
}

// popFirstScored replies as ZMPOP does, unless it finds nothing to take.
func (s *Session) popFirstScored(p multiPop) (found bool, err error) {
	at, err := s.firstHolding(p.keys, store.ZSet)
	if err != nil || at < 0 {
		return false, err
	}
	key, order := p.keys[at], descending
	if p.front {
		order = ascending
	}
	end := s.endOf(key, order, p.count)
	s.w.Array(2)
	s.w.Bulk(key)
	s.w.Array(end.n)
	s.popScored(key, end, true)
	return true, nil
}

func zmpop(s *Session, args [][]byte) error {
	p, err := parseMultiPop(args[1:], "min", "max")
	if err != nil {
		return err
	}
	if found, err := s.popFirstScored(p); found || err != nil {
		return err
	}
	s.w.NullArray()
	return nil
}

func bzmpop(s *Session, args [][]byte) error {
	p, err := parseMultiPop(args[2:], "min", "max")
	if err != nil {
		return err
	}
	timeout, err := s.parseTimeout(args[1])
	if err != nil {
		return err
	}
	if found, err := s.popFirstScored(p); found || err != nil {
		return err
	}
	return s.block(wait{keys: p.keys, typ: store.ZSet, timeout: timeout})
}
