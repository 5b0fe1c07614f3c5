package slot

// maxPacked is the size past which a set becomes a Tree.
const maxPacked = 1200

// Set is a handle on one set, in either form. Open it, use it, and store what
// Packed or Tree returns. A handle is meant to be reused.
type Set struct {
	// Pools serves the trees that Put makes.
	Pools *Pools

	tree *Tree
	// packed is the set while tree is nil. It is the caller's memory until the
	// first change copies it to scratch.
	packed  node
	scratch page
	// counted says that packed.sum has its counts.
	counted bool

	// If placed, at is where the latest Get or Nth found key, which a Put need not seek again.
	placed  bool
	at      place
	key     [64]byte
	keySize int
}

// Open points the handle at a tree or, if that is nil, at a packed set.
func (s *Set) Open(packed []byte, tree *Tree) {
	s.tree, s.packed.room, s.placed, s.counted = tree, packed, false, false
}

// Packed returns the set's bytes, or nil if it is a tree.
func (s *Set) Packed() []byte { return s.packed.room }

// Tree returns the set's tree, or nil if it is packed.
func (s *Set) Tree() *Tree { return s.tree }

// Empty reports whether the set has no slots.
func (s *Set) Empty() bool { return s.tree == nil && len(s.packed.room) == 0 }

func (s *Set) root() *node {
	if s.tree != nil {
		return &s.tree.root
	}
	return &s.packed
}

// Get returns the slot with a key, or the zero Slot.
func (s *Set) Get(key []byte) (found Slot) {
	s.Find(key, &found)
	return found
}

// Find is Get for callers in a hurry: a Slot is too large to return in registers.
func (s *Set) Find(key []byte, found *Slot) {
	s.root().seek(key, &s.at, found)
	s.remember(key)
}

func (s *Set) remember(key []byte) {
	if s.placed = len(key) <= len(s.key); s.placed {
		s.keySize = copy(s.key[:], key)
	}
}

// Put stores a slot, or deletes its key if it is neither live nor dead.
// hashChange is the XOR of its old and new hash. The slot's bytes must not
// point into the set.
func (s *Set) Put(slot *Slot, hashChange uint64, h Hasher) {
	if !s.placed || string(s.key[:s.keySize]) != string(slot.Key) {
		s.root().seek(slot.Key, &s.at, &Slot{})
	}
	if s.placed = false; s.tree == nil {
		s.putPacked(slot, h)
		return
	}
	s.tree.put(&s.at, slot, hashChange, h)
	if root := &s.tree.root; root.branch == nil && len(root.page()) <= maxPacked/2 {
		s.tree.refit(root, nil)
		s.Open(root.room, nil)
	}
}

func (s *Set) putPacked(slot *Slot, h Hasher) {
	p := page(s.packed.room)
	size := len(p) - (s.at.end - s.at.start) + slot.size()
	if size > maxPacked {
		p = p.splice(newPage(size+growth), s.at.start, s.at.end, slot)
		s.Open(nil, &Tree{root: node{room: p, sum: p.sum(h)}, bytes: cap(p) + nodeBytes, pools: s.Pools})
		return
	}
	if s.scratch == nil {
		s.scratch = newPage(maxPacked)
	}
	all, live, dead := slot.change(s.at.flags)
	s.packed.sum.adjust(all, live, dead, 0)
	s.packed.room = p.splice(s.scratch, s.at.start, s.at.end, slot)
}

// Total sums up the set. The hash is valid only if h is not nil.
func (s *Set) Total(h Hasher) Sum {
	if s.tree != nil {
		return s.tree.root.sum
	}
	return s.packed.page().sum(h)
}

// Count returns the number of slots that f takes.
func (s *Set) Count(f Filter) int {
	switch {
	case s.tree != nil:
		return s.tree.root.sum.counts[f]
	case len(s.packed.room) == 0:
		return 0
	case !s.counted:
		s.packed.sum, s.counted = Sum{}, true
		s.packed.page().addTo(&s.packed.sum, nil)
	}
	return s.packed.sum.counts[f]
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
	inLeaf := n.page()[:end].sum(h)
	sum.add(&inLeaf, 1)
	return sum
}

// Nth returns the slot that f takes after i others, or the zero Slot.
func (s *Set) Nth(f Filter, i int) (found Slot) {
	n := s.root()
	if s.placed = false; i < 0 {
		return Slot{}
	}
	for depth := 0; n.branch != nil; depth++ {
		kids, k := n.branch.kids, 0
		if last := len(kids) - 1; i >= kids[0].sum.counts[f] {
			if beforeLast := n.sum.counts[f] - kids[last].sum.counts[f]; i >= beforeLast {
				i, k = i-beforeLast, last
			}
			for ; k < last && i >= kids[k].sum.counts[f]; k++ {
				i -= kids[k].sum.counts[f]
			}
		}
		s.at.path[depth], n = uint8(k), &kids[k]
	}
	for p, off := n.page(), 0; off < len(p); off = p.next(off) {
		if !f.takes(p[off]) {
			continue
		}
		if i--; i < 0 {
			s.at.take(p, off, p.next(off), &found)
			s.remember(found.Key)
			return found
		}
	}
	return Slot{}
}

// Ascend yields the slots that f takes, from the first key at or after from,
// until yield returns false. yield must not change the set.
func (s *Set) Ascend(from []byte, f Filter, yield func(Slot) bool) { s.root().ascend(from, f, yield) }

// Descend is Ascend backwards from the last key before limit; nil is past every key.
func (s *Set) Descend(limit []byte, f Filter, yield func(Slot) bool) {
	s.root().descend(limit, f, yield)
}
