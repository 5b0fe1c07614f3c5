package merkle

import (
	"math/bits"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"
)

func TestTreeIsTheXOROfItsCells(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var tree Tree
		var leaves [leafCount]uint64
		for hash, kept := range rapid.MapOf(rapid.Uint64(), rapid.Bool()).Draw(t, "cells") {
			if tree.Toggle(LeafOf(hash), hash); kept {
				leaves[LeafOf(hash)] ^= hash
			} else {
				tree.Toggle(LeafOf(hash), hash)
			}
		}
		var root uint64
		var branches [Fanout]uint64
		for leaf, want := range leaves {
			root, branches[leaf/Fanout] = root^want, branches[leaf/Fanout]^want
			if got := tree.Branch(leaf / Fanout)[leaf%Fanout]; got != want {
				t.Fatalf("leaf %d = %x, want %x", leaf, got, want)
			}
		}
		if tree.Root() != root || tree.Branches() != branches {
			t.Fatalf("root %x and branches %x, want %x and %x", tree.Root(), tree.Branches(), root, branches)
		}
	})
}

func TestLeafSet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var set LeafSet
		var want [leafCount]bool
		for _, leaf := range rapid.SliceOf(rapid.IntRange(0, leafCount-1)).Draw(t, "leaves") {
			set.Add(leaf)
			want[leaf] = true
		}
		for leaf := range leafCount {
			if set.Has(leaf) != want[leaf] {
				t.Fatalf("Has(%d) = %v", leaf, !want[leaf])
			}
		}
	})
}

func TestMixIsThatOfVersion1(t *testing.T) {
	if got := Mix(Mix(1, 2), 3); got != 0xc4a478925fbe3bf {
		t.Fatalf("Mix gives %#x", got)
	}
}

// Stamps differ in a few low bits. If those did not reach the whole hash, the XOR
// of different cells could cancel out.
func TestMixSpreadsEveryBit(t *testing.T) {
	const samples = 1000
	rng := rand.New(rand.NewPCG(1, 2))
	for bit := range 64 {
		flipped := 0
		for range samples {
			hash, word := rng.Uint64(), rng.Uint64()
			flipped += bits.OnesCount64(Mix(hash, word) ^ Mix(hash, word^1<<bit))
		}
		if flipped < 31*samples || flipped > 33*samples {
			t.Errorf("bit %d flips %.1f bits of the hash, want about 32", bit, float64(flipped)/samples)
		}
	}
}
