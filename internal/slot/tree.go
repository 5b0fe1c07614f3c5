package slot

import (
	"bytes"
	"slices"
)

const (
	// pageLimit is the size past which a page of several slots is split.
	pageLimit = 1280
	// growth is the spare room that a page gets when it is reallocated.
	growth = 192
	// fanout is the number of children past which a branch is split.
	fanout = 32
	// nodeBytes is about what a node costs beside its page.
	nodeBytes = 144
)

// node is a leaf if it has no kids.
type node struct {
	sum Sum
	// low is no greater than any key below the node, and greater than every
	// key below its left sibling. It is not read for a first child.
	low  []byte
	page page
	kids []node
}

// Tree holds a set that has outgrown its packed form.
type Tree struct {
	root  node
	bytes int
}

// Bytes returns about how much memory the tree holds.
func (t *Tree) Bytes() int { return t.bytes }

// child returns the index of the kid that a key belongs under.
func (n *node) child(key []byte) int {
	lo, hi := 1, len(n.kids)
	for lo < hi {
		if mid := (lo + hi) / 2; bytes.Compare(n.kids[mid].low, key) <= 0 {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo - 1
}

func (t *Tree) put(s Slot, hashChange uint64, h Hasher) {
	if _, right, split := t.putUnder(&t.root, s, hashChange, h); split {
		sum := t.root.sum
		sum.add(right.sum, 1)
		t.root = node{sum: sum, kids: []node{t.root, right}}
	}
	for len(t.root.kids) == 1 {
		t.root = t.root.kids[0]
	}
}

// putUnder returns the change to the sums, and the new right sibling of n if
// it had to be split.
func (t *Tree) putUnder(n *node, s Slot, hashChange uint64, h Hasher) (change Sum, right node, split bool) {
	if n.kids == nil {
		old, start, end := n.page.find(s.Key)
		change.Hash = hashChange
		if end > start {
			change.count(old, -1)
		}
		if s.Live || s.Dead {
			change.count(s, 1)
		}
		n.sum.add(change, 1)
		last := end == len(n.page)
		t.bytes -= cap(n.page)
		n.page = n.page.splice(start, end, s)
		if split = len(n.page) > pageLimit && n.sum.Count(Any) > 1; split {
			right = n.splitLeaf(start, last && (s.Live || s.Dead), h)
			t.bytes += cap(right.page) + nodeBytes
		}
		t.bytes += cap(n.page)
		return change, right, split
	}
	i := n.child(s.Key)
	change, right, split = t.putUnder(&n.kids[i], s, hashChange, h)
	n.sum.add(change, 1)
	if split {
		n.kids = slices.Insert(n.kids, i+1, right)
	} else if change.Count(Any) < 0 {
		t.shrink(n, i)
	}
	if len(n.kids) > fanout {
		return change, n.splitBranch(), true
	}
	return change, node{}, false
}

// splitLeaf moves the page's tail to a new node. A write at either end splits
// there, so that pushes leave full pages behind them.
func (n *node) splitLeaf(written int, last bool, h Hasher) node {
	_, cut := n.page.at(0)
	if written > 0 && last {
		cut = written
	} else if written > 0 {
		for cut < len(n.page)/2 {
			_, next := n.page.at(cut)
			if next == len(n.page) {
				break
			}
			cut = next
		}
	}
	first, _ := n.page.at(cut)
	right := node{low: bytes.Clone(first.Key), page: slices.Clone(n.page[cut:])}
	n.page = slices.Clone(n.page[:cut])
	// Hash only the smaller side; the other is the difference.
	small, large := &right, n
	if len(n.page) < len(right.page) {
		small, large = n, &right
	}
	large.sum = n.sum
	small.sum = small.page.sum(h)
	large.sum.add(small.sum, -1)
	return right
}

func (n *node) splitBranch() node {
	half := len(n.kids) / 2
	right := node{low: n.kids[half].low, kids: slices.Clone(n.kids[half:])}
	n.kids = slices.Clone(n.kids[:half])
	for i := range right.kids {
		right.sum.add(right.kids[i].sum, 1)
	}
	n.sum.add(right.sum, -1)
	return right
}

// shrink drops kid i if it is empty, or joins it to a neighbour if both are small.
func (t *Tree) shrink(n *node, i int) {
	if len(n.kids) < 2 {
		return
	}
	if n.kids[i].sum.Count(Any) == 0 {
		empty := &n.kids[i]
		for empty.kids != nil {
			empty = &empty.kids[0]
		}
		t.bytes -= cap(empty.page) + nodeBytes
		n.kids = slices.Delete(n.kids, i, i+1)
		return
	}
	i = max(i, 1)
	left, right := &n.kids[i-1], &n.kids[i]
	if len(left.page)+len(right.page) > pageLimit/2 || len(left.kids)+len(right.kids) > fanout/2 {
		return
	}
	if left.kids != nil {
		right.kids[0].low = right.low
		left.kids = append(left.kids, right.kids...)
	} else {
		t.bytes -= cap(left.page) + cap(right.page) + nodeBytes
		left.page = slices.Concat(left.page, right.page)
		t.bytes += cap(left.page)
	}
	left.sum.add(right.sum, 1)
	n.kids = slices.Delete(n.kids, i, i+1)
}

// ascend walks from the first key at or after from.
func (n *node) ascend(from []byte, f Filter, yield func(Slot) bool) bool {
	if n.kids == nil {
		_, start, _ := n.page.find(from)
		return n.page[start:].ascend(f, yield)
	}
	for i := n.child(from); i < len(n.kids); i++ {
		if n.kids[i].sum.Count(f) > 0 && !n.kids[i].ascend(from, f, yield) {
			return false
		}
		from = nil
	}
	return true
}

// descend walks back from the last key before limit; nil is past every key.
func (n *node) descend(limit []byte, f Filter, yield func(Slot) bool) bool {
	end, last := len(n.page), len(n.kids)-1
	if limit != nil {
		_, end, _ = n.page.find(limit)
		last = n.child(limit)
	}
	if n.kids == nil {
		return n.page[:end].descend(f, yield)
	}
	for i := last; i >= 0; i-- {
		if n.kids[i].sum.Count(f) > 0 && !n.kids[i].descend(limit, f, yield) {
			return false
		}
		limit = nil
	}
	return true
}
