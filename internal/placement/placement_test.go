package placement

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/zeebo/xxh3"
	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/internal/testkit"
)

const partitions = maxPartitions - 1

func ownerNames(nodes []Node, factor, partitions int) (names [][]string) {
	for _, owners := range Owners(nodes, factor, partitions) {
		var some []string
		for _, i := range owners {
			some = append(some, nodes[i].Name)
		}
		names = append(names, some)
	}
	return names
}

func TestOwnersSpreadOverRegionsWhateverTheOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := rapid.SliceOfNDistinct(rapid.Custom(func(t *rapid.T) Node {
			return Node{rapid.StringN(1, 4, -1).Draw(t, "name"), rapid.StringMatching("[a-d]").Draw(t, "region"), rapid.IntRange(0, 5).Draw(t, "leaving") == 5}
		}), 1, 12, func(n Node) string { return n.Name }).Draw(t, "nodes")
		factor := rapid.IntRange(1, 8).Draw(t, "factor")
		if !slices.EqualFunc(ownerNames(nodes, factor, 64), ownerNames(rapid.Permutation(nodes).Draw(t, "order"), factor, 64), slices.Equal) {
			t.Fatal("the order of the roster matters")
		}
		staying := slices.DeleteFunc(slices.Clone(nodes), func(n Node) bool { return n.Leaving })
		if len(staying) == 0 {
			staying = nodes
		}
		sizes := map[string]int{}
		for _, n := range staying {
			sizes[n.Region]++
		}
		for p, owners := range Owners(nodes, factor, 64) {
			copies := map[string]int{}
			for at, i := range owners {
				if copies[nodes[i].Region]++; !slices.Contains(staying, nodes[i]) || slices.Index(owners, i) != at {
					t.Fatalf("partition %d has the owners %v", p, owners)
				}
			}
			if len(owners) != min(max(factor, len(sizes)), len(staying)) || len(copies) != len(sizes) {
				t.Fatalf("partition %d has the copies %v", p, copies)
			}
			for region, n := range copies {
				if n < sizes[region] && n+1 < slices.Max(slices.Collect(maps.Values(copies))) {
					t.Fatalf("partition %d has the copies %v", p, copies)
				}
			}
		}
	})
}

func TestNineShareEvenlyAndATenthMovesLittle(t *testing.T) {
	const factor, rosters = 3, 200
	var worstShare, worstMove float64
	for seed := range uint64(rosters) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var nodes []Node
		for i := range 10 {
			nodes = append(nodes, Node{Name: fmt.Sprintf("node-%x", rng.Uint32()), Region: fmt.Sprint(i % 3)})
		}
		before, after := Owners(nodes[:9], factor, partitions), Owners(nodes, factor, partitions)
		loads, moved := make([]float64, 9), 0.0
		for p := range partitions {
			for _, i := range before[p] {
				loads[i] += 3.0 / partitions
			}
			for _, i := range after[p] {
				if !slices.Contains(before[p], i) {
					moved++
				}
			}
		}
		// The tenth's fair share is a quarter of its region's copy.
		worstShare, worstMove = max(worstShare, slices.Max(loads)-1, 1-slices.Min(loads)), max(worstMove, moved/(partitions/4))
	}
	t.Logf("over %d rosters, a share is off by %.1f%% at most, and a tenth node moves %.2f times its share", rosters, 100*worstShare, worstMove)
	if worstShare > 0.15 || worstMove > 1.5 {
		t.Fail()
	}
}

// Nodes of two releases that placed keys differently would never agree.
func TestPlacementAndSetsAreStable(t *testing.T) {
	var nodes []Node
	for i := range 8 {
		nodes = append(nodes, Node{Name: fmt.Sprint("n", i), Region: fmt.Sprint(i % 3)})
	}
	fresh := binary.LittleEndian.AppendUint64(nil, xxh3.HashString(fmt.Sprint(Owners(nodes, 4, partitions))))
	fresh = slices.Concat(fresh, SetOf(0, 3, 1024).Encode(), First(20).Encode())
	if golden := testkit.Golden(t, "placement-v1", fresh); !slices.Equal(golden, fresh) {
		t.Errorf("got %x, want %x", fresh, golden)
	}
}

func TestSetsAgreeWithLists(t *testing.T) {
	lists := rapid.SliceOf(rapid.OneOf(rapid.IntRange(0, 70), rapid.IntRange(0, partitions)))
	rapid.Check(t, func(t *rapid.T) {
		a, b := lists.Draw(t, "a"), lists.Draw(t, "b")
		s, u := SetOf(a...), SetOf(b...)
		and, or, without := s.And(u), s.Or(u), s.Without(u)
		for p := range maxPartitions {
			if inA, inB := slices.Contains(a, p), slices.Contains(b, p); and.Has(p) != (inA && inB) || or.Has(p) != (inA || inB) || without.Has(p) != (inA && !inB) {
				t.Fatalf("partition %d is in the wrong sets", p)
			}
		}
		slices.Sort(a)
		if a = slices.Compact(a); !slices.Equal(s.List(), a) || s.Len() != len(a) {
			t.Fatalf("the list is %v", s.List())
		}
		if again, err := ParseSet(s.Encode(), maxPartitions); err != nil || again != s {
			t.Fatalf("came back as %v, %v", again.List(), err)
		}
	})
}

func FuzzParseSet(f *testing.F) {
	f.Add(SetOf(1, 900).Encode(), uint16(1000))
	f.Add(First(100).Encode(), uint16(99))
	f.Fuzz(func(t *testing.T, b []byte, n uint16) {
		limit := int(n) % (maxPartitions + 1)
		s, err := ParseSet(b, limit)
		if again, errAgain := ParseSet(s.Encode(), limit); errAgain != nil || again != s || !First(limit).Contains(s) {
			t.Fatalf("%v, %v came back as %v, %v", s.List(), err, again.List(), errAgain)
		}
	})
}
