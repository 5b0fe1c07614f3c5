package slot

import (
	"slices"

	"github.com/godwitdb/godwit/internal/pages"
)

// releasedAtOnce is the size of tree up to which Release does its work before it returns.
const releasedAtOnce = 1 << 20

// Pools holds the leaves of large trees, outside the Go heap. It is safe for concurrent use.
type Pools struct{ short, long *pages.Pool }

// NewPools returns pools that hold nothing yet.
func NewPools() *Pools { return &Pools{pages.NewPool(pageLimit), pages.NewPool(longPage)} }

// Trim gives some free memory back to the system, and reports whether more is due.
func (p *Pools) Trim() (more bool) {
	more = p.short.Trim()
	return p.long.Trim() || more
}

// of returns the pool whose blocks are about right for a size, or nil.
func (p *Pools) of(size int) *pages.Pool {
	switch {
	case suits(pageLimit, size):
		return p.short
	case suits(longPage, size):
		return p.long
	}
	return nil
}

func suits(room, size int) bool { return size <= room && room <= size+size/8 }

// newPage has room for at least size bytes, and for all that the allocator would waste.
func newPage(size int) page { return slices.Grow(page(nil), size) }

func (t *Tree) roomy() bool { return t.bytes >= roomyFrom }

// furnish gives a leaf an empty room of at least some size, in place of one that the caller sees to.
func (t *Tree) furnish(n *node, size int) {
	n.lead, n.pooled = 0, false
	if pool := t.pools.of(size); pool != nil && t.roomy() {
		n.room, n.pooled = pool.Bytes()[:0], true
	} else {
		n.room = newPage(size)
	}
	t.bytes += cap(n.room)
}

// vacate frees a leaf's room.
func (t *Tree) vacate(n *node) {
	if t.bytes -= cap(n.room); n.pooled {
		t.pools.of(cap(n.room)).Free(n.room[:cap(n.room)])
	}
	n.room, n.lead, n.pooled = nil, 0, false
}

// refit moves a leaf's page, and more slots after it, to a room on the heap that just holds them.
func (t *Tree) refit(n *node, more page) {
	joined := slices.Concat(n.page(), more)
	t.vacate(n)
	n.room, t.bytes = joined, t.bytes+cap(joined)
}

// Release frees a tree that will not be used again, nor any Slot from it. The collector
// would not find all of its memory. t may be nil.
func (t *Tree) Release() {
	switch {
	case t == nil:
	case t.bytes <= releasedAtOnce:
		t.release(&t.root)
	default:
		go t.release(&t.root)
	}
}

func (t *Tree) release(n *node) {
	if n.branch == nil {
		t.vacate(n)
		return
	}
	for i := range n.branch.kids {
		t.release(&n.branch.kids[i])
	}
}
