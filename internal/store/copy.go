package store

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/fault"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/slot"
)

const (
	// copyRecords and copyBytes bound what a Copy reads under one lock.
	copyRecords = 128
	copyBytes   = 32 << 10
	// maxOrderedBytes is the size of key up to which a Copy keeps the order of adding.
	maxOrderedBytes = 1 << 20
	// pieceBytes is how much of a long string a Copy reads under one lock.
	pieceBytes = 256 << 10
)

// Copy reads the whole store, a little at a time, while writes go on. Its cells,
// then its Seen, and then all that the journal was told from before BeginCopy until
// after the last Next, load as one true state. Any one goroutine may use it.
type Copy struct {
	// Seen and Met are as they were at the start.
	Seen []SeenGroup
	Met  crdt.Vector
	// InPieces lets Next stop short of the bytes of a long string; see Owed.
	InPieces bool

	tx *Tx
	// flushes holds the tombstones of flushes, until they are written.
	flushes []delta.Op
	// The walk is at the hash from, in one database of one partition.
	partition, db int
	from          uint32
	// large lists the keys that it has passed and that need steps of their own.
	large []Span
	// owed is the rest of a long string, in the store's own memory.
	owed, piece []byte
	ordered     []slot.Slot
}

// BeginCopy starts a Copy, which must be closed. Until then tombstones stay: the
// `seen` that would stand in for them is later than the copy's.
func (s *Store) BeginCopy() *Copy {
	s.copies.Add(1)
	s.seen.mu.RLock()
	defer s.seen.mu.RUnlock()
	c := &Copy{Seen: s.SeenGroups(), tx: s.NewTx()}
	for p, tr := range s.seen.traces {
		var some []byte
		if s.cfg.Selective {
			some = placement.SetOf(p).Encode()
			// A load meets Met in every partition, and sealing would then claim there what
			// only one had met. A flush of no database is met in its own partition alone.
			if gaps := beyond(tr.met, s.seen.of[p].Vector); p == s.cfg.Partitions {
				c.Met = gaps
			} else if gaps.Len() > 0 {
				c.flushes = append(c.flushes, delta.Op{Cell: delta.Cell{Name: some}, Vector: gaps})
			}
		} else {
			c.Met = s.seen.met(s.all)
		}
		for db, v := range tr.flushed {
			if v.Len() > 0 && p < s.cfg.Partitions {
				c.flushes = append(c.flushes, delta.Op{Cell: delta.Cell{Name: some}, N: 1 << db, Vector: v.Clone()})
			}
		}
	}
	return c
}

// Close ends the copy.
func (c *Copy) Close() { c.tx.store.copies.Add(-1) }

// Next adds some cells to b, and reports whether there are more.
func (c *Copy) Next(b *delta.Builder) (more bool) {
	t := c.tx
	for _, f := range c.flushes {
		b.FlushIn(f.Name, f.N, f.Vector)
	}
	if c.flushes = nil; c.partition == len(t.store.partitions) {
		if fault.Broken(fault.SeenSavedLast) {
			c.Seen = t.store.SeenGroups()
		}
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
			c.tellInOrder(e, b)
		} else {
			c.large = append(c.large, Span{DB: c.db, Key: bytes.Clone(e.key)})
		}
	}
	return true
}

func (c *Copy) nextOfLarge(p *partition, b *delta.Builder) {
	sp := &c.large[len(c.large)-1]
	e := c.tx.load(p, sp.DB, sp.Key)
	if sp.From == nil && c.InPieces && len(e.bytes) > pieceBytes {
		b.Key(sp.DB, sp.Key)
		e.tellTTL(b)
		b.CellHead(delta.Cell{Kind: kindString, Mark: e.value.Mark}, len(e.bytes))
		c.owed, sp.From = e.bytes, kindKey(kindClear)
		return
	}
	if sp.From == nil && (e.object == nil || e.object.bytes <= maxOrderedBytes && e.slots.Count(slot.Any) <= 2*maxOrdered) {
		c.tellInOrder(e, b)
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

// Owed returns how many bytes the last op of Next lacks. Take them with Piece
// before calling Next again.
func (c *Copy) Owed() int { return len(c.owed) }

// Piece returns some of the bytes owed, which last until the next call. They may show
// writes later than the string's stamp; the journal has those, and makes them again.
func (c *Copy) Piece() []byte {
	c.tx.beginOn(&c.tx.store.partitions[c.partition], 0)
	defer c.tx.Commit()
	n := min(len(c.owed), pieceBytes)
	if c.piece, c.owed = append(c.piece[:0], c.owed[:n]...), c.owed[n:]; len(c.owed) == 0 {
		c.owed = nil
	}
	return c.piece
}

// tellInOrder writes a whole key so that merging it adds the elements in the order
// in which they were first added.
func (c *Copy) tellInOrder(e *entry, b *delta.Builder) {
	b.Key(e.db, e.key)
	if e.tellRegisters(b); e.slots.Empty() {
		return
	}
	slots := c.ordered[:0]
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
	clear(slots)
	c.ordered = slots
}
