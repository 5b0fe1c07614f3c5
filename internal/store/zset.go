package store

import (
	"encoding/binary"
	"math"
	"math/big"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/counting"
	"github.com/godwitdb/godwit/internal/slot"
)

// A sorted set's member is a kindScore slot, whose dots hold a float64. Each replica
// derives from it a kindScoreIndex slot, whose name is the score in a form that
// sorts, and then the member. The index holds -0 as 0, with a body to tell them apart.
const scoreSize = 8

func validScore(_, value []byte) bool {
	return value == nil || len(value) == scoreSize && !math.IsNaN(reading{dot: crdt.Stamp{Time: 1}, value: value}.baseScore())
}

func (r reading) baseScore() float64 {
	if r.dot.Time == 0 {
		return 0
	}
	return math.Float64frombits(binary.LittleEndian.Uint64(r.value))
}

// score returns the float nearest to the register plus the tallies.
func (r reading) score() float64 {
	base := r.baseScore()
	if !r.counted || math.IsInf(base, 0) {
		return base
	}
	sum := exactAmount(base).Add(r.sum)
	if n, exact := sum.Int64(); exact {
		return float64(n)
	}
	f, _ := sum.Rat().Float64()
	return f
}

func exactAmount(f float64) counting.Amount {
	if math.Abs(f) < 1<<62 && f == math.Trunc(f) {
		return counting.IntAmount(int64(f))
	}
	return counting.RatAmount(new(big.Rat).SetFloat64(f))
}

func sortable(score float64) uint64 {
	if score < 0 {
		return ^math.Float64bits(score)
	}
	return math.Float64bits(score) | 1<<63
}

func appendIndexKey(dst []byte, order uint64, member []byte) []byte {
	return append(binary.BigEndian.AppendUint64(append(dst, byte(kindScoreIndex)), order), member...)
}

func indexedElement(s slot.Slot) Element {
	bits := binary.BigEndian.Uint64(s.Key[1:])
	if bits>>63 == 0 {
		bits = ^bits
	} else if len(s.Body) == 0 {
		bits &^= 1 << 63
	}
	return Element{Name: s.Key[1+scoreSize:], Score: math.Float64frombits(bits)}
}

// storeScore puts a member's slot in place, and keeps the index in step.
func (d *edit) storeScore(now slot.Slot, hashChange uint64) {
	e, t := d.e, d.e.tx
	from, to := e.read(d.was).score(), e.read(now).score()
	e.slots.Put(&now, hashChange, e)
	if d.was.Live == now.Live && math.Float64bits(from) == math.Float64bits(to) {
		return
	}
	if d.was.Live {
		t.slotKey = appendIndexKey(t.slotKey[:0], sortable(from), d.name)
		e.slots.Put(&slot.Slot{Key: t.slotKey}, 0, e)
	}
	if now.Live {
		t.slotKey = appendIndexKey(t.slotKey[:0], sortable(to), d.name)
		index := slot.Slot{Key: t.slotKey, Live: true}
		if to == 0 && math.Signbit(to) {
			index.Body = []byte{'-'}
		}
		e.slots.Put(&index, 0, e)
	}
}

// PutScore sets a member's score, which must not be NaN, and reports whether the
// member is new, and whether it is new or had another score. Like AddMember it may
// be a write even if it changes nothing.
func (t *Tx) PutScore(key, member []byte, score float64) (added, changed bool) {
	e := t.write(key, ZSet)
	d := e.edit(kindScore, member)
	old := e.read(d.was).score()
	if changed = !d.was.Live || old != score; !changed {
		if !t.store.cfg.Replicated {
			return false, false
		}
		score = old // 0 and -0 do not replace one another
	}
	touched := e.touched || changed
	t.text = binary.LittleEndian.AppendUint64(t.text[:0], math.Float64bits(score))
	added = !d.put(t.text).store()
	e.touched = touched
	e.written()
	return added, changed
}

// CountScoreTo takes a member's score to a new value, by an increment that adds up
// with those of other nodes. What an exact sum cannot be, infinity or -0, is set instead,
// and so is every score where there are no other nodes.
func (t *Tx) CountScoreTo(key, member []byte, score float64) {
	if !t.store.cfg.Replicated || math.IsInf(score, 0) || score == 0 && math.Signbit(score) {
		t.PutScore(key, member, score)
		return
	}
	e := t.write(key, ZSet)
	d := e.edit(kindScore, member)
	r := e.read(d.was)
	if math.IsInf(r.baseScore(), 0) {
		t.PutScore(key, member, score)
		return
	}
	touched := e.touched || !d.was.Live || r.score() != score
	d.add(exactAmount(score).Sub(exactAmount(r.baseScore()).Add(r.sum)), true).store()
	e.touched = touched
	e.written()
}

// Rank returns how many members of a sorted set come before a score and a name,
// which need not be in it.
func (t *Tx) Rank(key []byte, score float64, name []byte) int {
	return t.rank(key, sortable(score), name)
}

// RankPast returns how many members have a score of at most score.
func (t *Tx) RankPast(key []byte, score float64) int { return t.rank(key, sortable(score)+1, nil) }

func (t *Tx) rank(key []byte, order uint64, name []byte) int {
	e := t.open(key)
	if e.shows() != ZSet {
		return 0
	}
	t.slotKey = appendIndexKey(t.slotKey[:0], order, name)
	return e.slots.Range(kindKey(kindScoreIndex), t.slotKey, nil).Count(slot.Live)
}
