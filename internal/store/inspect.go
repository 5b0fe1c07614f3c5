package store

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/slot"
)

// maxInspected bounds the cells that Inspect returns.
const maxInspected = 1000

// Cell is a copy of one cell, for people and for checks.
type Cell struct {
	// Kind is "string", "ttl", "clear", the name of a collection's element, or
	// "counter" for a string's tally; an element's tally ends in "-counter".
	Kind string
	Name []byte
	// Value is in decimal for a TTL, in Unix milliseconds, and for a tally.
	Value   []byte
	Stamp   crdt.Stamp
	Removed bool
	// Since is the time after which a tally's increments count.
	Since uint64
}

// Inspect returns the first thousand cells of a key, hidden and removed ones included.
func (t *Tx) Inspect(key []byte) []Cell { return t.peek(key).inspect(maxInspected) }

// Dump passes every stored key and all of its cells to visit, for checks.
func (s *Store) Dump(visit func(partition, db int, key []byte, cells []Cell)) {
	t := s.merger.tx
	for i := range s.partitions {
		t.beginOn(&s.partitions[i], 0)
		for db := range systemDB + 1 {
			t.eachRecord(&s.partitions[i], db, func(e *entry) { visit(i, db, bytes.Clone(e.key), e.inspect(maxString)) })
		}
		t.Commit()
	}
}

func (e *entry) inspect(limit int) (cells []Cell) {
	cells = slices.Grow(cells, min(2+e.slots.Count(slot.Any), limit))
	if e.value.present() {
		cells = append(cells, Cell{kinds[kindString].name, nil, bytes.Clone(e.bytes), e.value.Stamp, e.value.Removed, 0})
	}
	if e.ttl.present() {
		cells = append(cells, Cell{kinds[kindTTL].name, nil, strconv.AppendInt(nil, e.deadline, 10), e.ttl.Stamp, e.ttl.Removed, 0})
	}
	e.each(sharedSpan(), slot.Any, func(s slot.Slot) bool {
		kind, name := splitSlotKey(s.Key)
		return e.eachCell(s, func(c cell) bool {
			label, value, since := kinds[kind].name, c.value, uint64(0)
			if c.tally {
				count := c.count()
				since = max(count.Run-1, count.ResetTime)
				value = e.tx.render(reading{counted: true, decimal: true, sum: count.Value()})
				if label += "-counter"; kind == kindString {
					label = "counter"
				}
			}
			cells = append(cells, Cell{label, bytes.Clone(name), bytes.Clone(value), c.Stamp, c.Removed, since})
			return len(cells) < limit
		})
	})
	return cells
}
