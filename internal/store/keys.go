package store

import "github.com/godwitdb/godwit/crdt"

// shows returns the type whose cells a client sees.
func (e *entry) shows() Type {
	if e.pastDeadline() {
		return None
	}
	return e.typ
}

// public returns the type as commands know it.
func (t Type) public() Type {
	if t == hyperLogLog {
		return String
	}
	return t
}

// Type returns the type of a key.
func (t *Tx) Type(key []byte) Type { return t.peek(key).shows().public() }

// Touch counts as a use of a key, and reports whether it exists.
func (t *Tx) Touch(key []byte) bool {
	was := t.noTouch
	t.noTouch = false
	e := t.open(key)
	t.noTouch = was
	return e.shows() != None
}

// Bytes returns the memory that a key takes, its stamps and tombstones included.
func (t *Tx) Bytes(key []byte) (size int64) {
	t.settle()
	e := t.peek(key)
	if e.ref != 0 {
		size = 8 + int64(aligned(len(e.p.arena.record(e.ref))))
	}
	if e.object != nil {
		size += int64(e.object.bytes)
	}
	return size
}

// Delete removes a key, and reports whether it existed. It is a write even if
// the key is absent: it beats earlier writes of a string that it has not seen.
func (t *Tx) Delete(key []byte) (existed bool) {
	e := t.open(key)
	existed = e.shows() != None
	if existed || t.store.cfg.Replicated {
		e.delete()
		e.save()
	}
	return existed
}

func (e *entry) delete() {
	e.removeSlots()
	m := crdt.Mark{Stamp: e.tx.stamp(), Removed: true}
	e.setValue(m, nil)
	e.setTTL(m, NoDeadline)
	if b := e.log(); b != nil {
		b.Delete(m.Stamp)
	}
	e.resolveType()
}

// Deadline returns when a key expires, in Unix milliseconds, or NoDeadline.
func (t *Tx) Deadline(key []byte) (deadline int64, exists bool) {
	if e := t.peek(key); e.shows() != None {
		return e.deadline, true
	}
	return NoDeadline, false
}

// SetDeadline sets when an existing key expires. NoDeadline makes it persist.
func (t *Tx) SetDeadline(key []byte, deadline int64) {
	e := t.open(key)
	e.prepare(e.shows())
	e.writeTTL(deadline)
	e.save()
}

func (e *entry) writeTTL(deadline int64) {
	e.setTTL(crdt.Mark{Stamp: e.tx.stamp()}, deadline)
	e.tellTTL(e.log())
}
