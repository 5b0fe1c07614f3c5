package crdt

import (
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

const replicas = 3

// op is one write as a model sees it. Replicas exchange sets of them.
type op struct {
	stamp  Stamp
	n      int64
	remove bool
	// saw is the ops that its replica had.
	saw history
}

type history map[*op]bool

// survivors returns the additions that no removal, of those that match, saw.
func (h history) survivors(match func(add, removal *op) bool) (left []*op) {
	for add := range h {
		removed := add.remove
		for other := range h {
			removed = removed || other.remove && other.saw[add] && match(add, other)
		}
		if !removed {
			left = append(left, add)
		}
	}
	return left
}

// subject is a mergeable type and an independent model of it.
type subject[T any] struct {
	numbers *rapid.Generator[int64]
	apply   func(*T, *op)
	merge   func(*T, T)
	read    func(T) string
	model   func(history) string
}

// check runs writes and merges on a few replicas, comparing each with the model,
// and then holds the states that they passed through to the merge laws.
func (s subject[T]) check(t *rapid.T) {
	join := func(states ...T) (joined T) {
		for _, state := range states {
			s.merge(&joined, state)
		}
		return joined
	}
	var states [replicas]T
	var clocks [replicas]Clock
	has := [replicas]history{{}, {}, {}}
	past, pastHas := []T{join()}, []history{{}}
	for range rapid.IntRange(1, 30).Draw(t, "steps") {
		i := rapid.IntRange(0, replicas-1).Draw(t, "replica")
		if rapid.Bool().Draw(t, "write") {
			o := &op{
				stamp: Stamp{Time: clocks[i].Next(rapid.Int64Range(0, 20).Draw(t, "wall")), Origin: Origin(i + 1)},
				n:     s.numbers.Draw(t, "n"), remove: rapid.IntRange(0, 2).Draw(t, "kind") == 2, saw: maps.Clone(has[i]),
			}
			s.apply(&states[i], o)
			has[i][o] = true
		} else {
			from := rapid.IntRange(0, len(past)-1).Draw(t, "from")
			s.merge(&states[i], past[from])
			for o := range pastHas[from] {
				has[i][o] = true
				clocks[i].Observe(o.stamp.Time)
			}
		}
		if got, want := s.read(states[i]), s.model(has[i]); got != want {
			t.Fatalf("replica %d reads %s, want %s", i, got, want)
		}
		past, pastHas = append(past, join(states[i])), append(pastHas, maps.Clone(has[i]))
	}
	pick := rapid.SampledFrom(past)
	a, b, c := pick.Draw(t, "a"), pick.Draw(t, "b"), pick.Draw(t, "c")
	for law, sides := range map[string][2]T{
		"commutative": {join(a, b), join(b, a)},
		"associative": {join(join(a, b), c), join(a, join(b, c))},
		"idempotent":  {join(a, a), a},
	} {
		// %v shows all fields, with maps in order and fractions by the address that they share.
		if left, right := fmt.Sprint(sides[0]), fmt.Sprint(sides[1]); left != right {
			t.Fatalf("merge is not %s: %s and %s", law, left, right)
		}
	}
}

var (
	few   = rapid.Int64Range(0, 3)
	edges = rapid.OneOf(rapid.Int64(), rapid.SampledFrom([]int64{math.MinInt64, -1, 0, 1, math.MaxInt64}))
)

func sum(ops []*op, amount func(int64) *big.Int) *big.Int {
	total := new(big.Int)
	for _, o := range ops {
		total.Add(total, amount(o.n))
	}
	return total
}

func members(ops []*op) string {
	set := map[int64]bool{}
	for _, o := range ops {
		set[o.n] = true
	}
	return fmt.Sprint(slices.Sorted(maps.Keys(set)))
}

func TestRegister(t *testing.T) {
	rapid.Check(t, subject[Register[int64]]{
		numbers: few, merge: (*Register[int64]).Merge,
		apply: func(r *Register[int64], o *op) {
			if o.remove {
				r.Delete(o.stamp)
			} else {
				r.Set(o.stamp, o.n)
			}
		},
		read: func(r Register[int64]) string { return fmt.Sprint(r.Get()) },
		model: func(h history) string {
			last := &op{remove: true}
			for o := range h {
				if o.stamp.Time > last.stamp.Time || o.stamp.Time == last.stamp.Time && o.stamp.Origin > last.stamp.Origin {
					last = o
				}
			}
			if last.remove {
				return "0 false"
			}
			return fmt.Sprint(last.n, true)
		},
	}.check)
}

func TestGCounter(t *testing.T) {
	rapid.Check(t, subject[GCounter]{
		numbers: edges, merge: (*GCounter).Merge,
		apply: func(c *GCounter, o *op) { c.Add(o.stamp.Origin, uint64(o.n)) },
		read:  func(c GCounter) string { return fmt.Sprint(c.Value()) },
		model: func(h history) string {
			total := sum(slices.Collect(maps.Keys(h)), func(n int64) *big.Int { return new(big.Int).SetUint64(uint64(n)) })
			if !total.IsUint64() {
				total.SetUint64(math.MaxUint64)
			}
			return total.String()
		},
	}.check)
}

func TestPNCounter(t *testing.T) {
	rapid.Check(t, subject[PNCounter]{
		numbers: edges, merge: (*PNCounter).Merge,
		apply: func(c *PNCounter, o *op) {
			if o.remove {
				c.Reset()
			} else {
				c.Add(o.stamp, o.n)
			}
		},
		read: func(c PNCounter) string { return fmt.Sprint(c.Value()) },
		model: func(h history) string {
			switch total := sum(h.survivors(func(_, _ *op) bool { return true }), big.NewInt); {
			case total.IsInt64():
				return total.String()
			case total.Sign() < 0:
				return fmt.Sprint(int64(math.MinInt64))
			}
			return fmt.Sprint(int64(math.MaxInt64))
		},
	}.check)
}

func TestGSet(t *testing.T) {
	rapid.Check(t, subject[GSet[int64]]{
		numbers: few, merge: (*GSet[int64]).Merge,
		apply: func(s *GSet[int64], o *op) { s.Add(o.n) },
		read: func(s GSet[int64]) string {
			return fmt.Sprint(slices.DeleteFunc([]int64{0, 1, 2, 3}, func(n int64) bool { return !s.Contains(n) }))
		},
		model: func(h history) string { return members(slices.Collect(maps.Keys(h))) },
	}.check)
}

func TestORSet(t *testing.T) {
	rapid.Check(t, subject[ORSet[int64]]{
		numbers: few, merge: (*ORSet[int64]).Merge,
		apply: func(s *ORSet[int64], o *op) {
			if o.remove {
				s.Remove(o.n)
			} else {
				s.Add(o.stamp, o.n)
			}
		},
		read: func(s ORSet[int64]) string { return fmt.Sprint(slices.Sorted(s.All())) },
		model: func(h history) string {
			return members(h.survivors(func(add, removal *op) bool { return add.n == removal.n }))
		},
	}.check)
}

func TestVectorMerge(t *testing.T) {
	rapid.Check(t, subject[Vector]{
		numbers: few, merge: (*Vector).Merge,
		apply: func(v *Vector, o *op) { v.Raise(o.stamp) },
		read:  func(v Vector) string { return fmt.Sprint(v.Get(1), v.Get(2), v.Get(3)) },
		model: func(h history) string {
			var latest [replicas + 1]uint64
			for o := range h {
				latest[o.stamp.Origin] = max(latest[o.stamp.Origin], o.stamp.Time)
			}
			return fmt.Sprint(latest[1], latest[2], latest[3])
		},
	}.check)
}
