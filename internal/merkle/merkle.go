// Package merkle is the fixed-shape hash tree of one partition.
//
// A node's hash is the XOR of the hashes of all live cells below it, so adding
// or removing a cell is one operation, whatever the order of writes.
package merkle

import "math/bits"

const (
	// Fanout is the number of branches, and of leaves under each.
	Fanout = 16
	// leafCount is the number of leaves in a tree.
	leafCount = Fanout * Fanout
)

// Tree is one partition's tree. The zero Tree is empty.
type Tree struct {
	root   uint64
	leaves *[leafCount]uint64
}

// LeafOf returns the leaf of the key with the given cluster-wide hash.
func LeafOf(keyHash uint64) int { return int(keyHash % leafCount) }

// Toggle adds a hash to a leaf, or takes out one that was added.
func (t *Tree) Toggle(leaf int, hash uint64) {
	t.root ^= hash
	// Written so that the compiler's nil check does not load the first leaf, a cache miss.
	if leaves := t.leaves; leaves != nil {
		leaves[leaf] ^= hash
		return
	}
	t.leaves = new([leafCount]uint64)
	t.leaves[leaf] = hash
}

// Leaf returns the hash of one leaf.
func (t *Tree) Leaf(leaf int) uint64 {
	if t.leaves == nil {
		return 0
	}
	return t.leaves[leaf]
}

// Root returns the hash of the whole partition; zero if it is empty.
func (t *Tree) Root() uint64 { return t.root }

// Branches returns the hashes below the root. They are computed on demand,
// since repairs are rare beside writes.
func (t *Tree) Branches() (hashes [Fanout]uint64) {
	if t.leaves != nil {
		for i, h := range t.leaves {
			hashes[i/Fanout] ^= h
		}
	}
	return hashes
}

// Branch returns the hashes of the leaves of one branch.
func (t *Tree) Branch(branch int) (hashes [Fanout]uint64) {
	if t.leaves != nil {
		copy(hashes[:], t.leaves[branch*Fanout:])
	}
	return hashes
}

// LeafSet is a set of leaves.
type LeafSet [leafCount / 8]byte

// Add puts a leaf in the set.
func (s *LeafSet) Add(leaf int) { s[leaf/8] |= 1 << (leaf % 8) }

// Has reports whether a leaf is in the set.
func (s *LeafSet) Has(leaf int) bool { return s[leaf/8]&(1<<(leaf%8)) != 0 }

// Mix folds a word into a hash. Its constants are part of the peer protocol.
func Mix(hash, word uint64) uint64 {
	hash = bits.RotateLeft64(hash, 23) ^ word
	hash = (hash ^ hash>>32) * 0x9e3779b97f4a7c15
	hash = (hash ^ hash>>29) * 0xbf58476d1ce4e5b9
	return hash ^ hash>>32
}
