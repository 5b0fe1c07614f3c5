package peer

import (
	"maps"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/proto"
)

func equal(v, w crdt.Vector) bool { return v.Dominates(w) && w.Dominates(v) }

// A summary that expanded to more than its sender has seen would delete live data.
func TestSummaryExpandsToTheTruthOrNotAtAll(t *testing.T) {
	raise := func(t *rapid.T, v crdt.Vector, most int) crdt.Vector {
		v = v.Clone()
		for origin, time := range rapid.MapOfN(rapid.Uint64Range(1, 12), rapid.Uint64Range(1, 50), 0, most).Draw(t, "times") {
			v.Raise(crdt.Stamp{Time: time, Origin: crdt.Origin(origin)})
		}
		return v
	}
	rapid.Check(t, func(t *rapid.T) {
		shared := raise(t, crdt.Vector{}, 12)
		theirs, mine, n := raise(t, shared, 2), raise(t, shared, 2), rapid.IntRange(0, 8).Draw(t, "listed")
		s, err := ParseSummary(summarizeNewest(theirs, n).Proto())
		if err != nil || s.Listed.Len() != min(n, theirs.Len()) {
			t.Fatalf("summary %v, %v", s, err)
		}
		base := summarizeNewest(mine, n)
		if beside, err := ParseBeside(s.ProtoBeside(base), base); err != nil || !equal(beside.Listed, s.Listed) || !beside.SameRest(s) {
			t.Fatalf("beside %v, %v came back as %v, %v", base, s, beside, err)
		}
		sameRest := true
		for o := range crdt.Origin(13) {
			if s.Listed.Get(o) != 0 {
				continue
			}
			sameRest = sameRest && mine.Get(o) == theirs.Get(o)
			for listed := range s.Listed.All() {
				if listed.Time < theirs.Get(o) {
					t.Fatalf("%v is listed before the newer origin %v", listed, o)
				}
			}
		}
		whole, ok := s.Expand(mine)
		if ok != (sameRest || theirs.Len() <= n) || !theirs.Dominates(whole) || ok && !equal(whole, theirs) {
			t.Fatalf("%v expanded to %v, %v", theirs, whole, ok)
		}
	})
}

func TestMalformedVectorsAreRefused(t *testing.T) {
	for name, v := range map[string]*proto.Vector{
		"a time is missing":     {Origins: []uint64{1, 2}, Times: []uint64{1}},
		"a time past the bound": {Origins: []uint64{1}, Times: []uint64{delta.MaxTime + 1}},
		"out of order":          {Origins: []uint64{2, 1}, Times: []uint64{1, 1}},
	} {
		if s, err := ParseSummary(v); err == nil {
			t.Errorf("%s: parsed as %v", name, s)
		}
	}
}

func TestNamesHandedOutNeverChange(t *testing.T) {
	var d Directory
	d.Learn(1, "a")
	before := d.Names()
	d.Learn(1, "impostor")
	d.Learn(2, "b")
	if len(before) != 1 || !maps.Equal(d.Names(), map[crdt.Origin]string{1: "a", 2: "b"}) {
		t.Fatalf("names were %v and are %v", before, d.Names())
	}
}
