package store

import (
	"encoding/binary"
	"iter"
	"math"
	"strconv"

	"github.com/godwitdb/godwit/internal/counting"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/slot"
)

// Operations on streams follow the rules of those on collections, except that a
// stream stays when it is emptied, and that those on elements, Len included, do not apply.
//
// An entry's name ends in its writer: one origin's unbroken run of adds to one key.
// A writer's IDs rise, which lets a group note its progress in one ID a writer.
// Entries that two nodes gave the same ID are twins: both are kept, side by side.

// StreamEntry is one entry of a stream.
type StreamEntry struct {
	ID   StreamID
	body []byte
}

// Len returns the number of fields and values together.
func (en StreamEntry) Len() int {
	n, _ := uvarint(en.body)
	return int(n)
}

// Size returns about how many bytes the fields and values take.
func (en StreamEntry) Size() int { return len(en.body) }

// Strings yields each field and then its value.
func (en StreamEntry) Strings() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, b := uvarint(en.body); len(b) > 0; {
			var s []byte
			if s, b = readString(b); !yield(s) {
				return
			}
		}
	}
}

// StreamInfo is what a stream knows of itself. First is 0-0 if it is empty.
type StreamInfo struct {
	Length                  int
	First, Last, MaxDeleted StreamID
	Added                   int64
}

// entryKey appends the key that precedes the entries with an ID.
func entryKey(dst []byte, id StreamID) []byte { return appendID(append(dst, byte(kindEntry)), id) }

// pastEntries appends the key that follows the entries with an ID.
func pastEntries(dst []byte, id StreamID) []byte {
	return append(appendWord(entryKey(dst, id), math.MaxUint64), 0)
}

func entryID(s slot.Slot) StreamID {
	id, _ := readID(s.Key[1:])
	return id
}

func (e *entry) streamEntry(s slot.Slot) StreamEntry { return StreamEntry{entryID(s), e.read(s).value} }

// entryWith returns the slot of the first entry with an ID, or the zero Slot.
func (e *entry) entryWith(id StreamID) slot.Slot {
	var buf [keyRoom]byte
	prefix := entryKey(buf[:0], id)
	return e.firstUnder(prefix, len(prefix))
}

// eachEntry yields the slots of the entries in [from, to], upwards or in reverse.
func (e *entry) eachEntry(from, to StreamID, reverse bool, yield func(StreamID, slot.Slot) bool) {
	var buf [keyRoom]byte
	visit := func(s slot.Slot) bool {
		if s.Key[0] != byte(kindEntry) {
			return false
		}
		id := entryID(s)
		return !id.Less(from) && !to.Less(id) && yield(id, s)
	}
	if reverse {
		e.slots.Descend(pastEntries(buf[:0], to), slot.Live, visit)
	} else {
		e.slots.Ascend(entryKey(buf[:0], from), slot.Live, visit)
	}
}

// edgeID returns the ID of the first entry or of the last, or 0-0 if there is none.
func (e *entry) edgeID(last bool) (edge StreamID) {
	e.eachEntry(StreamID{}, LastStreamID(), last, func(id StreamID, _ slot.Slot) bool {
		edge = id
		return false
	})
	return edge
}

// lastID needs kindLastID only once the top entry has gone, so an add does not write it.
func (e *entry) lastID() StreamID {
	if e.object != nil && e.object.lastID != (StreamID{}) {
		return e.object.lastID
	}
	return laterID(e.edgeID(true), e.idAt(kindKey(kindLastID)))
}

func (e *entry) streamInfo() StreamInfo {
	info := StreamInfo{
		Length: e.length(kindEntry), First: e.edgeID(false), Last: e.lastID(), MaxDeleted: e.idAt(kindKey(kindMaxDeleted)),
	}
	info.Added = e.added(info.Length)
	return info
}

// added is no less than the stream's length, since entries can arrive ahead of their count.
func (e *entry) added(length int) int64 {
	sum, _ := e.read(e.lookup(kindAdded, nil)).amount()
	added, _ := sum.Int64()
	return max(added, int64(length))
}

// StreamLength returns the number of a stream's entries, and how many were ever added.
func (t *Tx) StreamLength(key []byte) (length int, added int64) {
	if e := t.open(key); e.shows() == Stream {
		length = e.length(kindEntry)
		return length, e.added(length)
	}
	return 0, 0
}

// StreamInfo describes a stream.
func (t *Tx) StreamInfo(key []byte) StreamInfo {
	if e := t.open(key); e.shows() == Stream {
		return e.streamInfo()
	}
	return StreamInfo{}
}

// LastID returns the ID that a new entry must exceed.
func (t *Tx) LastID(key []byte) StreamID {
	if e := t.open(key); e.shows() == Stream {
		return e.lastID()
	}
	return StreamID{}
}

// quota counts entries up to a limit that never parts twins, so that a client
// which goes on after the last ID that it got misses nothing.
type quota struct {
	// limit is 0 for none.
	limit, taken int
	last         StreamID
}

func (q *quota) take(id StreamID) bool {
	if q.limit > 0 && q.taken >= q.limit && id != q.last {
		return false
	}
	q.taken, q.last = q.taken+1, id
	return true
}

// Entries visits the entries in [from, to], upwards or in reverse, and returns how
// many. It stops after limit, unless that is 0, but never between two with one ID.
func (t *Tx) Entries(key []byte, from, to StreamID, reverse bool, limit int, visit func(StreamEntry)) int {
	e, q := t.open(key), quota{limit: limit}
	if e.shows() == Stream {
		e.eachEntry(from, to, reverse, func(id StreamID, s slot.Slot) bool {
			if !q.take(id) {
				return false
			}
			visit(e.streamEntry(s))
			return true
		})
	}
	return q.taken
}

// EntriesBefore returns how many entries of an existing stream have a lower ID.
func (t *Tx) EntriesBefore(key []byte, id StreamID) int {
	var buf [keyRoom]byte
	return t.open(key).countLive(span{kindKey(kindEntry), entryKey(buf[:0], id)})
}

// startStream is write for a command that may create the stream. It spares a remnant
// that came past a gap, with no sign of a delete: a node that is catching up can have
// a group's latest reads before it has the stream.
func (t *Tx) startStream(key []byte) *entry {
	if e := t.open(key); e.typ == None && !e.ttl.present() && !e.hasAllBefore(typeSpan(Stream)) {
		return e
	}
	return t.write(key, Stream)
}

// AddEntry adds an entry, whose ID must be greater than LastID.
func (t *Tx) AddEntry(key []byte, id StreamID, fieldsAndValues [][]byte) {
	e, origin := t.startStream(key), t.store.cfg.Origin
	added := e.editNameless(kindAdded).add(counting.IntAmount(1), false)
	// The tally starts a new run after any delete that saw all of the last.
	writer := merkle.Mix(uint64(origin), added.cell(origin, true).run())
	added.store()
	// A remnant may hold a greater last ID, which LastID did not show.
	if e.putEntry(id, writer, fieldsAndValues); e.object != nil && e.typ == Stream {
		e.object.lastID = id
	}
	e.written()
}

func (e *entry) putEntry(id StreamID, writer uint64, fieldsAndValues [][]byte) {
	// Nothing is saved before this returns, so the record's buffer is free.
	t := e.tx
	t.record = binary.AppendUvarint(t.record[:0], uint64(len(fieldsAndValues)))
	for _, s := range fieldsAndValues {
		t.record = appendString(t.record, s)
	}
	var buf [keyRoom]byte
	e.editKey(appendWord(entryKey(buf[:0], id), writer)).put(t.record).store()
}

// keepLastID must come before the removal of the entries up to an ID.
func (e *entry) keepLastID(removed StreamID) {
	if key := kindKey(kindLastID); removed == e.edgeID(true) && e.idAt(key).Less(removed) {
		e.putID(key, removed)
	}
}

// DeleteEntry removes the entries with an ID from an existing stream, and returns how many.
func (t *Tx) DeleteEntry(key []byte, id StreamID) (deleted int) {
	e := t.open(key)
	if !e.entryWith(id).Live {
		return 0
	}
	e.prepare(Stream)
	e.keepLastID(id)
	if e.idAt(kindKey(kindMaxDeleted)).Less(id) {
		e.putID(kindKey(kindMaxDeleted), id)
	}
	for s := e.entryWith(id); s.Live; s = e.entryWith(id) {
		e.editFound(s).remove().store()
		deleted++
	}
	e.written()
	return deleted
}

// TrimStream removes the first n entries of a stream that has at least so many.
func (t *Tx) TrimStream(key []byte, n int) {
	e := t.write(key, Stream)
	if n == e.length(kindEntry) {
		e.keepLastID(e.edgeID(true))
	}
	for range n {
		e.editFound(e.firstUnder(kindKey(kindEntry), 1)).remove().store()
	}
	e.written()
}

// SetLastID sets an existing stream's last ID, to no less than its top entry's. It
// also sets the count of adds, unless that is negative, and the greatest deleted ID,
// unless that is 0-0.
func (t *Tx) SetLastID(key []byte, last StreamID, added int64, maxDeleted StreamID) {
	e := t.write(key, Stream)
	defer e.writtenQuietly(e.touched)
	if last.Less(e.lastID()) {
		e.closeGroupsAbove(last)
	}
	e.putID(kindKey(kindLastID), last)
	if added >= 0 {
		e.editNameless(kindAdded).put(strconv.AppendInt(nil, added, 10)).store()
	}
	if maxDeleted != (StreamID{}) {
		e.putID(kindKey(kindMaxDeleted), maxDeleted)
	}
}

// writtenQuietly is written for a change that, as in Redis, neither fails a WATCH
// nor wakes a reader. touched is what the entry's was before the change.
func (e *entry) writtenQuietly(touched bool) {
	e.written()
	if e.touched && !touched {
		if e.tx.OnTrial() {
			e.before()
		}
		e.p.changes.Add(1)
	}
	e.touched = touched
}
