package command

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

// intersectBatch is how many members of the smallest input an intersection tries
// against the others at a time: few enough for a LIMIT to save work.
const intersectBatch = 128

// zsetOperation is union, intersection or difference.
type zsetOperation struct {
	compute func(*Session, *combination) []scored
	stored  store.Event
	allows  combineOption
}

type combineOption uint8

const (
	allowWeights combineOption = 1 << iota // and AGGREGATE
	allowScores
	allowLimit
)

var (
	zunion = zsetOperation{(*Session).uniteScored, store.EventZUnionStore, allowWeights}
	zinter = zsetOperation{(*Session).intersectScored, store.EventZInterStore, allowWeights}
	zdiff  = zsetOperation{(*Session).subtractScored, store.EventZDiffStore, 0}
)

// combination is the arguments of a zsetOperation.
type combination struct {
	inputs     []operand
	aggregate  func(total, score float64) float64
	withScores bool
	limit      int64 // 0 for none
}

// operand is a sorted set, or a set whose members all score 1.
type operand struct {
	key    []byte
	size   int
	plain  bool
	weight float64
}

func (o *operand) weigh(el store.Element) float64 {
	if o.plain {
		return o.weight
	}
	// The conversion keeps the product from being fused with a sum, which would round differently.
	return float64(el.Score * o.weight)
}

func zeroIfNaN(f float64) float64 {
	if math.IsNaN(f) {
		return 0
	}
	return f
}

func sumScores(total, score float64) float64 { return zeroIfNaN(total + score) }

// lowerScore and higherScore, unlike min and max, ignore NaN and hold 0 and -0 equal.
func lowerScore(total, score float64) float64 {
	if score < total {
		return score
	}
	return total
}

func higherScore(total, score float64) float64 { return -lowerScore(-total, -score) }

// parseCombination reads the arguments from numkeys on.
func (s *Session) parseCombination(args [][]byte, allows combineOption) (*combination, error) {
	n, err := parseInt(args[0])
	switch {
	case err != nil:
		return nil, err
	case n < 1:
		return nil, errorf("at least 1 input key is needed for '%s' command", s.command.fullName)
	case n >= int64(len(args)):
		return nil, errSyntax
	}
	c := &combination{inputs: make([]operand, n), aggregate: sumScores}
	for i, key := range args[1 : 1+n] {
		typ := s.tx.Type(key)
		if s.countLookup(typ != store.None) && typ != store.Set && typ != store.ZSet {
			return nil, errWrongType
		}
		c.inputs[i] = operand{key: key, size: s.tx.Len(key), plain: typ == store.Set, weight: 1}
	}
	for rest := args[1+n:]; len(rest) > 0 && err == nil; {
		rest, err = c.takeOption(rest[0], rest[1:], allows)
	}
	return c, err
}

func (c *combination) takeOption(option []byte, args [][]byte, allows combineOption) (rest [][]byte, err error) {
	switch {
	case allows&allowWeights != 0 && is(option, "weights") && len(args) >= len(c.inputs):
		for i := range c.inputs {
			var ok bool
			if c.inputs[i].weight, ok = number.ParseFloat(args[i]); !ok {
				return nil, replyError("ERR weight value is not a float")
			}
		}
		return args[len(c.inputs):], nil
	case allows&allowWeights != 0 && is(option, "aggregate") && len(args) > 0:
		switch {
		case is(args[0], "sum"):
			c.aggregate = sumScores
		case is(args[0], "min"):
			c.aggregate = lowerScore
		case is(args[0], "max"):
			c.aggregate = higherScore
		default:
			return nil, errSyntax
		}
		return args[1:], nil
	case allows&allowScores != 0 && is(option, "withscores"):
		c.withScores = true
		return args, nil
	case allows&allowLimit != 0 && is(option, "limit") && len(args) > 0:
		c.limit, err = parseAtLeast(args[0], 0, "ERR LIMIT can't be negative")
		return args[1:], err
	}
	return nil, errSyntax
}

// smallestFirst puts the inputs in the order in which Redis adds their scores up,
// which shows in the last digit of a sum.
func (c *combination) smallestFirst() {
	slices.SortStableFunc(c.inputs, func(a, b operand) int { return cmp.Compare(a.size, b.size) })
}

func (op zsetOperation) reply(s *Session, args [][]byte) error {
	c, err := s.parseCombination(args[1:], op.allows|allowScores)
	if err != nil {
		return err
	}
	members := op.compute(s, c)
	slices.SortFunc(members, compareScored)
	startElements(s.w, len(members), c.withScores)
	for _, m := range members {
		writeElement(s.w, store.Element{Name: m.name, Score: m.score}, store.ZSet, c.withScores)
	}
	return nil
}

func compareScored(a, b scored) int {
	if a.score != b.score {
		return cmp.Compare(a.score, b.score)
	}
	return bytes.Compare(a.name, b.name)
}

func (op zsetOperation) store(s *Session, args [][]byte) error {
	c, err := s.parseCombination(args[2:], op.allows)
	if err != nil {
		return err
	}
	return s.storeScored(args[1], op.compute(s, c), op.stored)
}

func zintercard(s *Session, args [][]byte) error {
	c, err := s.parseCombination(args[1:], allowLimit)
	if err != nil {
		return err
	}
	var n int64
	limit := cmp.Or(c.limit, math.MaxInt64)
	s.eachCommonBatch(c, func(batch []scored) bool {
		n += int64(len(batch))
		return n < limit
	})
	return s.integer(min(n, limit))
}

func (s *Session) uniteScored(c *combination) []scored {
	c.smallestFirst()
	largest := c.inputs[len(c.inputs)-1].size
	members, places := make([]scored, 0, largest), make(map[string]int, largest)
	for _, in := range c.inputs {
		s.tx.Range(in.key, 0, false, func(el store.Element) bool {
			score := zeroIfNaN(in.weigh(el))
			if at, met := places[string(el.Name)]; met {
				members[at].score = c.aggregate(members[at].score, score)
			} else {
				places[string(el.Name)] = len(members)
				members = append(members, scored{bytes.Clone(el.Name), score})
			}
			return true
		})
	}
	return members
}

func (s *Session) intersectScored(c *combination) (members []scored) {
	s.eachCommonBatch(c, func(batch []scored) bool {
		members = append(members, batch...)
		return true
	})
	return members
}

// eachCommonBatch yields the members that all inputs have, until yield returns false.
func (s *Session) eachCommonBatch(c *combination, yield func([]scored) bool) {
	c.smallestFirst()
	smallest := c.inputs[0]
	var batch []scored
	for at := 0; at < smallest.size; at += intersectBatch {
		batch = batch[:0]
		s.tx.Range(smallest.key, at, false, func(el store.Element) bool {
			batch = append(batch, scored{bytes.Clone(el.Name), zeroIfNaN(smallest.weigh(el))})
			return len(batch) < intersectBatch
		})
		for _, in := range c.inputs[1:] {
			kept := batch[:0]
			for _, m := range batch {
				if el, found := s.tx.Lookup(in.key, m.name); found {
					kept = append(kept, scored{m.name, c.aggregate(m.score, in.weigh(el))})
				}
			}
			batch = kept
		}
		if !yield(batch) {
			return
		}
	}
}

func (s *Session) subtractScored(c *combination) []scored {
	first := c.inputs[0]
	left := make(map[string]float64, first.size)
	s.tx.Range(first.key, 0, false, func(el store.Element) bool {
		left[string(el.Name)] = first.weigh(el)
		return true
	})
	// Each step walks the smaller of the two sides.
	for _, in := range c.inputs[1:] {
		if in.size <= len(left) {
			s.tx.Range(in.key, 0, false, func(el store.Element) bool {
				delete(left, string(el.Name))
				return true
			})
			continue
		}
		for name := range left {
			if _, found := s.tx.Lookup(in.key, []byte(name)); found {
				delete(left, name)
			}
		}
	}
	members := make([]scored, 0, len(left))
	for name, score := range left {
		members = append(members, scored{[]byte(name), score})
	}
	// A map's order must not reach the stamps, or a seeded run would not repeat.
	slices.SortFunc(members, compareScored)
	return members
}
