package store

import (
	"bytes"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/slot"
)

const (
	// maxInnerSplices is the most inserts and removals inside a list that a Change lists.
	// A copy that has no positions must search for each.
	maxInnerSplices = 128
	// keptNotes is the most notes that a Change keeps room for.
	keptNotes = 256
	// extentGap is how many equal bytes part two extents of a HyperLogLog.
	extentGap = 48
)

// Change says where a key differs from what it was. What it now holds there is to be read from the Tx.
type Change struct {
	DB              int
	Key             []byte
	Existed, Exists bool
	// Whole says that any part may differ. The fields below count only without it.
	Whole       bool
	OldDeadline int64

	// Extents are the parts of a string that were written. It has not become shorter.
	Extents []Extent
	// Names are those of fields and members. One may come more than once.
	Names []Named
	// Splices are what was done to a list, in order. It was never empty.
	Splices []Splice
	// OldStream is what a stream was, and Parts are those that were written.
	OldStream StreamInfo
	Parts     []StreamPart

	was Type
	// value is the mark of a string that has had nothing but its Extents written.
	value  crdt.Mark
	sketch []byte
	inner  int
	// kept backs the bytes of the notes.
	kept []byte
}

// Extent is the bytes in [From, To).
type Extent struct{ From, To int }

// Named is an element that was written or removed. Had says that it was there just before.
type Named struct {
	Name []byte
	Had  bool
}

// Splice is one step of a list.
type Splice struct {
	Op SpliceOp
	// Length is the list's before the step.
	Index, Length int
	// Value is the new item, and Displaced the one that an insert moves on.
	Value, Displaced []byte
}

// SpliceOp says what a Splice does at its index.
type SpliceOp uint8

// The steps.
const (
	Inserted SpliceOp = iota
	Removed
	Replaced
)

// StreamPart is a part of a stream that was written or removed. Had says that it was there just before.
type StreamPart struct {
	Kind            PartKind
	Group, Consumer []byte
	ID              StreamID
	Had             bool
}

// PartKind says which fields name a StreamPart.
type PartKind uint8

// The parts.
const (
	EntryPart    PartKind = iota // ID
	GroupPart                    // Group
	ProgressPart                 // Group
	ConsumerPart                 // Group and Consumer
	PendingPart                  // Group and ID
)

// begin notes what a key is. held says that the mirror has it.
func (c *Change) begin(e *entry, held bool) {
	c.Existed, c.was, c.value, c.OldDeadline = held && e.stored.visible, e.typ, e.value.Mark, e.deadline
	switch c.Whole = !c.Existed; {
	case c.Whole:
	case e.typ == Stream:
		e.lend(func() { c.OldStream = e.streamInfo() })
	case e.typ == hyperLogLog:
		e.lend(func() { c.sketch = e.sketchBytes() })
	}
}

func (c *Change) end(e *entry, visible bool) {
	c.DB, c.Key, c.Exists = e.tx.selected, e.key, visible
	switch {
	case c.Whole || !visible || e.typ != c.was:
		c.Whole = true
	case e.typ == String:
		c.Whole = e.value.Mark != c.value || len(c.Extents) > 0 && !e.slots.Empty()
	case e.typ == hyperLogLog:
		c.compareSketch(e.sketchBytes())
	}
}

// compareSketch always lists the header: a copy may have cached a count of its own there.
func (c *Change) compareSketch(now []byte) {
	const header = 16
	if c.Whole = len(now) != len(c.sketch); c.Whole {
		return
	}
	c.Extents = append(c.Extents, Extent{0, header})
	for i := header; i < len(now); i++ {
		switch last := &c.Extents[len(c.Extents)-1]; {
		case now[i] == c.sketch[i]:
		case i-last.To < extentGap:
			last.To = i + 1
		default:
			c.Extents = append(c.Extents, Extent{i, i + 1})
		}
	}
}

func (c *Change) reset() {
	if cap(c.Extents)|cap(c.Names)|cap(c.Splices)|cap(c.Parts) > keptNotes || cap(c.kept) > keptScratch {
		*c = Change{}
		return
	}
	*c = Change{Extents: c.Extents[:0], Names: c.Names[:0], Splices: c.Splices[:0], Parts: c.Parts[:0], kept: c.kept[:0]}
}

func (c *Change) keep(b []byte) []byte {
	c.kept = append(c.kept, b...)
	return c.kept[len(c.kept)-len(b):]
}

// noteWhole comes before a change that no note describes.
func (e *entry) noteWhole() {
	if e.tx.store.mirrors != nil {
		e.beforeChange().Whole = true
	}
}

// notePatch comes before a string is patched under a stamp.
func (e *entry) notePatch(s crdt.Stamp, offset, length int) {
	c := e.beforeChange()
	c.Whole = c.Whole || c.value != e.value.Mark
	// A patch of no bytes still pads.
	c.value, c.Extents = crdt.Mark{Stamp: s}, append(c.Extents, Extent{max(offset+min(length-1, 0), 0), offset + length})
}

// noteSlot comes before a slot whose live cells have changed is put in place.
func (d *edit) noteSlot(now slot.Slot) {
	c := d.e.beforeChange()
	if c.Whole || kinds[d.kind].typ != c.was {
		return
	}
	switch c.was {
	case String:
		c.Whole = true
	case Hash, Set, ZSet:
		c.Names = append(c.Names, Named{c.keep(d.name), d.was.Live})
	case List:
		c.noteItem(d, now)
	case Stream:
		c.notePart(d)
	}
}

func (c *Change) noteItem(d *edit, now slot.Slot) {
	e := d.e
	s := Splice{Index: e.countLive(span{kindKey(kindItem), d.key}), Length: e.length(kindItem)}
	if now.Live {
		s.Value = c.keep(e.read(now).value)
	}
	switch {
	case d.was.Live && now.Live:
		s.Op = Replaced
	case d.was.Live:
		if s.Op = Removed; s.Index > 0 && s.Index < s.Length-1 {
			c.inner++
		}
		c.Whole = s.Length == 1
	case s.Index > 0 && s.Index < s.Length:
		c.inner++
		e.each(span{d.key, kindKey(kindItem + 1)}, slot.Live, func(next slot.Slot) bool {
			s.Displaced = c.keep(e.read(next).value)
			return false
		})
	}
	c.Splices, c.Whole = append(c.Splices, s), c.Whole || c.inner > maxInnerSplices
}

func (c *Change) notePart(d *edit) {
	p := StreamPart{Had: d.was.Live}
	switch d.kind {
	case kindEntry:
		p.ID, _ = readID(d.name)
		c.Whole = d.e.hasTwin(p.ID, d.key)
	case kindGroup:
		p.Kind, p.Group = GroupPart, c.keep(d.name)
	case kindProgress, kindStart:
		p.Kind = ProgressPart
		p.Group, _ = readString(c.keep(d.name))
	case kindConsumer:
		p.Kind = ConsumerPart
		p.Group, p.Consumer = readString(c.keep(d.name))
	case kindPending:
		group, id := readString(c.keep(d.name))
		p.Kind, p.Group = PendingPart, group
		p.ID, _ = readID(id)
	default:
		return
	}
	c.Parts = append(c.Parts, p)
}

// hasTwin reports whether an entry with an ID has another slot key than the one given.
func (e *entry) hasTwin(id StreamID, key []byte) (has bool) {
	e.eachEntry(id, id, false, func(_ StreamID, s slot.Slot) bool {
		has = !bytes.Equal(s.Key, key)
		return !has
	})
	return has
}
