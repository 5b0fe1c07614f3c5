package peer

import (
	"cmp"
	"errors"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/proto"
)

var errVector = errors.New("message has a malformed vector")

// Summary is a vector in constant space: its newest entries, and a hash of the
// rest. The rest belongs to origins that ended long ago, on which nodes agree, so
// the reader can fill it in from a vector of its own.
type Summary struct {
	Listed crdt.Vector
	rest   uint64
}

// Whole returns the summary that lists all of v.
func Whole(v crdt.Vector) Summary { return Summary{Listed: v} }

// summarizeNewest lists the n newest entries of v.
func summarizeNewest(v crdt.Vector, n int) Summary {
	if v.Len() <= n {
		return Whole(v)
	}
	var listed crdt.Vector
	for _, s := range slices.SortedFunc(v.All(), func(a, b crdt.Stamp) int { return cmp.Compare(b.Time, a.Time) })[:n] {
		listed.Raise(s)
	}
	return Summary{Listed: listed}.Like(v)
}

// Like returns the summary of v that lists the origins that s lists.
func (s Summary) Like(v crdt.Vector) Summary {
	like := Summary{rest: s.restOf(v)}
	for entry := range v.All() {
		if s.Listed.Get(entry.Origin) != 0 {
			like.Listed.Raise(entry)
		}
	}
	return like
}

// restOf hashes the entries of v whose origins s does not list.
func (s Summary) restOf(v crdt.Vector) (rest uint64) {
	for entry := range v.All() {
		if s.Listed.Get(entry.Origin) == 0 {
			rest ^= merkle.Mix(merkle.Mix(0, uint64(entry.Origin)), entry.Time)
		}
	}
	return rest
}

// SameRest reports whether two summaries leave out the same entries.
func (s Summary) SameRest(t Summary) bool { return s.rest == t.rest }

// Expand returns the whole vector, if its rest is empty or is that of mine.
func (s Summary) Expand(mine crdt.Vector) (crdt.Vector, bool) {
	if s.rest == 0 || s.rest != s.restOf(mine) {
		return s.Listed, s.rest == 0
	}
	whole := s.Listed.Clone()
	for entry := range mine.All() {
		if s.Listed.Get(entry.Origin) == 0 {
			whole.Raise(entry)
		}
	}
	return whole, true
}

// Proto returns the summary as it is sent.
func (s Summary) Proto() *proto.Vector {
	v := &proto.Vector{Rest: s.rest}
	for entry := range s.Listed.All() {
		v.Origins, v.Times = append(v.Origins, uint64(entry.Origin)), append(v.Times, entry.Time)
	}
	return v
}

// ParseSummary checks a received vector. Nil is the empty one.
func ParseSummary(v *proto.Vector) (Summary, error) {
	s := Summary{rest: v.GetRest()}
	if len(v.GetOrigins()) != len(v.GetTimes()) {
		return s, errVector
	}
	for i, origin := range v.GetOrigins() {
		// Origins out of order would take quadratic time to insert.
		if v.Times[i] > delta.MaxTime || i > 0 && origin <= v.Origins[i-1] {
			return s, errVector
		}
		s.Listed.Raise(crdt.Stamp{Time: v.Times[i], Origin: crdt.Origin(origin)})
	}
	return s, nil
}

// ProtoBeside returns how the summary differs from one that is sent with it; nil if not at all.
func (s Summary) ProtoBeside(base Summary) *proto.Vector {
	v, either := &proto.Vector{Rest: s.rest ^ base.rest}, s.Listed.Clone()
	either.Merge(base.Listed)
	for entry := range either.All() {
		if time := s.Listed.Get(entry.Origin); time != base.Listed.Get(entry.Origin) {
			v.Origins, v.Times = append(v.Origins, uint64(entry.Origin)), append(v.Times, time)
		}
	}
	if v.Rest == 0 && len(v.Origins) == 0 {
		return nil
	}
	return v
}

// ParseBeside is the inverse of ProtoBeside.
func ParseBeside(v *proto.Vector, base Summary) (Summary, error) {
	if v == nil {
		return base, nil
	}
	changed, err := ParseSummary(v)
	s := Summary{rest: changed.rest ^ base.rest}
	for entry := range base.Listed.All() {
		if _, found := slices.BinarySearch(v.Origins, uint64(entry.Origin)); !found {
			s.Listed.Raise(entry)
		}
	}
	s.Listed.Merge(changed.Listed)
	return s, err
}
