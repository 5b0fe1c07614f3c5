package slot

import (
	"math/bits"
	"slices"
)

const (
	// fanout is the number of children at which a branch is split.
	fanout = 32
	// maxDepth is more levels of branches than memory can fill.
	maxDepth = 16
	// nodeBytes is about what a node costs beside its page.
	nodeBytes = 144
)

// node is a leaf if it has no branch.
type node struct {
	sum    Sum
	branch *branch
	// room holds a leaf's page, after lead spare bytes.
	room []byte
	// low is no greater than any key below the node, and greater than every
	// key below its left sibling. It is not read for a first child.
	low string
	// wrote is the offset of a slot of the page, as a rule the one added last. streak counts
	// the adds in a row that went just after it or, if negative, just before it.
	wrote  int32
	streak int8
	// pooled says that room is from the tree's pools, and must be given back.
	pooled bool
	lead   uint16
}

type branch struct {
	kids []node
	// heads holds the head of each kid's low, so that a search reads few cache lines.
	heads []uint64
}

// Tree holds a set that has outgrown its packed form.
type Tree struct {
	root  node
	bytes int
	pools *Pools
}

// Bytes returns about how much memory the tree holds.
func (t *Tree) Bytes() int { return t.bytes }

// place is where a key is, or would go: the kid taken at each level, and a span of the leaf.
type place struct {
	path       [maxDepth]uint8
	start, end int
	// flags is that of the slot in the span, or 0.
	flags byte
}

// take sets the span, and found to the slot in it or the zero Slot.
func (at *place) take(p page, start, end int, found *Slot) {
	if at.start, at.end, at.flags = start, end, 0; start == end {
		*found = Slot{}
		return
	}
	at.flags = p[start] & (liveBit | deadBit)
	key, body, _ := p.bounds(start)
	found.Key, found.Body, found.Live, found.Dead = p[key:body:body], p[body:end:end], at.flags&liveBit != 0, at.flags&deadBit != 0
}

// child returns the index of the kid that a key belongs under. want is the key's head.
func (b *branch) child(key []byte, want uint64) int {
	// Pushes, pops and streams go to the ends.
	heads, i := b.heads, len(b.heads)-1
	if i == 0 || want < heads[1] {
		return 0
	}
	if want < heads[i] {
		// A binary search with no branch to mispredict.
		n := i
		for i = 0; n > 1; n -= n / 2 {
			_, above := bits.Sub64(want, heads[i+n/2], 0)
			i += n / 2 & int(above-1)
		}
	}
	if i == 0 || heads[i] < want || b.kids[i].low <= string(key) {
		return i
	}
	lo := 1
	for lo < i {
		if mid := (lo + i) / 2; heads[mid] < want || b.kids[mid].low <= string(key) {
			lo = mid + 1
		} else {
			i = mid
		}
	}
	return lo - 1
}

func (b *branch) insert(i int, n node) {
	b.kids, b.heads = slices.Insert(b.kids, i, n), slices.Insert(b.heads, i, head([]byte(n.low)))
}

func (b *branch) delete(i int) {
	b.kids, b.heads = slices.Delete(b.kids, i, i+1), slices.Delete(b.heads, i, i+1)
}

// seek finds the place of a key, and its slot.
func (n *node) seek(key []byte, at *place, found *Slot) {
	want := head(key)
	for depth := 0; n.branch != nil; depth++ {
		i := n.branch.child(key, want)
		at.path[depth], n = uint8(i), &n.branch.kids[i]
	}
	start, end := n.find(key)
	at.take(n.page(), start, end, found)
}

// put writes a slot at its place.
func (t *Tree) put(at *place, s *Slot, hashChange uint64, h Hasher) {
	all, live, dead := s.change(at.flags)
	n := &t.root
	for depth := 0; n.branch != nil; depth++ {
		n.sum.adjust(all, live, dead, hashChange)
		n = &n.branch.kids[at.path[depth]]
	}
	n.sum.adjust(all, live, dead, hashChange)
	if t.write(n, at, s) {
		t.adopt(at, t.splitLeaf(n, at, s, h))
	} else if all < 0 && len(n.page()) <= pageLimit/2 {
		t.thin(at)
	}
}

// above appends the nodes over the leaf at a place, from the root down.
func (t *Tree) above(dst []*node, at *place) []*node {
	for n := &t.root; n.branch != nil; n = &n.branch.kids[at.path[len(dst)-1]] {
		dst = append(dst, n)
	}
	return dst
}

// thin drops or joins the nodes over a place that have become small.
func (t *Tree) thin(at *place) {
	for i, parent := range slices.Backward(t.above(make([]*node, 0, maxDepth), at)) {
		if !t.shrink(parent.branch, int(at.path[i])) && len(parent.branch.kids) > 1 {
			break
		}
	}
	for t.root.branch != nil && len(t.root.branch.kids) == 1 {
		t.root = t.root.branch.kids[0]
	}
}

// adopt adds the new right sibling of the leaf at a place, and splits what that fills.
func (t *Tree) adopt(at *place, right node) {
	for depth, parent := range slices.Backward(t.above(make([]*node, 0, maxDepth), at)) {
		if parent.branch.insert(int(at.path[depth])+1, right); len(parent.branch.kids) < fanout {
			return
		}
		right = parent.splitBranch()
	}
	b := &branch{kids: []node{t.root, right}, heads: []uint64{0, head([]byte(right.low))}}
	t.root = node{sum: t.root.sum, branch: b}
	t.root.sum.add(&right.sum, 1)
}

func (n *node) splitBranch() node {
	b, half := n.branch, len(n.branch.kids)/2
	right := node{low: b.kids[half].low, branch: &branch{slices.Clone(b.kids[half:]), slices.Clone(b.heads[half:])}}
	b.kids, b.heads = slices.Clone(b.kids[:half]), slices.Clone(b.heads[:half])
	for i := range right.branch.kids {
		right.sum.add(&right.branch.kids[i].sum, 1)
	}
	n.sum.add(&right.sum, -1)
	return right
}

// shrink drops kid i if it is empty, or joins it to a neighbour if both are small. It
// reports whether it did either.
func (t *Tree) shrink(b *branch, i int) bool {
	if len(b.kids) < 2 {
		return false
	}
	if b.kids[i].sum.Count(Any) == 0 {
		t.release(&b.kids[i])
		t.bytes -= nodeBytes
		b.delete(i)
		return true
	}
	i = max(i, 1)
	left, right := &b.kids[i-1], &b.kids[i]
	switch l, r := left.branch, right.branch; {
	case l != nil && len(l.kids)+len(r.kids) <= fanout/2:
		r.kids[0].low, r.heads[0] = right.low, b.heads[i]
		l.kids, l.heads = append(l.kids, r.kids...), append(l.heads, r.heads...)
	case l == nil && len(left.page())+len(right.page()) <= pageLimit/2:
		t.refit(left, right.page())
		t.vacate(right)
		t.bytes -= nodeBytes
	default:
		return false
	}
	left.sum.add(&right.sum, 1)
	b.delete(i)
	return true
}

// ascend walks from the first key at or after from.
func (n *node) ascend(from []byte, f Filter, yield func(Slot) bool) bool {
	if n.branch == nil {
		start := 0
		if from != nil {
			start, _ = n.find(from)
		}
		return n.page()[start:].ascend(f, yield)
	}
	kids := n.branch.kids
	for i := n.branch.child(from, head(from)); i < len(kids); i++ {
		if kids[i].sum.Count(f) > 0 && !kids[i].ascend(from, f, yield) {
			return false
		}
		from = nil
	}
	return true
}

// descend walks back from the last key before limit; nil is past every key.
func (n *node) descend(limit []byte, f Filter, yield func(Slot) bool) bool {
	if n.branch == nil {
		end := len(n.page())
		if limit != nil {
			end, _ = n.find(limit)
		}
		// Most walks take one slot, which the tail is likely to have.
		tail := min(int(n.wrote), end)
		return n.page()[tail:end].descend(f, yield) && n.page()[:tail].descend(f, yield)
	}
	kids, last := n.branch.kids, len(n.branch.kids)-1
	if limit != nil {
		last = n.branch.child(limit, head(limit))
	}
	for i := last; i >= 0; i-- {
		if kids[i].sum.Count(f) > 0 && !kids[i].descend(limit, f, yield) {
			return false
		}
		limit = nil
	}
	return true
}
