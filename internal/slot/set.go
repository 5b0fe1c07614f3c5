package slot

// maxPacked is the size past which a set becomes a Tree.
const maxPacked = 1200

// Set is a handle on one set, in either form. Open it, use it, and store what
// Packed or Tree returns. A handle is meant to be reused.
type Set struct {
	tree *Tree
	// packed is the set while tree is nil. It is the caller's memory until the
	// first change copies it to scratch.
	packed  node
	scratch page
	// counted says that packed.sum has its counts.
	counted bool

	// If placed, at is where the latest Get found key, which a Put need not seek again.
	placed  bool
	at      place
	key     [64]byte
	keySize int
}

// Open points the handle at a tree or, if that is nil, at a packed set.
func (s *Set) Open(packed []byte, tree *Tree) {
	s.tree, s.packed.page, s.placed, s.counted = tree, packed, false, false
}

// Packed returns the set's bytes, or nil if it is a tree.
func (s *Set) Packed() []byte { return s.packed.page }

// Tree returns the set's tree, or nil if it is packed.
func (s *Set) Tree() *Tree { return s.tree }

// Empty reports whether the set has no slots.
func (s *Set) Empty() bool { return s.tree == nil && len(s.packed.page) == 0 }

func (s *Set) root() *node {
	if s.tree != nil {
		return &s.tree.root
	}
	return &s.packed
}

// Get returns the slot with a key, or the zero Slot.
func (s *Set) Get(key []byte) (found Slot) {
	leaf := s.root().seek(key, &s.at)
	if s.placed = len(key) <= len(s.key); s.placed {
		s.keySize = copy(s.key[:], key)
	}
	if s.at.end > s.at.start {
		found, _ = leaf.page.at(s.at.start)
	}
	return found
}

// Put stores a slot, or deletes its key if it is neither live nor dead.
// hashChange is the XOR of its old and new hash. The slot's bytes must not
// point into the set.
func (s *Set) Put(slot Slot, hashChange uint64, h Hasher) {
	if !s.placed || string(s.key[:s.keySize]) != string(slot.Key) {
		s.root().seek(slot.Key, &s.at)
	}
	if s.placed = false; s.tree != nil {
		s.tree.put(&s.at, &slot, hashChange, h)
		if root := &s.tree.root; root.branch == nil && len(root.page) <= maxPacked/2 {
			s.Open(root.page, nil)
		}
		return
	}
	p := s.packed.page
	size := len(p) - (s.at.end - s.at.start) + slot.size()
	if size > maxPacked {
		p = p.splice(newPage(size+growth), s.at.start, s.at.end, &slot)
		s.Open(nil, &Tree{root: node{page: p, sum: p.sum(h)}, bytes: cap(p) + nodeBytes})
		return
	}
	if s.scratch == nil {
		s.scratch = newPage(maxPacked)
	}
	if s.counted {
		change := p.change(&s.at, &slot)
		s.packed.sum.add(&change, 1)
	}
	s.packed.page = p.splice(s.scratch, s.at.start, s.at.end, &slot)
}

// Total sums up the set. The hash is valid only if h is not nil.
func (s *Set) Total(h Hasher) Sum {
	if s.tree != nil {
		return s.tree.root.sum
	}
	if h != nil {
		return s.packed.page.sum(h)
	}
	if !s.counted {
		s.packed.sum, s.counted = s.packed.page.sum(nil), true
	}
	return s.packed.sum
}

// Count returns the number of slots that f takes.
func (s *Set) Count(f Filter) int {
	switch {
	case s.tree != nil:
		return s.tree.root.sum.counts[f]
	case len(s.packed.page) == 0:
		return 0
	}
	return s.Total(nil).Count(f)
}

// Range sums up the slots with keys in [from, limit); a nil limit is past
// every key. The hash is valid only if h is not nil.
func (s *Set) Range(from, limit []byte, h Hasher) Sum {
	var sum Sum
	if limit == nil {
		sum = s.Total(h)
	} else {
		sum = s.before(limit, h)
	}
	if len(from) > 0 {
		skipped := s.before(from, h)
		sum.add(&skipped, -1)
	}
	return sum
}

func (s *Set) before(key []byte, h Hasher) (sum Sum) {
	n, want := s.root(), head(key)
	for n.branch != nil {
		kids, i := n.branch.kids, n.branch.child(key, want)
		for j := range i {
			sum.add(&kids[j].sum, 1)
		}
		n = &kids[i]
	}
	end, _ := n.find(key)
	inLeaf := n.page[:end].sum(h)
	sum.add(&inLeaf, 1)
	return sum
}

// Nth returns the slot that f takes after i others, or the zero Slot.
func (s *Set) Nth(f Filter, i int) (found Slot) {
	n := s.root()
	for n.branch != nil {
		kids, k := n.branch.kids, 0
		if last := len(kids) - 1; i >= kids[0].sum.Count(f) {
			if beforeLast := n.sum.Count(f) - kids[last].sum.Count(f); i >= beforeLast {
				i, k = i-beforeLast, last
			}
		}
		for ; k < len(kids)-1 && i >= kids[k].sum.Count(f); k++ {
			i -= kids[k].sum.Count(f)
		}
		n = &kids[k]
	}
	for p, off := n.page, 0; off < len(p) && i >= 0; off = p.next(off) {
		if !f.takes(p[off]) {
			continue
		}
		if i--; i < 0 {
			found, _ = p.at(off)
		}
	}
	return found
}

// Ascend yields the slots that f takes, from the first key at or after from,
// until yield returns false. yield must not change the set.
func (s *Set) Ascend(from []byte, f Filter, yield func(Slot) bool) { s.root().ascend(from, f, yield) }

// Descend is Ascend backwards from the last key before limit; nil is past every key.
func (s *Set) Descend(limit []byte, f Filter, yield func(Slot) bool) {
	s.root().descend(limit, f, yield)
}
