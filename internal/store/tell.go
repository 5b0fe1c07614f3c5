package store

import (
	"bytes"
	"encoding/binary"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// The tell methods write cells as they are held. A nil builder takes nothing.

func (e *entry) tellValue(b *delta.Builder) {
	if b != nil && e.value.present() {
		b.Cell(delta.Cell{Kind: kindString, Mark: e.value.Mark, Value: e.bytes})
	}
}

func (e *entry) tellTTL(b *delta.Builder) {
	if b == nil || !e.ttl.present() {
		return
	}
	var buf [8]byte
	c := delta.Cell{Kind: kindTTL, Mark: e.ttl.Mark}
	if !c.Removed {
		c.Value = binary.LittleEndian.AppendUint64(buf[:0], uint64(e.deadline))
	}
	b.Cell(c)
}

func (e *entry) tellRegisters(b *delta.Builder) {
	switch {
	case e.value.Mark != e.ttl.Mark || !e.value.present():
		e.tellValue(b)
		e.tellTTL(b)
	case e.value.Removed:
		b.Delete(e.value.Stamp)
	default:
		b.Set(e.value.Stamp, e.deadline, e.bytes)
	}
}

// tellHead writes all but the elements of collections.
func (e *entry) tellHead(b *delta.Builder) {
	e.tellRegisters(b)
	e.tellSlots(b, kindSpan(kindClear, firstElement-1), maxString)
}

// tellSlots returns the key of the first slot that did not fit the budget, or nil.
func (e *entry) tellSlots(b *delta.Builder, sp span, budget int) (stopped []byte) {
	start := len(b.Ops())
	e.each(sp, slot.Any, func(s slot.Slot) bool {
		if len(b.Ops())-start > budget {
			stopped = bytes.Clone(s.Key)
			return false
		}
		e.tellSlot(b, s)
		return true
	})
	return stopped
}

func (e *entry) tellSlot(b *delta.Builder, s slot.Slot) {
	kind, name := splitSlotKey(s.Key)
	var cleared crdt.Vector
	e.eachCell(s, func(c cell) bool {
		if kind == kindClear {
			cleared.Raise(c.Stamp)
		} else {
			b.Cell(delta.Cell{Kind: kind, Mark: c.Mark, Tally: c.tally, Name: name, Value: c.value})
		}
		return true
	})
	if kind == kindClear {
		b.Clear(delta.Kind(name[0]), cleared)
	}
}
