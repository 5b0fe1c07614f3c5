package slot

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/zeebo/xxh3"
	"pgregory.net/rapid"
)

type hasher struct{}

func (hasher) HashSlot(s Slot) uint64 {
	if !s.Live {
		return 0
	}
	return xxh3.HashSeed(s.Body, xxh3.Hash(s.Key))
}

// pair is a Set and its model, a sorted slice.
type pair struct {
	set   Set
	model []Slot
}

func newPair() *pair { return &pair{set: Set{Pools: NewPools()}} }

func (p *pair) index(key []byte) (int, bool) {
	return slices.BinarySearchFunc(p.model, key, func(s Slot, key []byte) int { return bytes.Compare(s.Key, key) })
}

func (p *pair) put(s Slot) {
	change := hasher{}.HashSlot(s)
	i, found := p.index(s.Key)
	if found {
		change ^= hasher{}.HashSlot(p.model[i])
		p.model = slices.Delete(p.model, i, i+1)
	}
	if s.Live || s.Dead {
		p.model = slices.Insert(p.model, i, s)
	}
	switch i % 3 {
	case 0:
		p.set.Get(s.Key)
	case 1:
		p.set.Nth(Any, i)
	}
	p.set.Put(&s, change, hasher{})
	if p.set.Count(Any) != len(p.model) {
		panic(fmt.Sprintf("Count = %d with %d slots", p.set.Count(Any), len(p.model)))
	}
}

func sameSlot(a, b Slot) bool {
	return bytes.Equal(a.Key, b.Key) && bytes.Equal(a.Body, b.Body) && a.Live == b.Live && a.Dead == b.Dead
}

func taken(slots []Slot, f Filter) []Slot {
	return slices.DeleteFunc(slices.Clone(slots), func(s Slot) bool { return f == Live && !s.Live || f == Dead && !s.Dead })
}

func walked(walk func([]byte, Filter, func(Slot) bool), key []byte, f Filter, most int) (slots []Slot) {
	walk(key, f, func(s Slot) bool {
		slots = append(slots, s)
		return len(slots) < most
	})
	return slots
}

// check compares every query about the keys in [from, limit).
func (p *pair) check(t *rapid.T, rng *rand.Rand, from, limit []byte) {
	start, found := p.index(from)
	end := len(p.model)
	if limit != nil {
		end, _ = p.index(limit)
	}
	if got := p.set.Get(from); found && !sameSlot(got, p.model[start]) || !found && !sameSlot(got, Slot{}) {
		t.Fatalf("Get(%s) = %v", from, got)
	}
	if p.set.Empty() != (len(p.model) == 0) {
		t.Fatalf("Empty = %v with %d slots", p.set.Empty(), len(p.model))
	}
	sum, hash := p.set.Range(from, limit, hasher{}), uint64(0)
	for _, s := range p.model[start:end] {
		hash ^= hasher{}.HashSlot(s)
	}
	for _, f := range []Filter{Any, Live, Dead} {
		if want := len(taken(p.model[start:end], f)); sum.Count(f) != want || sum.Hash != hash {
			t.Fatalf("Range(%s, %s) = %v, want %d of filter %d and hash %d", from, limit, sum, want, f, hash)
		}
		all := append(taken(p.model, f), Slot{})
		for _, i := range []int{0, rng.IntN(len(all)), len(all) - 1} {
			if got := p.set.Nth(f, i); !sameSlot(got, all[i]) {
				t.Fatalf("Nth(%d, %d) = %s, want %s", f, i, got.Key, all[i].Key)
			}
		}
		most := 1 + rng.IntN(2*len(all))
		up, down := taken(p.model[start:], f), taken(p.model[:end], f)
		slices.Reverse(down)
		if !slices.EqualFunc(walked(p.set.Ascend, from, f, most), up[:min(most, len(up))], sameSlot) {
			t.Fatalf("Ascend(%s, %d) differs", from, f)
		}
		if !slices.EqualFunc(walked(p.set.Descend, limit, f, most), down[:min(most, len(down))], sameSlot) {
			t.Fatalf("Descend(%s, %d) differs", limit, f)
		}
	}
	if tree := p.set.Tree(); tree != nil && tree.Bytes() != leafBytes(&tree.root) {
		t.Fatalf("Bytes = %d, but the leaves hold %d", tree.Bytes(), leafBytes(&tree.root))
	}
}

func leafBytes(n *node) (size int) {
	if n.branch == nil {
		return cap(n.room) + nodeBytes
	}
	for i := range n.branch.kids {
		size += leafBytes(&n.branch.kids[i])
	}
	return size
}

// keyOf gives runs of a hundred keys with one head, and some keys shorter than a head.
func keyOf(n int) []byte {
	if n%100 == 0 {
		return fmt.Appendf(nil, "%04d", n/100)
	}
	return fmt.Appendf(nil, "%04d\x00\x00\x00\x00%02d", n/100, n%100)
}

// Each step is a run of writes, since it takes a thousand slots to split a branch.
func TestSetMatchesASortedSlice(t *testing.T) {
	const keys = 3000
	filler := bytes.Repeat([]byte("0123456789"), 500)
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		p := newPair()
		for range rapid.IntRange(1, 10).Draw(t, "steps") {
			at, stride := rng.IntN(keys), rapid.SampledFrom([]int{1, keys - 1, 1237}).Draw(t, "stride")
			body, deletes := rapid.SampledFrom([]int{1, 60, 600, 4000}).Draw(t, "body"), rapid.SampledFrom([]int{0, 50, 97, 100}).Draw(t, "deletes")
			for range rapid.SampledFrom([]int{1, 10, 300, keys}).Draw(t, "writes") {
				s := Slot{Key: keyOf(at)}
				if state := 1 + rng.IntN(3); rng.IntN(100) >= deletes {
					s.Body, s.Live, s.Dead = filler[rng.IntN(10):][:rng.IntN(body)], state&1 != 0, state&2 != 0
				}
				p.put(s)
				at = (at + stride) % keys
			}
			p.set.Open(slices.Clone(p.set.Packed()), p.set.Tree())
			p.check(t, rng, nil, nil)
			p.check(t, rng, keyOf(at), keyOf(at+rng.IntN(keys)))
		}
	})
}

func TestPutLeavesTheCallersBytesAlone(t *testing.T) {
	p := newPair()
	p.put(Slot{Key: keyOf(1), Body: []byte("old"), Live: true})
	stored := slices.Clone(p.set.Packed())
	before := string(stored)
	p.set.Open(stored, nil)
	p.put(Slot{Key: keyOf(1), Body: []byte("new"), Live: true})
	if string(stored) != before {
		t.Fatalf("the packed set became %q", stored)
	}
}

func TestThinnedTreeGivesMemoryBack(t *testing.T) {
	const n, kept = 20_000, 100
	set := Set{Pools: NewPools()}
	for i := range n {
		set.Put(&Slot{Key: keyOf(i), Body: make([]byte, 20), Dead: true}, 0, hasher{})
	}
	full := set.Tree().Bytes()
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(n)[kept:] {
		set.Put(&Slot{Key: keyOf(i)}, 0, hasher{})
	}
	if left := set.Tree().Bytes(); left > 5*full*kept/n {
		t.Fatalf("%d of %d slots hold %d of %d bytes", kept, n, left, full)
	}
}
