package store

import (
	"bytes"
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/counting"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/slot"
)

// A slot holds all cells of one kind and name: for each origin, at most one dot
// and one tally.
//
//	key  = kind:1 | [hash of name:4, big-endian] | name      the hash if the kind is hashed
//	body = [ordinal] | cell...                               the ordinal if it is ordered
//	cell = origin's number<<4 + flags | [time:8] | [generation] | len(value) | value
//
// Repair names ranges by these keys, so their form is part of the protocol.
const nameHashSize = 4

const (
	cellRemoved = 1 << iota
	cellTally
	cellUntold
	// cellStampInKey marks a list's item that has the stamp of its position.
	cellStampInKey

	cellFlagBits = iota
)

// cell is one dot or tally of a slot.
type cell struct {
	crdt.Mark
	tally bool
	// untold marks a tally that this node reset through a vector, so that peers
	// do not know the total that the reset saw.
	untold bool
	// isPlain says that the value is a tally that reads as plain.
	isPlain bool
	plain   delta.Plain
	// generation is when a removed cell was removed here.
	generation uint64
	value      []byte
}

func (c cell) count() delta.Count {
	count, err := delta.ParseCount(c.Stamp.Time, c.value)
	if err != nil {
		panic("store: a stored tally is malformed")
	}
	return count
}

// run returns the time of a tally's first increment.
func (c *cell) run() uint64 {
	if c.isPlain {
		return c.Stamp.Time - c.plain.Age
	}
	return c.count().Run
}

// worth returns the sum of a tally's increments that no reset saw.
func (c *cell) worth() (sum counting.Amount, decimal bool) {
	if c.isPlain {
		return counting.IntAmount(c.plain.Total), false
	}
	count := c.count()
	return count.Value(), count.Decimal
}

func appendSlotKey(dst []byte, kind delta.Kind, name []byte) []byte {
	dst = append(dst, byte(kind))
	if kinds[kind].hashed {
		dst = appendNameHash(dst, name)
	}
	return append(dst, name...)
}

func appendNameHash(dst, name []byte) []byte {
	return binary.BigEndian.AppendUint32(dst, uint32(xxh3.Hash(name)))
}

func splitSlotKey(key []byte) (delta.Kind, []byte) {
	kind := delta.Kind(key[0])
	if kinds[kind].hashed {
		return kind, key[1+nameHashSize:]
	}
	return kind, key[1:]
}

// cellsOf returns the encoded cells of a slot, and its ordinal.
func cellsOf(s slot.Slot) (cells []byte, ordinal uint64) { return cellsIn(s.Key, s.Body) }

func cellsIn(key, body []byte) (cells []byte, ordinal uint64) {
	switch {
	case len(body) == 0 || delta.Kind(key[0]) >= firstLocal:
		return nil, 0
	case kinds[key[0]].ordered:
		ordinal, cells = uvarint(body)
		return cells, ordinal
	}
	return body, 0
}

// readCell takes the key of the cell's slot too.
func (t *originTable) readCell(c *cell, key, b []byte) (rest []byte) {
	flags, b := uvarint(b)
	c.Removed, c.tally, c.untold, c.generation = flags&cellRemoved != 0, flags&cellTally != 0, flags&cellUntold != 0, 0
	if flags&cellStampInKey != 0 {
		c.Stamp = lastStep(key)
	} else {
		c.Stamp, b = crdt.Stamp{Time: binary.LittleEndian.Uint64(b), Origin: t.origin(flags >> cellFlagBits)}, b[8:]
	}
	if c.Removed {
		c.generation, b = uvarint(b)
	}
	size, b := uvarint(b)
	c.setValue(b[:size:size])
	return b[size:]
}

func (c *cell) setValue(value []byte) {
	if c.value, c.isPlain = value, false; c.tally && len(value) > 0 {
		c.plain, c.isPlain = delta.ParsePlain(value)
	}
}

func (t *originTable) appendCell(dst, key []byte, c *cell) []byte {
	var flags uint64
	if c.Removed {
		flags |= cellRemoved
	}
	if c.tally {
		flags |= cellTally
	}
	if c.untold {
		flags |= cellUntold
	}
	if key[0] == byte(kindItem) && lastStep(key) == c.Stamp {
		dst = append(dst, byte(flags|cellStampInKey))
	} else {
		dst = binary.AppendUvarint(dst, t.number(c.Stamp.Origin)<<cellFlagBits|flags)
		dst = binary.LittleEndian.AppendUint64(dst, c.Stamp.Time)
	}
	if c.Removed {
		dst = binary.AppendUvarint(dst, c.generation)
	}
	return append(binary.AppendUvarint(dst, uint64(len(c.value))), c.value...)
}

// eachCell yields the cells of a slot, and reports whether it reached the end.
func (e *entry) eachCell(s slot.Slot, yield func(cell) bool) bool {
	for b, _ := cellsOf(s); len(b) > 0; {
		var c cell
		if b = e.tx.store.origins.readCell(&c, s.Key, b); !yield(c) {
			return false
		}
	}
	return true
}

// HashSlot returns the XOR of the hashes of a slot's live cells.
func (e *entry) HashSlot(s slot.Slot) (hash uint64) {
	if !s.Live || delta.Kind(s.Key[0]) >= firstLocal {
		return 0
	}
	var c cell
	seed := e.slotSeed(s.Key)
	for b, _ := cellsOf(s); len(b) > 0; {
		b = e.tx.store.origins.readCell(&c, s.Key, b)
		hash ^= c.hash(seed)
	}
	return hash
}

func (e *entry) slotSeed(key []byte) uint64 { return merkle.Mix(e.identity(), xxh3.Hash(key)) }

// hash is 0 unless the cell is live.
func (c *cell) hash(seed uint64) uint64 {
	switch {
	case !c.Live():
		return 0
	case !c.tally:
		return stampHash(seed, c.Stamp)
	}
	// A reset changes a tally and not its stamp.
	var reset uint64
	if !c.isPlain {
		reset = c.count().ResetTime
	}
	return merkle.Mix(stampHash(seed, c.Stamp), reset)
}

// span is the slots with keys in [from, limit).
type span struct{ from, limit []byte }

// kindKeys[k:k+1] is the key that precedes every slot of kind k.
var kindKeys = func() (keys [256]byte) {
	for i := range keys {
		keys[i] = byte(i)
	}
	return keys
}()

func kindKey(k delta.Kind) []byte { return kindKeys[k:][:1:1] }

func kindSpan(first, last delta.Kind) span { return span{kindKey(first), kindKey(last + 1)} }

func typeSpan(typ Type) span { return kindSpan(types[typ].first, types[typ].last) }

// sharedSpan is every slot that replicates.
func sharedSpan() span { return span{limit: kindKey(firstLocal)} }

// each yields the slots of a span that f takes. yield must not change the entry.
func (e *entry) each(sp span, f slot.Filter, yield func(slot.Slot) bool) {
	e.slots.Ascend(sp.from, f, func(s slot.Slot) bool { return bytes.Compare(s.Key, sp.limit) < 0 && yield(s) })
}

func (e *entry) eachLiveCell(sp span, yield func(cell) bool) {
	e.each(sp, slot.Live, func(s slot.Slot) bool {
		return e.eachCell(s, func(c cell) bool { return c.Removed || yield(c) })
	})
}

// lookup returns the slot of a kind and name, or the zero Slot.
func (e *entry) lookup(kind delta.Kind, name []byte) slot.Slot {
	e.tx.slotKey = appendSlotKey(e.tx.slotKey[:0], kind, name)
	return e.slots.Get(e.tx.slotKey)
}

// length returns the number of live slots of a kind.
func (e *entry) length(kind delta.Kind) int {
	sp := kindSpan(kind, kind)
	return e.slots.Range(sp.from, sp.limit, nil).Count(slot.Live)
}

// reading is what the live cells of one slot come to.
type reading struct {
	// dot is the stamp of the dot that wins, if there is one, and value its value.
	dot   crdt.Stamp
	value []byte
	// counted says that there are tallies, and sum is their value.
	counted, decimal bool
	sum              counting.Amount
}

func (e *entry) read(s slot.Slot) (r reading) {
	var c cell
	for b, _ := cellsOf(s); len(b) > 0; {
		if b = e.tx.store.origins.readCell(&c, s.Key, b); c.Live() && c.tally {
			worth, decimal := c.worth()
			r.counted, r.decimal, r.sum = true, r.decimal || decimal, r.sum.Add(worth)
		} else if c.Live() && r.losesTo(&c, kinds[s.Key[0]].greatest) {
			r.dot, r.value = c.Stamp, c.value
		}
	}
	return r
}

func (r *reading) losesTo(c *cell, byValue bool) bool {
	if byValue {
		return bytes.Compare(c.value, r.value) >= 0
	}
	return c.Stamp.Compare(r.dot) > 0
}
