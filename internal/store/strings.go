package store

import (
	"slices"

	"github.com/godwitdb/godwit/crdt"
)

const (
	// NoDeadline is the deadline of a key that does not expire.
	NoDeadline = 0
	// KeepDeadline asks Set to leave the TTL as it is.
	KeepDeadline = -1

	// maxString is the length past which a peer's patch is refused.
	maxString = 1 << 32
	// minPatched is the length up to which a changed string is sent whole.
	minPatched = 128
)

// Get returns the type of a key, and its value if it is a string.
func (t *Tx) Get(key []byte) ([]byte, Type) {
	e := t.open(key)
	if typ := e.shows().public(); typ != String {
		return nil, typ
	}
	return e.text(), String
}

// text returns the string with its increments added in, or the bytes of a HyperLogLog.
func (e *entry) text() []byte {
	if e.typ == hyperLogLog {
		return e.sketchBytes()
	}
	if e.slots.Empty() {
		return e.bytes
	}
	return e.tx.render(e.readString())
}

func (e *entry) readString() reading {
	r := e.read(e.lookup(kindString, nil))
	if e.value.Live() {
		r.dot, r.value = e.value.Stamp, e.bytes
	}
	return r
}

// Set makes the key a string, whatever it was. deadline is in Unix
// milliseconds, NoDeadline or KeepDeadline.
func (t *Tx) Set(key, value []byte, deadline int64) {
	e := t.open(key)
	e.set(value, deadline)
	e.save()
}

func (e *entry) set(value []byte, deadline int64) {
	if deadline == KeepDeadline {
		e.prepare(e.shows())
	}
	e.removeSlots()
	m := crdt.Mark{Stamp: e.tx.stamp()}
	e.setValue(m, value)
	if deadline == KeepDeadline {
		e.tellValue(e.log())
		return
	}
	e.setTTL(m, deadline)
	if b := e.log(); b != nil {
		b.Set(m.Stamp, deadline, value)
	}
}

// Patch overwrites a string from an offset on, creating it and padding it with
// zero bytes as needed, and returns its length. The key must not hold another type.
func (t *Tx) Patch(key []byte, offset int, data []byte) (length int) {
	e := t.open(key)
	e.prepare(e.shows())
	defer e.save()
	if !e.value.Live() || len(e.bytes) <= minPatched || e.readString().counted {
		value := slices.Clone(e.text())
		// A long run of padding is left to a patch, which does not spell it out.
		whole := offset <= len(value)+minPatched
		if whole {
			value = overwrite(value, offset, data)
		}
		if e.set(value, KeepDeadline); whole {
			return len(value)
		}
	}
	base, s := e.value.Stamp, t.stamp()
	if b := e.log(); b != nil {
		b.Patch(s, base, offset, data)
	}
	e.patch(s, offset, data)
	return len(e.bytes)
}

// patch changes a large string in place.
func (e *entry) patch(s crdt.Stamp, offset int, data []byte) {
	e.spareBytes(offset, len(data))
	if e.tx.store.mirrors != nil {
		e.notePatch(s, offset, len(data))
	}
	if max(len(e.bytes), offset+len(data)) <= maxInlineValue {
		e.setValue(crdt.Mark{Stamp: s}, overwrite(slices.Clone(e.bytes), offset, data))
		return
	}
	if len(e.bytes) <= maxInlineValue {
		e.needObject().value = slices.Clone(e.bytes)
	}
	e.stampValue(crdt.Mark{Stamp: s})
	e.object.value = overwrite(e.object.value, offset, data)
	e.bytes = e.object.value
}

func overwrite(value []byte, offset int, data []byte) []byte {
	if missing := offset + len(data) - len(value); missing > 0 {
		value = append(value, make([]byte, missing)...)
	}
	copy(value[offset:], data)
	return value
}
