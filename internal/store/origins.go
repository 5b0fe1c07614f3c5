package store

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
)

// originTable gives each origin a small number for records to hold. This
// store's own is 0. Readers take no lock: the table is copied when it grows.
type originTable struct {
	self    crdt.Origin
	grow    sync.Mutex
	current atomic.Pointer[originIndex]
}

type originIndex struct {
	origins []crdt.Origin
	numbers map[crdt.Origin]uint64
}

func (t *originTable) init(self crdt.Origin) {
	t.self = self
	t.current.Store(&originIndex{origins: []crdt.Origin{self}, numbers: map[crdt.Origin]uint64{}})
}

func (t *originTable) origin(number uint64) crdt.Origin { return t.current.Load().origins[number] }

func (t *originTable) number(o crdt.Origin) uint64 {
	if o == t.self {
		return 0
	}
	if n, ok := t.current.Load().numbers[o]; ok {
		return n
	}
	t.grow.Lock()
	defer t.grow.Unlock()
	old := t.current.Load()
	if n, ok := old.numbers[o]; ok {
		return n
	}
	next := &originIndex{origins: append(slices.Clip(old.origins), o), numbers: maps.Clone(old.numbers)}
	next.numbers[o] = uint64(len(old.origins))
	t.current.Store(next)
	return next.numbers[o]
}
