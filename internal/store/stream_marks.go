package store

import (
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/slot"
)

// hasAllUpTo reports whether every cell that a stamp's origin had made by then is
// held here or was removed.
func (e *entry) hasAllUpTo(s crdt.Stamp) bool {
	store := e.tx.store
	if s.Origin == store.cfg.Origin || !store.cfg.Replicated {
		return true
	}
	store.seen.mu.RLock()
	defer store.seen.mu.RUnlock()
	return store.seen.of[e.p.index].Covers(s)
}

// hasAllBefore is hasAllUpTo for every live cell of a span.
func (e *entry) hasAllBefore(sp span) bool {
	all := true
	e.eachLiveCell(sp, func(c cell) bool {
		all = e.hasAllUpTo(c.Stamp)
		return all
	})
	return all
}

// pass records entries as done, given in order. Every held entry before the last of
// them must be among them or done already.
func (c *cursor) pass(entries []entryRef) {
	c.foldPassed(entries[len(entries)-1].id)
	marked := make([]uint64, 0, 8)
	for _, r := range slices.Backward(entries) {
		if !slices.Contains(marked, r.writer) && c.record(r) {
			marked = append(marked, r.writer)
		}
	}
}

// passHeld records every held entry up to last as done.
func (c *cursor) passHeld() {
	var tops []entryRef
	marked := map[[wordSize]byte]bool{}
	c.e.eachEntry(StreamID{}, c.last, true, func(_ StreamID, s slot.Slot) bool {
		if writer := [wordSize]byte(s.Key[len(s.Key)-wordSize:]); !marked[writer] {
			r := c.e.refer(s)
			tops, marked[writer] = append(tops, r), c.e.hasAllUpTo(r.stamp)
		}
		return true
	})
	for _, r := range tops {
		c.record(r)
	}
	c.setScanned(c.last)
}

// record notes one entry as done, and reports whether that was by its writer's mark,
// which takes in the writer's earlier entries.
func (c *cursor) record(r entryRef) (marked bool) {
	if c.e.hasAllUpTo(r.stamp) {
		c.raiseMark(r)
		return true
	}
	var buf [keyRoom]byte
	c.tx.text = appendEntryStamp(c.tx.text[:0], r.stamp)
	c.e.editKey(appendID(appendWord(c.in(buf[:0], kindPassed, c.epoch), r.writer), r.id)).put(c.tx.text).store()
	return false
}

func (c *cursor) raiseMark(to entryRef) {
	var buf [keyRoom]byte
	was := c.mark(c.epoch, to.writer)
	if was == (StreamID{}) {
		c.dropSpentMarks()
	}
	if was.Less(to.id) {
		c.tx.text = appendEntryStamp(appendID(c.tx.text[:0], to.id), to.stamp)
		c.e.editKey(appendWord(c.in(buf[:0], kindMark, c.epoch), to.writer)).put(c.tx.text).store()
	}
}

// dropSpentMarks removes the marks whose entries have all been removed. Each restart of
// a node brings a new writer, and a capped stream must not collect them.
func (c *cursor) dropSpentMarks() {
	e, first := c.e, c.e.edgeID(false)
	e.rewrite(prefixSpan(c.in(nil, kindMark, c.epoch)), slot.Live, func(d *edit, mark *cell) {
		if mark.Live() {
			if id, entry := readID(mark.value); id.Less(first) && e.hasAllUpToEntry(mark.Stamp, entry) {
				d.removeCell(mark)
			}
		}
	})
}

// foldPassed turns passed entries into marks where `seen` has come to cover them.
// Every held entry up to upTo must be done.
func (c *cursor) foldPassed(upTo StreamID) {
	var buf [keyRoom]byte
	e, from := c.e, c.in(buf[:0], kindPassed, c.epoch)
	fixed := len(from)
	for s := e.firstUnder(from, fixed); s.Live; s = e.firstUnder(from, fixed) {
		var top entryRef
		top.writer, _ = readWord(s.Key[fixed:])
		for from = appendWord(from[:fixed], top.writer); s.Live; s = e.firstUnder(from, len(from)) {
			id, _ := readID(s.Key[len(from):])
			passed := e.read(s)
			if upTo.Less(id) || !e.hasAllUpToEntry(passed.dot, passed.value) {
				break
			}
			top.id = id
			top.stamp, _ = readEntryStamp(passed.value)
			e.editKey(s.Key).remove().store()
		}
		if top.id != (StreamID{}) {
			c.raiseMark(top)
		}
		// No ID starts with this byte, so the next slot is another writer's.
		from = append(from, 0xff)
	}
}

// hasAllUpToEntry is hasAllUpTo for the entry's stamp that a cell holds. It checks the
// cell's own stamp too: in a copy of the stream, that is what vouches for the entries.
func (e *entry) hasAllUpToEntry(own crdt.Stamp, held []byte) bool {
	entry, _ := readEntryStamp(held)
	return e.hasAllUpTo(own) && e.hasAllUpTo(entry)
}
