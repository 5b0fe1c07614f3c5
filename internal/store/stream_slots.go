package store

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// eachUnder yields, from a key on, the live slots whose keys start with its first
// fixed bytes, each with the rest of its key. yield must not change the entry.
func (e *entry) eachUnder(from []byte, fixed int, yield func(rest []byte, s slot.Slot) bool) {
	e.slots.Ascend(from, slot.Live, func(s slot.Slot) bool {
		return bytes.HasPrefix(s.Key, from[:fixed]) && yield(s.Key[fixed:], s)
	})
}

// firstUnder returns the first slot that eachUnder would yield, or the zero Slot.
func (e *entry) firstUnder(from []byte, fixed int) (first slot.Slot) {
	e.eachUnder(from, fixed, func(_ []byte, s slot.Slot) bool {
		first = s
		return false
	})
	return first
}

// prefixSpan returns the slots whose keys start with prefix.
func prefixSpan(prefix []byte) span {
	end := len(prefix)
	for prefix[end-1] == 0xff {
		end--
	}
	limit := bytes.Clone(prefix[:end])
	limit[end-1]++
	return span{prefix, limit}
}

func (e *entry) countLive(sp span) int { return e.slots.Range(sp.from, sp.limit, nil).Count(slot.Live) }

// editKey is edit for a whole slot key.
func (e *entry) editKey(key []byte) *edit { return e.edit(delta.Kind(key[0]), key[1:]) }

// removeUnder is a local write that removes the slots whose keys start with prefix.
func (e *entry) removeUnder(prefix []byte) {
	e.rewrite(prefixSpan(prefix), slot.Live, func(d *edit, c *cell) {
		if c.Live() {
			d.removeCell(c)
		}
	})
}

// idAt returns the ID that the slot with a key holds, or 0-0.
func (e *entry) idAt(key []byte) (id StreamID) {
	if s := e.slots.Get(key); s.Live {
		id, _ = readID(e.read(s).value)
	}
	return id
}

// putID is a local write of a slot that holds an ID.
func (e *entry) putID(key []byte, id StreamID) {
	e.tx.text = appendID(e.tx.text[:0], id)
	e.editKey(key).put(e.tx.text).store()
}
