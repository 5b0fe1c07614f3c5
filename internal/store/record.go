package store

import (
	"encoding/binary"

	"github.com/godwitdb/godwit/crdt"
)

// A record is a key as it lies in the arena. It never leaves memory.
//
//	size:2 | flags:2 | db + type<<5 | used:4 | len(key) | key
//	stamp [generation]        if hasValue; the generation if it is removed
//	[stamp] [generation]      if hasTTL; no stamp if ttlSharesStamp
//	deadline                  if hasDeadline; counted from the stamp of the TTL
//	object number             if hasObject
//	len(slots) | slots        if hasSlots
//	value                     if hasValue: the rest, unless the object holds it
//
// A stamp is an origin's number and 8 bytes of time. Other numbers are varints.
type recordFlags uint16

const (
	hasValue recordFlags = 1 << iota
	valueRemoved
	hasTTL
	ttlRemoved
	ttlSharesStamp
	hasDeadline
	hasObject
	hasSlots
	hasTombstones
	// mixed: cells of more than one type are live.
	mixed

	// lapsed: the key has passed its deadline and waits for its delete.
	lapsed
	// ahead: the key has met a cell that `seen` did not cover.
	ahead
	// queued: the key is in its partition's graveQueue.
	queued
	// known: an absent member may have seen an earlier value of the key.
	known
	// foreign: a merge has changed the key.
	foreign
	// readHere: a client has read the key since peers were last told.
	readHere

	// stateFlags are carried from one version of a record to the next.
	stateFlags = mixed | lapsed | ahead | queued | known | foreign
)

const (
	recordHeader = 9
	dbBits       = 5
	// maxInlineValue is the length past which a string moves to an object.
	maxInlineValue = 1024
	// counterAlign pads a counter's record, which then seldom moves as its tally grows.
	counterAlign = 16
)

func recordDB(record []byte) int { return int(record[4] % (1 << dbBits)) }

func recordType(record []byte) Type { return Type(record[4] >> dbBits) }

func recordUsed(record []byte) uint32 { return binary.LittleEndian.Uint32(record[5:]) }

func putUsed(record []byte, used uint32) { binary.LittleEndian.PutUint32(record[5:], used) }

func recordFlagsOf(record []byte) recordFlags {
	return recordFlags(binary.LittleEndian.Uint16(record[2:]))
}

func putFlags(record []byte, flags recordFlags) {
	binary.LittleEndian.PutUint16(record[2:], uint16(flags))
}

// madeAt is about when a register was written, in Unix milliseconds.
func (r *register) madeAt() int64 { return int64(r.Stamp.Time / 1e6) }

func recordKey(record []byte) (key, rest []byte) {
	size, rest := uvarint(record[recordHeader:])
	return rest[:size], rest[size:]
}

func uvarint(b []byte) (uint64, []byte) {
	if b[0] < 0x80 {
		return uint64(b[0]), b[1:]
	}
	v, n := binary.Uvarint(b)
	return v, b[n:]
}

func (t *originTable) readStamp(b []byte) (crdt.Stamp, []byte) {
	number, b := uvarint(b)
	return crdt.Stamp{Time: binary.LittleEndian.Uint64(b), Origin: t.origin(number)}, b[8:]
}

func (t *originTable) appendStamp(dst []byte, s crdt.Stamp) []byte {
	return binary.LittleEndian.AppendUint64(binary.AppendUvarint(dst, t.number(s.Origin)), s.Time)
}

// decode fills the entry from a record; nil is a key that is not stored.
func (e *entry) decode(record []byte) {
	e.contents = contents{}
	e.decoded = true
	if record == nil {
		e.used = e.tx.store.memory.limit.Load().usedAt(e.tx.now)
		e.slots.Open(nil, nil)
		return
	}
	origins := &e.tx.store.origins
	flags := recordFlagsOf(record)
	e.flags, e.typ = flags&stateFlags, recordType(record)
	e.used = recordUsed(record)
	_, b := recordKey(record)
	if flags&hasValue != 0 {
		e.value.Stamp, b = origins.readStamp(b)
	}
	if flags&valueRemoved != 0 {
		e.value.Removed = true
		e.value.generation, b = uvarint(b)
	}
	if flags&ttlSharesStamp != 0 {
		e.ttl.Stamp = e.value.Stamp
	} else if flags&hasTTL != 0 {
		e.ttl.Stamp, b = origins.readStamp(b)
	}
	if flags&ttlRemoved != 0 {
		e.ttl.Removed = true
		e.ttl.generation, b = uvarint(b)
	}
	var n uint64
	if flags&hasDeadline != 0 {
		n, b = uvarint(b)
		e.deadline = e.ttl.madeAt() + int64(n)
	}
	if flags&hasObject != 0 {
		n, b = uvarint(b)
		e.objectNumber, e.object = uint32(n), e.p.objects[n]
	}
	var packed []byte
	if flags&hasSlots != 0 {
		n, b = uvarint(b)
		packed, b = b[:n:n], b[n:]
	}
	if flags&hasValue != 0 {
		e.bytes = b[:len(b):len(b)]
	}
	if e.object == nil {
		e.slots.Open(packed, nil)
	} else {
		e.slots.Open(packed, e.object.slots)
		if e.object.value != nil {
			e.bytes = e.object.value
		}
	}
	e.stored = summary{due: e.due(), visible: e.typ != None && flags&lapsed == 0}
	if flags&hasTombstones != 0 {
		e.stored.tombstones = e.countTombstones()
	}
}

// encode appends the entry's record to dst, which must be empty.
func (e *entry) encode(dst []byte, tombstones int) []byte {
	origins, flags := &e.tx.store.origins, e.flags
	dst = append(dst, 0, 0, 0, 0, byte(e.db)|byte(e.typ)<<dbBits, 0, 0, 0, 0)
	putUsed(dst, e.used)
	dst = append(binary.AppendUvarint(dst, uint64(len(e.key))), e.key...)
	if e.value.present() {
		flags |= hasValue
		dst = origins.appendStamp(dst, e.value.Stamp)
	}
	if e.value.Removed {
		flags |= valueRemoved
		dst = binary.AppendUvarint(dst, e.value.generation)
	}
	if e.ttl.present() && e.ttl.Stamp == e.value.Stamp {
		flags |= hasTTL | ttlSharesStamp
	} else if e.ttl.present() {
		flags |= hasTTL
		dst = origins.appendStamp(dst, e.ttl.Stamp)
	}
	if e.ttl.Removed {
		flags |= ttlRemoved
		dst = binary.AppendUvarint(dst, e.ttl.generation)
	}
	if e.deadline != 0 {
		flags |= hasDeadline
		dst = binary.AppendUvarint(dst, uint64(e.deadline-e.ttl.madeAt()))
	}
	if e.object != nil {
		flags |= hasObject
		dst = binary.AppendUvarint(dst, uint64(e.objectNumber))
	}
	if packed := e.slots.Packed(); len(packed) > 0 {
		flags |= hasSlots
		dst = append(binary.AppendUvarint(dst, uint64(len(packed))), packed...)
	}
	if tombstones > 0 {
		flags |= hasTombstones
	}
	putFlags(dst, flags)
	if e.typ == String && !e.value.present() {
		dst = append(dst, make([]byte, -len(dst)&(counterAlign-1))...)
	} else if len(e.bytes) <= maxInlineValue {
		dst = append(dst, e.bytes...)
	}
	return dst
}
