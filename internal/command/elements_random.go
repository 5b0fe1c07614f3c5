package command

import (
	"math"
	"math/rand/v2"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

const errTooManyPicks replyError = "ERR value is out of range, the reply would exceed proto-max-bulk-len"

// randomElements makes HRANDFIELD, SRANDMEMBER and ZRANDMEMBER. detailWord is the
// option that asks for values or scores, or "" if there is none.
func randomElements(typ store.Type, detailWord string) handler {
	return func(s *Session, args [][]byte) error {
		p := picker{s: s, key: args[1], typ: typ, detail: len(args) > 3}
		count, err := parsePickCount(args[2:], detailWord)
		if err != nil {
			return err
		}
		if _, err := s.reads(p.key, typ); err != nil {
			return err
		}
		switch p.size = s.tx.Len(p.key); {
		case len(args) == 2 && p.size == 0:
			s.w.Null()
		case len(args) == 2:
			p.writeAt(s.random().IntN(p.size))
		case p.size == 0:
			s.w.Array(0)
		case count >= int64(p.size):
			p.writeAll()
		case count >= 0:
			startElements(s.w, int(count), p.detail)
			distinctIndexes(s.random(), int(count), p.size, p.writeAt)
		case -count <= int64(p.size):
			startElements(s.w, int(-count), p.detail)
			for range -count {
				p.writeAt(s.random().IntN(p.size))
			}
		default:
			return p.writeMoreThanAll(-count)
		}
		return nil
	}
}

// parsePickCount reads "[count [detailWord]]".
func parsePickCount(args [][]byte, detailWord string) (int64, error) {
	if len(args) == 0 {
		return 1, nil
	}
	if len(args) > 1 && detailWord == "" {
		return 0, errSyntax
	}
	count, err := parseIntBetween(args[0], -math.MaxInt64, math.MaxInt64)
	switch {
	case err != nil || len(args) == 1:
		return count, err
	case len(args) > 2 || !is(args[1], detailWord):
		return 0, errSyntax
	case max(count, -count) > math.MaxInt64/2:
		return 0, replyError("ERR value is out of range")
	}
	return count, nil
}

// distinctIndexes visits n of the numbers below size, each choice as likely as
// any other, in O(n). It is Floyd's algorithm.
func distinctIndexes(rng *rand.Rand, n, size int, visit func(int)) {
	taken := make(map[int]bool, n)
	for top := size - n; top < size; top++ {
		i := rng.IntN(top + 1)
		if taken[i] {
			i = top
		}
		taken[i] = true
		visit(i)
	}
}

// picker writes elements of one collection, which is not empty, to the reply.
type picker struct {
	s      *Session
	key    []byte
	typ    store.Type
	size   int
	detail bool
}

func (p *picker) writeAt(index int) {
	el, _ := p.s.tx.At(p.key, index)
	writeElement(p.s.w, el, p.typ, p.detail)
}

func (p *picker) writeAll() {
	s := p.s
	startElements(s.w, p.size, p.detail)
	if p.typ != store.ZSet {
		s.eachElement(p.key, p.typ, func(el store.Element) { writeElement(s.w, el, p.typ, p.detail) })
		return
	}
	// Redis gives a whole sorted set from the top down.
	s.tx.Range(p.key, p.size-1, true, func(el store.Element) bool {
		writeElement(s.w, el, p.typ, p.detail)
		return true
	})
}

// writeMoreThanAll picks with repeats. A few bytes of request can ask for any size
// of reply, so it encodes each element once, which gives the size to expect and
// makes each pick a copy.
func (p *picker) writeMoreThanAll(count int64) error {
	s := p.s
	var encoded resp.Writer
	encoded.SetProtocol(s.w.Protocol())
	ends := make([]int, 1, p.size+1)
	s.tx.Range(p.key, 0, false, func(el store.Element) bool {
		writeElement(&encoded, el, p.typ, p.detail)
		ends = append(ends, encoded.Len())
		return true
	})
	settings, mean := s.x.cfg.Settings.Current(), int64(encoded.Len()/p.size)
	if limit := settings.OutputLimits[config.Normal].Hard; limit > 0 && count > limit/mean {
		// The reply would cost the client its connection, so there is no need to build it.
		if s.kill(ErrOutputLimit) {
			s.x.record(&counters{outputLimitDrops: 1})
		}
		return errTooManyPicks
	}
	if count > settings.ProtoMaxBulkLen/mean {
		return errTooManyPicks
	}
	startElements(s.w, int(count), p.detail)
	for rng := s.random(); count > 0; count-- {
		i := rng.IntN(p.size)
		s.w.Raw(encoded.Bytes()[ends[i]:ends[i+1]])
	}
	return nil
}
