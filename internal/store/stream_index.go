package store

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// storeInStream puts a stream's slot in place after its live cells have changed,
// and keeps the local indexes in step. Each index slot goes when the replicated
// slot that it serves does, so none outlives its stream.
func (d *edit) storeInStream(now *slot.Slot, hashChange uint64) {
	e := d.e
	var buf [keyRoom]byte
	var owned []byte
	if d.kind == kindPending && d.was.Live {
		owned = e.ownedKey(buf[:0], d.was)
	}
	if e.slots.Put(now, hashChange, e); e.object != nil {
		e.object.lastID = StreamID{}
	}
	switch d.kind {
	case kindEntry:
		if e.tx.store.cfg.Replicated && d.was.Live != now.Live {
			e.indexIfLate(d.name, now.Live)
		}
	case kindPending:
		if owned != nil {
			e.setLocal(owned, false)
		}
		if now.Live {
			e.setLocal(e.ownedKey(buf[:0], *now), true)
		}
	case kindConsumer:
		if !now.Live {
			e.setLocal(append(append(buf[:0], byte(kindSeenTime)), d.name...), false)
		}
	case kindStart:
		group, _ := readString(d.name)
		e.forgetScan(group)
	case kindGroup:
		e.forgetScan(d.name)
	}
}

func (e *entry) setLocal(key []byte, present bool) {
	e.slots.Put(&slot.Slot{Key: key, Live: present}, 0, e)
}

func groupKey(dst []byte, kind delta.Kind, group []byte) []byte {
	return appendString(append(dst, byte(kind)), group)
}

// ownedKey appends the key under which a pending slot is listed for its consumer.
func (e *entry) ownedKey(dst []byte, pending slot.Slot) []byte {
	group, id := readString(pending.Key[1:])
	return append(appendString(groupKey(dst, kindOwned, group), e.readDelivery(pending).Consumer), id...)
}

// indexIfLate lists an entry, or strikes it off, for each group whose scan on this
// replica has already passed its ID.
func (e *entry) indexIfLate(name []byte, present bool) {
	id, _ := readID(name)
	var late [][]byte
	e.eachUnder(kindKey(kindScanned), 1, func(group []byte, s slot.Slot) bool {
		if scanned, _ := readID(s.Body); !scanned.Less(id) {
			late = append(late, group)
		}
		return true
	})
	// The keys are all built first, since a change moves the bytes that they come from.
	for i, group := range late {
		late[i] = append(append(kindKey(kindLate), group...), name...)
	}
	for _, key := range late {
		e.setLocal(key, present)
	}
}

func (e *entry) forgetScan(group []byte) {
	e.setLocal(groupKey(nil, kindScanned, group), false)
	prefix := groupKey(nil, kindLate, group)
	for s := e.firstUnder(prefix, len(prefix)); s.Live; s = e.firstUnder(prefix, len(prefix)) {
		e.setLocal(bytes.Clone(s.Key), false)
	}
}

// streamIsRemnant reports whether the key has live cells of a stream, but none that
// makes one exist: what a read or a trim leaves when it races with a delete.
func (e *entry) streamIsRemnant() (remnant bool) {
	e.each(typeSpan(Stream), slot.Live, func(s slot.Slot) bool {
		remnant = delta.Kind(s.Key[0]) > kindCreated
		return false
	})
	return remnant && !e.firstUnder(kindKey(kindEntry), 1).Live
}
