package command

import (
	"math"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

// scored is a member of a sorted set that, unlike an Element, owns its name.
type scored struct {
	name  []byte
	score float64
}

// direction is the end from which a command walks a sorted set.
type direction bool

const (
	ascending  direction = false
	descending direction = true
)

// zaddOptions are the options of ZADD.
type zaddOptions struct{ nx, xx, gt, lt, ch, incr bool }

func (o *zaddOptions) take(arg []byte) bool {
	switch {
	case is(arg, "nx"):
		o.nx = true
	case is(arg, "xx"):
		o.xx = true
	case is(arg, "gt"):
		o.gt = true
	case is(arg, "lt"):
		o.lt = true
	case is(arg, "ch"):
		o.ch = true
	case is(arg, "incr"):
		o.incr = true
	default:
		return false
	}
	return true
}

// allow reports whether a member may take a score, given the one that it has if found.
func (o zaddOptions) allow(found bool, old, score float64) bool {
	if !found {
		return !o.xx
	}
	return !o.nx && (!o.gt || score > old) && (!o.lt || score < old)
}

func zadd(s *Session, args [][]byte) error { return s.addPairs(args[1], zaddOptions{}, args[2:]) }

func zincrby(s *Session, args [][]byte) error {
	return s.addPairs(args[1], zaddOptions{incr: true}, args[2:])
}

// addPairs takes any further options, then scores and members.
func (s *Session) addPairs(key []byte, o zaddOptions, args [][]byte) error {
	for len(args) > 0 && o.take(args[0]) {
		args = args[1:]
	}
	switch {
	case len(args) == 0 || len(args)%2 != 0:
		return errSyntax
	case o.nx && o.xx:
		return replyError("ERR XX and NX options at the same time are not compatible")
	case countTrue(o.nx, o.gt, o.lt) > 1:
		return replyError("ERR GT, LT, and/or NX options at the same time are not compatible")
	case o.incr && len(args) > 2:
		return replyError("ERR INCR option supports a single increment-element pair")
	}
	members := make([]scored, 0, 8)
	for ; len(args) > 0; args = args[2:] {
		score, ok := number.ParseFloat(args[0])
		if !ok {
			return errNotFloat
		}
		members = append(members, scored{args[1], score})
	}
	return s.addScored(key, o, members)
}

// addScored is ZADD once its arguments are read.
func (s *Session) addScored(key []byte, o zaddOptions, members []scored) error {
	if _, err := s.holds(key, store.ZSet); err != nil {
		return err
	}
	if o.incr {
		return s.incrementScore(key, o, members[0])
	}
	additions, changes := 0, 0
	for _, m := range members {
		if o.nx || o.xx || o.gt || o.lt {
			if old, found := s.tx.Lookup(key, m.name); !o.allow(found, old.Score, m.score) {
				continue
			}
		}
		added, changed := s.tx.PutScore(key, m.name, s.storedScore(key, m, len(members)))
		additions, changes = additions+countTrue(added), changes+countTrue(changed)
	}
	if changes > 0 {
		s.tx.Notify(store.EventZAdd, key)
	}
	if o.ch {
		return s.integer(int64(changes))
	}
	return s.integer(int64(additions))
}

func (s *Session) incrementScore(key []byte, o zaddOptions, m scored) error {
	old, found := s.tx.Lookup(key, m.name)
	if found && !o.nx {
		m.score += old.Score
	}
	if math.IsNaN(m.score) {
		return replyError("ERR resulting score is not a number (NaN)")
	}
	if !o.allow(found, old.Score, m.score) {
		return s.null()
	}
	s.tx.CountScoreTo(key, m.name, s.storedScore(key, m, 1))
	if !found || m.score != old.Score {
		s.tx.Notify(store.EventZIncr, key)
	}
	s.w.Double(m.score)
	return nil
}

// storedScore returns the score that a member keeps, when it is one of a batch
// that goes into a key. Redis's small encoding loses the sign of -0.
func (s *Session) storedScore(key []byte, m scored, batch int) float64 {
	if m.score != 0 || !math.Signbit(m.score) {
		return m.score
	}
	limits := &s.x.cfg.Settings.Current().Encodings
	if max(s.tx.Len(key)+1, batch) > limits.ZSetMaxEntries || len(m.name) > limits.ZSetMaxValue || !s.isSmall(key, store.ZSet) {
		return m.score
	}
	return 0
}

// storeScored puts members in the place of whatever a key holds, and replies with their number.
func (s *Session) storeScored(key []byte, members []scored, ev store.Event) error {
	return s.storeResult(key, len(members), ev, func() {
		for _, m := range members {
			s.tx.PutScore(key, m.name, s.storedScore(key, m, len(members)))
		}
	})
}

// readZSet returns the size of a sorted set, for a read that counts as a hit or a miss.
func (s *Session) readZSet(key []byte) (int, error) {
	if found, err := s.reads(key, store.ZSet); !found {
		return 0, err
	}
	return s.tx.Len(key), nil
}

func (s *Session) writeScore(key, member []byte) {
	if el, found := s.tx.Lookup(key, member); found {
		s.w.Double(el.Score)
	} else {
		s.w.Null()
	}
}

func zscore(s *Session, args [][]byte) error {
	_, err := s.reads(args[1], store.ZSet)
	if err == nil {
		s.writeScore(args[1], args[2])
	}
	return err
}

func zmscore(s *Session, args [][]byte) error {
	if _, err := s.reads(args[1], store.ZSet); err != nil {
		return err
	}
	s.w.Array(len(args) - 2)
	for _, member := range args[2:] {
		s.writeScore(args[1], member)
	}
	return nil
}

func zrank(order direction) handler {
	return func(s *Session, args [][]byte) error {
		withScore := len(args) == 4
		if len(args) > 4 {
			return s.command.wrongArity()
		}
		if withScore && !is(args[3], "withscore") {
			return errSyntax
		}
		size, err := s.readZSet(args[1])
		if err != nil {
			return err
		}
		el, found := s.tx.Lookup(args[1], args[2])
		if !found && withScore {
			s.w.NullArray()
			return nil
		}
		if !found {
			return s.null()
		}
		rank := s.tx.Rank(args[1], el.Score, args[2])
		if order == descending {
			rank = size - 1 - rank
		}
		if !withScore {
			return s.integer(int64(rank))
		}
		s.w.Array(2)
		s.w.Int(int64(rank))
		s.w.Double(el.Score)
		return nil
	}
}
