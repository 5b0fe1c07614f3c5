package slot

// MaxPacked is the size past which a set becomes a Tree.
const MaxPacked = 768

// Set is a handle on one set, in either form. Open it, use it, and store what
// Packed or Tree returns. A handle is meant to be reused.
type Set struct {
	tree *Tree
	// packed is the set while tree is nil. It is the caller's memory until the
	// first change copies it to scratch.
	packed  node
	copied  bool
	scratch page
}

// Open points the handle at a tree or, if that is nil, at a packed set.
func (s *Set) Open(packed []byte, tree *Tree) {
	s.tree, s.packed.page, s.copied = tree, packed, false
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
func (s *Set) Get(key []byte) Slot {
	n := s.root()
	for n.kids != nil {
		n = &n.kids[n.child(key)]
	}
	found, _, _ := n.page.find(key)
	return found
}

// Put stores a slot, or deletes its key if it is neither live nor dead.
// hashChange is the XOR of its old and new hash. The slot's bytes must not
// point into the set.
func (s *Set) Put(slot Slot, hashChange uint64, h Hasher) {
	if s.tree != nil {
		s.tree.put(slot, hashChange, h)
		if root := &s.tree.root; root.kids == nil && len(root.page) <= MaxPacked/2 {
			s.Open(root.page, nil)
		}
		return
	}
	p := s.packed.page
	if !s.copied {
		p = append(s.scratch[:0], p...)
	}
	_, start, end := p.find(slot.Key)
	p = p.splice(start, end, slot)
	if len(p) <= MaxPacked {
		s.packed.page, s.scratch, s.copied = p, p, true
		return
	}
	s.scratch = nil
	s.Open(nil, &Tree{root: node{page: p, sum: p.sum(h)}, bytes: cap(p) + nodeBytes})
}

// Total sums up the set. The hash is valid only if h is not nil.
func (s *Set) Total(h Hasher) Sum {
	if s.tree != nil {
		return s.tree.root.sum
	}
	return s.packed.page.sum(h)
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
		sum.add(s.before(from, h), -1)
	}
	return sum
}

func (s *Set) before(key []byte, h Hasher) (sum Sum) {
	n := s.root()
	for n.kids != nil {
		i := n.child(key)
		for j := range i {
			sum.add(n.kids[j].sum, 1)
		}
		n = &n.kids[i]
	}
	_, end, _ := n.page.find(key)
	sum.add(n.page[:end].sum(h), 1)
	return sum
}

// Nth returns the slot that f takes after i others, or the zero Slot.
func (s *Set) Nth(f Filter, i int) (found Slot) {
	n := s.root()
	for n.kids != nil {
		k := 0
		for ; k < len(n.kids)-1 && i >= n.kids[k].sum.Count(f); k++ {
			i -= n.kids[k].sum.Count(f)
		}
		n = &n.kids[k]
	}
	n.page.ascend(f, func(slot Slot) bool {
		if i == 0 {
			found = slot
		}
		i--
		return i >= 0
	})
	return found
}

// Ascend yields the slots that f takes, from the first key at or after from,
// until yield returns false. yield must not change the set.
func (s *Set) Ascend(from []byte, f Filter, yield func(Slot) bool) { s.root().ascend(from, f, yield) }

// Descend is Ascend backwards from the last key before limit; nil is past every key.
func (s *Set) Descend(limit []byte, f Filter, yield func(Slot) bool) {
	s.root().descend(limit, f, yield)
}
