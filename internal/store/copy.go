package store

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

const (
	// copyRecords and copyBytes bound what a Copy reads under one lock.
	copyRecords = 128
	copyBytes   = 32 << 10
	// maxOrderedBytes is the size of key up to which a Copy keeps the order of adding.
	maxOrderedBytes = 1 << 20
)

// Copy reads the whole store, a little at a time, while writes go on. Its cells,
// then its Seen, and then all that the journal was told from before BeginCopy until
// after the last Next, load as one true state. Any one goroutine may use it.
type Copy struct {
	// Seen and Met are as they were at the start.
	Seen []SeenGroup
	Met  crdt.Vector

	tx *Tx
	// flushed holds the tombstones of flushes, by database, until they are written.
	flushed []crdt.Vector
	// The walk is at the hash from, in one database of one partition.
	partition, db int
	from          uint32
	// large lists the keys that it has passed and that need steps of their own.
	large []Span
}

// BeginCopy starts a Copy, which must be closed. Until then tombstones stay: the
// `seen` that would stand in for them is later than the copy's.
func (s *Store) BeginCopy() *Copy {
	s.copies.Add(1)
	s.seen.mu.RLock()
	defer s.seen.mu.RUnlock()
	c := &Copy{Seen: s.SeenGroups(), Met: s.seen.met.Clone(), tx: s.NewTx()}
	for _, v := range s.merger.flushed[:Databases] {
		c.flushed = append(c.flushed, v.Clone())
	}
	return c
}

// Close ends the copy.
func (c *Copy) Close() { c.tx.store.copies.Add(-1) }

// Next adds some cells to b, and reports whether there are more.
func (c *Copy) Next(b *delta.Builder) (more bool) {
	t := c.tx
	for db, v := range c.flushed {
		if v.Len() > 0 {
			b.Flush(1<<db, v)
		}
	}
	if c.flushed = nil; c.partition == len(t.store.partitions) {
		return false
	}
	p := &t.store.partitions[c.partition]
	t.beginOn(p, 0)
	defer t.Commit()
	if len(c.large) > 0 {
		c.nextOfLarge(p, b)
		return true
	}
	for ; c.db <= systemDB && (c.from == hashSpace || p.tables[c.db] == nil); c.db++ {
		c.from = 0
	}
	if c.db > systemDB {
		c.partition, c.db = c.partition+1, 0
		return true
	}
	t.found, c.from = p.tables[c.db].scan(t.found[:0], c.from, copyRecords)
	for _, found := range t.found {
		if e := t.loadFound(p, found); e.object == nil {
			e.tellInOrder(b)
		} else {
			c.large = append(c.large, Span{DB: c.db, Key: bytes.Clone(e.key)})
		}
	}
	return true
}

func (c *Copy) nextOfLarge(p *partition, b *delta.Builder) {
	sp := &c.large[len(c.large)-1]
	e := c.tx.load(p, sp.DB, sp.Key)
	if sp.From == nil && (e.object == nil || e.object.bytes <= maxOrderedBytes && e.slots.Total(nil).Count(slot.Any) <= 2*maxOrdered) {
		e.tellInOrder(b)
	} else {
		if b.Key(sp.DB, sp.Key); sp.From == nil {
			e.tellRegisters(b)
		}
		sp.From = e.tellSlots(b, sp.slots(), copyBytes)
		if sp.From != nil {
			return
		}
	}
	c.large = c.large[:len(c.large)-1]
}

// tellInOrder writes a whole key so that merging it adds the elements in the order
// in which they were first added.
func (e *entry) tellInOrder(b *delta.Builder) {
	b.Key(e.db, e.key)
	if e.tellRegisters(b); e.slots.Empty() {
		return
	}
	slots := make([]slot.Slot, 0, 32)
	e.each(sharedSpan(), slot.Any, func(s slot.Slot) bool {
		slots = append(slots, s)
		return true
	})
	slices.SortStableFunc(slots, func(a, b slot.Slot) int {
		_, first := cellsOf(a)
		_, second := cellsOf(b)
		return cmp.Compare(first, second)
	})
	for _, s := range slots {
		e.tellSlot(b, s)
	}
}
