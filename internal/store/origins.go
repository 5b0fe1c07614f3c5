package store

import (
	"maps"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
)

// originTable gives each origin a small number for records to hold. This
// store's own is 0. Readers take no lock: origins is only ever appended to.
type originTable struct {
	self    crdt.Origin
	grow    sync.Mutex
	origins atomic.Pointer[[]crdt.Origin]
	// numbers is copied to change, so new origins wait in recent until they are
	// many, or have been asked for often, and the copy is paid for.
	numbers atomic.Pointer[map[crdt.Origin]uint64]
	recent  map[crdt.Origin]uint64
	misses  int
}

func (t *originTable) init(self crdt.Origin) {
	t.self, t.recent = self, map[crdt.Origin]uint64{}
	t.origins.Store(&[]crdt.Origin{self})
	t.numbers.Store(&map[crdt.Origin]uint64{})
}

func (t *originTable) origin(number uint64) crdt.Origin { return (*t.origins.Load())[number] }

func (t *originTable) number(o crdt.Origin) uint64 {
	if o == t.self {
		return 0
	}
	if n, ok := (*t.numbers.Load())[o]; ok {
		return n
	}
	t.grow.Lock()
	defer t.grow.Unlock()
	numbers := *t.numbers.Load()
	n := max(numbers[o], t.recent[o])
	if n == 0 {
		origins := append(*t.origins.Load(), o)
		n = uint64(len(origins) - 1)
		t.origins.Store(&origins)
		t.recent[o] = n
	}
	if t.misses++; t.misses > len(numbers) {
		all := t.recent
		maps.Copy(all, numbers)
		t.numbers.Store(&all)
		t.recent, t.misses = map[crdt.Origin]uint64{}, 0
	}
	return n
}
