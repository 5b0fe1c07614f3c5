package lua

import (
	"math"
	"math/bits"
	"slices"
)

// arrayIndex returns key if it is a whole number that an array part could hold, or else 0.
func arrayIndex(key Value) int {
	if n, ok := key.(Number); ok && n >= 1 && n <= 1<<maxArrayBits && n == Number(int(n)) {
		return int(n)
	}
	return 0
}

func hashString(s string) uint32 {
	h := uint32(len(s))
	for i := len(s) - 1; i >= 0; i-- {
		h ^= h<<5 + h>>2 + uint32(s[i])
	}
	return h
}

func hashNumber(n Number) uint32 {
	if n == 0 {
		return 0
	}
	b := math.Float64bits(float64(n))
	return uint32(b) + uint32(b>>32)
}

func (t *Table) hash(key Value) uint32 {
	switch key := key.(type) {
	case String:
		return hashString(string(key))
	case Number:
		return hashNumber(key)
	case Bool:
		if key {
			return 1
		}
		return 0
	}
	return uint32(t.owner.identify(key))
}

// home returns the node where a key belongs. The low bits of a number's hash are mostly zero, hence the odd divisor.
func (t *Table) home(key Value, hash uint32) int {
	last := uint32(len(t.nodes) - 1)
	switch key.(type) {
	case String, Bool:
		return int(hash & last)
	}
	return int(hash % (last | 1))
}

func (t *Table) findString(key string) int {
	if len(t.nodes) == 0 {
		return -1
	}
	hash := hashString(key)
	i := int(hash & uint32(len(t.nodes)-1))
	for ; i >= 0; i = int(t.nodes[i].next) - 1 {
		if n := &t.nodes[i]; n.hash == hash {
			if s, ok := n.key.(String); ok && string(s) == key {
				break
			}
		}
	}
	return i
}

func (t *Table) findNumber(key Number) int {
	if len(t.nodes) == 0 {
		return -1
	}
	i := int(hashNumber(key) % (uint32(len(t.nodes)-1) | 1))
	for ; i >= 0; i = int(t.nodes[i].next) - 1 {
		if n, ok := t.nodes[i].key.(Number); ok && n == key {
			break
		}
	}
	return i
}

// findNode returns the index of the node that has key, or -1.
func (t *Table) findNode(key Value) int {
	switch key := key.(type) {
	case String:
		return t.findString(string(key))
	case Number:
		return t.findNumber(key)
	}
	if len(t.nodes) == 0 || isNil(key) {
		return -1
	}
	i := t.home(key, t.hash(key))
	for i >= 0 && t.nodes[i].key != key {
		i = int(t.nodes[i].next) - 1
	}
	return i
}

// find returns where the value of key is kept, if anywhere.
func (t *Table) find(key Value) *Value {
	if i := arrayIndex(key); i > 0 && i <= len(t.array) {
		return &t.array[i-1]
	}
	if i := t.findNode(key); i >= 0 {
		return &t.nodes[i].value
	}
	return nil
}

// slot is find, but makes a place for a new key.
func (t *Table) slot(key Value) *Value {
	if slot := t.find(key); slot != nil {
		return slot
	}
	if isNil(key) {
		t.owner.runError("table index is nil")
	}
	if n, ok := key.(Number); ok && math.IsNaN(float64(n)) {
		t.owner.runError("table index is NaN")
	}
	return t.add(detach(key), t.hash(key))
}

// add makes a place for a key that t lacks.
func (t *Table) add(key Value, hash uint32) *Value {
	if i := arrayIndex(key); i > 0 && i <= len(t.array) {
		return &t.array[i-1]
	}
	at := t.claim(key, hash)
	if at < 0 {
		t.grow(key)
		return t.add(key, hash)
	}
	n := &t.nodes[at]
	n.key, n.hash = key, hash
	return &n.value
}

// claim returns an empty node in the chain of key, or -1 if there is no room.
func (t *Table) claim(key Value, hash uint32) int {
	if len(t.nodes) == 0 {
		return -1
	}
	home := t.home(key, hash)
	tenant := &t.nodes[home]
	if tenant.value == nil {
		return home
	}
	for t.free > 0 && t.nodes[t.free-1].key != nil {
		t.free--
	}
	if t.free == 0 {
		return -1
	}
	link := t.free
	t.free--
	spare := &t.nodes[t.free]
	before := t.home(tenant.key, tenant.hash)
	if before == home {
		spare.next, tenant.next = tenant.next, link
		return int(t.free)
	}
	// The tenant belongs to another chain, and moves out.
	for int(t.nodes[before].next)-1 != home {
		before = int(t.nodes[before].next) - 1
	}
	t.nodes[before].next = link
	*spare, *tenant = *tenant, node{}
	return home
}

// grow makes room for one more key. The array part becomes the largest power of two that is more than half full.
func (t *Table) grow(key Value) {
	var upTo [maxArrayBits + 1]int // upTo[b] counts the keys above 2^(b-1) and up to 2^b
	entries := 0
	count := func(index int) {
		if entries++; index > 0 {
			upTo[bits.Len(uint(index-1))]++
		}
	}
	count(arrayIndex(key))
	for i, value := range t.array {
		if value != nil {
			count(i + 1)
		}
	}
	for i := range t.nodes {
		if n := &t.nodes[i]; n.value != nil {
			count(arrayIndex(n.key))
		}
	}
	arraySize, inArray, sum := 0, 0, 0
	for b := 0; b <= maxArrayBits && 1<<b/2 < entries; b++ {
		if sum += upTo[b]; upTo[b] > 0 && sum > 1<<b/2 {
			arraySize, inArray = 1<<b, sum
		}
	}
	t.resize(arraySize, entries-inArray)
}

// resize needs sizes that hold every entry.
func (t *Table) resize(arraySize, hashSize int) {
	hashSize = powerOfTwo(hashSize)
	array, nodes := t.array, t.nodes
	t.owner.charge(max(arraySize-len(array), 0)*slotBytes + max(hashSize-len(nodes), 0)*nodeBytes)
	if arraySize != len(array) {
		t.array = make([]Value, arraySize)
		copy(t.array, array)
	}
	t.nodes, t.free = make([]node, hashSize), int32(hashSize)
	for i := arraySize; i < len(array); i++ {
		if array[i] != nil {
			*t.add(integer(i+1), hashNumber(Number(i+1))) = array[i]
		}
	}
	for _, n := range slices.Backward(nodes) {
		if n.value != nil {
			*t.add(n.key, n.hash) = n.value
		}
	}
}
