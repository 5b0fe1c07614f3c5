package store

import (
	"encoding/binary"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/counting"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

const (
	// maxOrdered is the size of collection up to which slots remember the order
	// in which they were added, as Redis's small encodings do.
	maxOrdered = 512
	// rewriteBatch is the number of slots that rewrite lists at a time.
	rewriteBatch = 128
)

// edit is the slot that a Tx is changing. Change its cells, then store it.
type edit struct {
	e       *entry
	kind    delta.Kind
	name    []byte
	was     slot.Slot
	cells   []cell
	changed bool
	// seed is that of the cells' hashes, and wasHash the slot's hash before the edit.
	seed, wasHash uint64

	key, body []byte
	// tallies backs the values of the tallies that this edit has made.
	tallies []byte
}

// edit starts on the slot of a kind and name.
func (e *entry) edit(kind delta.Kind, name []byte) *edit {
	d := &e.tx.edit
	d.key = appendSlotKey(d.key[:0], kind, name)
	e.slots.Find(d.key, &d.was)
	return d.start(e)
}

// editNameless is edit for a kind that has one slot.
func (e *entry) editNameless(kind delta.Kind) *edit {
	d := &e.tx.edit
	d.key = append(d.key[:0], byte(kind))
	e.slots.Find(kindKey(kind), &d.was)
	return d.start(e)
}

// editFound starts on a slot that the key holds.
func (e *entry) editFound(s slot.Slot) *edit {
	d := &e.tx.edit
	d.key, d.was = append(d.key[:0], s.Key...), s
	return d.start(e)
}

// start needs key and was.
func (d *edit) start(e *entry) *edit {
	d.e, d.changed = e, false
	d.kind, d.name = splitSlotKey(d.key)
	d.cells, d.tallies = d.cells[:0], d.tallies[:0]
	d.seed, d.wasHash = e.slotSeed(d.key), 0
	for b, _ := cellsIn(d.key, d.was.Body); len(b) > 0; {
		c := d.blank()
		b = e.tx.store.origins.readCell(c, d.key, b)
		d.wasHash ^= c.hash(d.seed)
	}
	return d
}

// close lets go of pointers into stored data.
func (d *edit) close() {
	for i, cells := 0, d.cells[:cap(d.cells)]; i < len(cells); i++ {
		cells[i].value = nil
	}
	d.e, d.name, d.was.Key, d.was.Body = nil, nil, nil, nil
}

func (d *edit) blank() *cell {
	d.cells = append(d.cells, cell{})
	return &d.cells[len(d.cells)-1]
}

// cell returns an origin's dot or tally, adding a blank one if there is none.
// Blank cells are not stored.
func (d *edit) cell(o crdt.Origin, tally bool) *cell {
	for i := range d.cells {
		if c := &d.cells[i]; c.Stamp.Origin == o && c.tally == tally {
			return c
		}
	}
	c := d.blank()
	c.Stamp.Origin, c.tally = o, tally
	return c
}

func (d *edit) set(c *cell, m crdt.Mark, value []byte) {
	c.Mark, d.changed = m, true
	if c.setValue(value); m.Removed {
		c.generation = d.e.tx.store.graves.generation.Load()
	}
}

func (d *edit) setCount(c *cell, count delta.Count) {
	start := len(d.tallies)
	d.tallies = count.Append(d.tallies)
	if s := d.e.tx.store; count.Spent() && c.Stamp.Origin != s.cfg.Origin {
		s.graves.resets.Store(true)
	}
	d.set(c, crdt.Mark{Stamp: crdt.Stamp{Time: count.Time, Origin: c.Stamp.Origin}, Removed: count.Spent()}, d.tallies[start:])
}

// bury turns a live cell into its tombstone.
func (d *edit) bury(c *cell) {
	if !c.tally {
		d.set(c, crdt.Mark{Stamp: c.Stamp, Removed: true}, nil)
		return
	}
	count := c.count()
	count.Tally = count.Reset()
	d.setCount(c, count)
}

// drop takes a cell out without a trace.
func (d *edit) drop(c *cell) { d.set(c, crdt.Mark{}, nil) }

// tell adds a cell, as it now is, to the delta.
func (d *edit) tell(c *cell) {
	if b := d.e.log(); b != nil {
		b.Cell(delta.Cell{Kind: d.kind, Mark: c.Mark, Tally: c.tally, Name: d.name, Value: c.value})
	}
}

// removeCell is a local write that removes one live cell.
func (d *edit) removeCell(c *cell) {
	d.e.tx.log()
	d.bury(c)
	d.tell(c)
}

// remove is a local write that removes all that the slot holds.
func (d *edit) remove() *edit {
	for i := range d.cells {
		if c := &d.cells[i]; c.Live() {
			d.removeCell(c)
		}
	}
	return d
}

// put is a local write of a dot that replaces all that the slot holds.
func (d *edit) put(value []byte) *edit { return d.putAt(d.e.tx.stamp(), value) }

// putAt is put under a stamp that the caller has just drawn.
func (d *edit) putAt(s crdt.Stamp, value []byte) *edit {
	// The new dot supersedes its origin's old one, which needs no removal.
	d.cell(s.Origin, false).Stamp.Time = 0
	own := d.remove().cell(s.Origin, false)
	d.set(own, crdt.Mark{Stamp: s}, value)
	d.tell(own)
	return d
}

// add is a local write of an increment.
func (d *edit) add(by counting.Amount, decimal bool) *edit {
	s := d.e.tx.stamp()
	own := d.cell(s.Origin, true)
	if decimal || !d.addPlainly(own, s, by) {
		count := delta.Count{Decimal: decimal}
		if own.Live() {
			count.Tally = own.count().Tally
		}
		count.Tally = count.Add(s.Time, by)
		d.setCount(own, count)
	}
	d.tell(own)
	return d
}

// addPlainly does the work of add if the tally is plain and stays so.
func (d *edit) addPlainly(own *cell, s crdt.Stamp, by counting.Amount) (done bool) {
	var p delta.Plain
	if own.Live() {
		p = delta.Plain{Age: own.plain.Age + s.Time - own.Stamp.Time, Total: own.plain.Total}
	}
	if p.Total, done = by.Add(counting.IntAmount(p.Total)).Int64(); !done || own.Live() && !own.isPlain {
		return false
	}
	start := len(d.tallies)
	d.tallies = p.Append(d.tallies)
	own.Mark, own.value, own.plain, own.isPlain, d.changed = crdt.Mark{Stamp: s}, d.tallies[start:], p, true, true
	return true
}

// store writes the slot back, and reports whether it had been live.
func (d *edit) store() (wasLive bool) {
	e := d.e
	if !d.changed {
		return d.was.Live
	}
	d.body = d.body[:0]
	if kinds[d.kind].ordered {
		d.body = binary.AppendUvarint(d.body, d.ordinal())
	}
	now := slot.Slot{Key: d.key}
	change := d.wasHash
	for i := range d.cells {
		c := &d.cells[i]
		if c.Stamp.Time == 0 || c.Removed && !e.tx.store.keepsTombstones() {
			continue
		}
		now.Live, now.Dead = now.Live || !c.Removed, now.Dead || c.Removed
		d.body = e.tx.store.origins.appendCell(d.body, d.key, c)
		change ^= c.hash(d.seed)
	}
	if now.Live || now.Dead {
		now.Body = d.body
	}
	typ := kinds[d.kind].typ
	if now.Live {
		e.grown |= typ.bit()
	} else {
		e.thinned = true
	}
	if e.object != nil && e.object.latest.valid&typ.bit() != 0 {
		e.object.latest.update(typ, e.latestIn(d.was), e.latestIn(now))
	}
	if e.toggle(change); e.tx.mirrored != nil && change != 0 {
		d.noteSlot(now)
	}
	switch {
	case d.kind == kindScore:
		d.storeScore(now, change)
	case d.kind == kindRegisters:
		d.storeRegisters(now, change)
	case typ == Stream && change != 0:
		d.storeInStream(&now, change)
	default:
		e.slots.Put(&now, change, e)
	}
	return d.was.Live
}

func (e *entry) latestIn(s slot.Slot) (latest crdt.Stamp) {
	e.eachCell(s, func(c cell) bool {
		if c.Live() && c.Stamp.Compare(latest) > 0 {
			latest = c.Stamp
		}
		return true
	})
	return latest
}

// ordinal returns the slot's place in the order of adding.
func (d *edit) ordinal() uint64 {
	e := d.e
	if d.was.Live {
		_, ordinal := cellsOf(d.was)
		return ordinal
	}
	if e.slots.Count(slot.Live) > maxOrdered {
		return 0
	}
	if e.slots.Tree() != nil && e.needObject().ordinal != 0 {
		e.object.ordinal++
		return e.object.ordinal
	}
	var last uint64
	e.each(sharedSpan(), slot.Live, func(s slot.Slot) bool {
		_, ordinal := cellsOf(s)
		last = max(last, ordinal)
		return true
	})
	if e.object != nil {
		e.object.ordinal = last + 1
	}
	return last + 1
}

// rewrite passes each cell of the slots that f takes in a span to change, and
// stores the slots that it changed.
func (e *entry) rewrite(sp span, f slot.Filter, change func(d *edit, c *cell)) {
	if e.slots.Empty() {
		return
	}
	t := e.tx
	for {
		keys, n := t.slotKeys[:0], 0
		e.each(sp, f, func(s slot.Slot) bool {
			keys = append(binary.AppendUvarint(keys, uint64(len(s.Key))), s.Key...)
			n++
			return n < rewriteBatch
		})
		t.slotKeys = keys
		d := &t.edit
		for len(keys) > 0 {
			size, rest := uvarint(keys)
			d.key, keys = append(d.key[:0], rest[:size]...), rest[size:]
			e.slots.Find(d.key, &d.was)
			d.start(e)
			for i := range d.cells {
				change(d, &d.cells[i])
			}
			d.store()
		}
		if n < rewriteBatch {
			return
		}
		sp.from = append(append([]byte(nil), d.key...), 0)
	}
}
