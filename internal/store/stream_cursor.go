package store

import (
	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// cursor is a group's progress. One ID cannot say what was delivered, since a lower
// one may still arrive. An entry is done if its ID is at most the floor, or at most
// its writer's mark, or if it is listed as passed.
//
// A mark may rise to an entry only once `seen` covers that entry: all of the writer's
// earlier ones are then held, and so were delivered first, or were removed. Until
// then the entry is listed as passed. A store with no peers needs only the floor.
//
// To find what is not done without a search, each replica scans every entry up to
// last once, and keeps those that are not done, or that arrive behind the scan, in
// its kindLate index.
type cursor struct {
	Group
	e *entry
	// epoch names the CREATE or SETID in force. peers are the epochs of concurrent ones
	// with the same ID, whose deliveries count too.
	epoch uint64
	peers []uint64
	// last is the greatest ID that is done, and no less than floor.
	last, floor StreamID
	entriesRead int64
	// marks holds those of the epoch that were looked up lately, for long scans.
	marks [8]entryRef
}

// entryRef is an entry's name and stamp.
type entryRef struct {
	id     StreamID
	writer uint64
	stamp  crdt.Stamp
}

func (e *entry) refer(s slot.Slot) entryRef {
	id, rest := readID(s.Key[1:])
	writer, _ := readWord(rest)
	return entryRef{id, writer, e.read(s).dot}
}

func readStart(value []byte) (epoch uint64, id StreamID) {
	_, rank := readNumber(value)
	epoch, rest := readWord(rank[wordSize:])
	id, _ = readID(rest)
	return epoch, id
}

func (g Group) cursor(e *entry) cursor {
	var buf [keyRoom]byte
	c := cursor{Group: g, e: e, entriesRead: Unknown}
	if starts := e.slots.Get(g.under(buf[:0], kindStart)); starts.Live {
		var start StreamID
		c.epoch, start = readStart(e.read(starts).value)
		e.eachCell(starts, func(other cell) bool {
			if other.Live() {
				if epoch, id := readStart(other.value); id == start && epoch != c.epoch {
					c.peers = append(c.peers, epoch)
				}
			}
			return true
		})
	}
	c.load(c.epoch)
	for _, epoch := range c.peers {
		c.load(epoch)
	}
	return c
}

func (c *cursor) load(epoch uint64) {
	var buf [keyRoom]byte
	s := c.e.slots.Get(c.in(buf[:0], kindProgress, epoch))
	if !s.Live {
		return
	}
	if last, read, _ := readProgress(c.e.read(s).value); epoch == c.epoch || c.last.Less(last) {
		c.last, c.entriesRead = last, read
	}
	c.e.eachCell(s, func(dot cell) bool {
		if dot.Live() {
			_, _, floor := readProgress(dot.value)
			c.floor = laterID(c.floor, floor)
		}
		return true
	})
}

func readProgress(value []byte) (last StreamID, entriesRead int64, floor StreamID) {
	last, value = readID(value)
	read, value := readNumber(value)
	floor, _ = readID(value)
	return last, int64(read) - 1, floor
}

func (c *cursor) save() {
	var buf [keyRoom]byte
	c.tx.text = appendID(appendNumber(appendID(c.tx.text[:0], c.last), uint64(c.entriesRead+1)), c.floor)
	c.e.editKey(c.in(buf[:0], kindProgress, c.epoch)).put(c.tx.text).store()
}

// in appends the prefix of an epoch's slots of a kind.
func (c *cursor) in(dst []byte, kind delta.Kind, epoch uint64) []byte {
	return appendWord(c.under(dst, kind), epoch)
}

func (c *cursor) done(r entryRef) bool {
	mark := &c.marks[r.writer%uint64(len(c.marks))]
	if mark.writer != r.writer {
		mark.writer, mark.id = r.writer, c.mark(c.epoch, r.writer)
	}
	done := !c.floor.Less(r.id) || !mark.id.Less(r.id) || c.passed(c.epoch, r)
	for _, epoch := range c.peers {
		done = done || !c.mark(epoch, r.writer).Less(r.id) || c.passed(epoch, r)
	}
	return done
}

func (c *cursor) mark(epoch, writer uint64) StreamID {
	var buf [keyRoom]byte
	return c.e.idAt(appendWord(c.in(buf[:0], kindMark, epoch), writer))
}

func (c *cursor) passed(epoch uint64, r entryRef) bool {
	var buf [keyRoom]byte
	return c.e.slots.Get(appendID(appendWord(c.in(buf[:0], kindPassed, epoch), r.writer), r.id)).Live
}

// scan brings the late index up to last, and returns the ID that it has reached.
func (c *cursor) scan() (scanned StreamID) {
	if !c.tx.store.cfg.Replicated || c.tx.lent {
		return c.last
	}
	var buf [keyRoom]byte
	if s := c.e.slots.Get(c.under(buf[:0], kindScanned)); s.Live {
		scanned, _ = readID(s.Body)
	}
	if !scanned.Less(c.last) {
		return scanned
	}
	var late []entryRef
	if from, ok := laterID(scanned, c.floor).Next(); ok {
		c.e.eachEntry(from, c.last, false, func(_ StreamID, s slot.Slot) bool {
			if r := c.e.refer(s); !c.done(r) {
				late = append(late, r)
			}
			return true
		})
	}
	for _, r := range late {
		c.setLate(r, true)
	}
	c.setScanned(c.last)
	return c.last
}

func (c *cursor) setScanned(id StreamID) {
	var key, body [keyRoom]byte
	c.e.slots.Put(&slot.Slot{Key: c.under(key[:0], kindScanned), Body: appendID(body[:0], id), Live: true}, 0, c.e)
	c.e.unsaved = true
}

func (c *cursor) setLate(r entryRef, late bool) {
	var buf [keyRoom]byte
	c.e.setLocal(appendWord(appendID(c.under(buf[:0], kindLate), r.id), r.writer), late)
	c.e.unsaved = true
}

// eachLate yields, in order, the entries behind the scan that are not done, and
// strikes off those that another node has delivered since they were listed.
func (c *cursor) eachLate(yield func(entryRef, slot.Slot) bool) {
	if c.tx.lent {
		return // A mirror has only the last ID, and may change nothing.
	}
	var buf [keyRoom]byte
	var stale []entryRef
	prefix := c.under(buf[:0], kindLate)
	c.e.eachUnder(prefix, len(prefix), func(name []byte, _ slot.Slot) bool {
		s := c.e.lookup(kindEntry, name)
		r := c.e.refer(s)
		if c.done(r) {
			stale = append(stale, r)
			return true
		}
		return yield(r, s)
	})
	for _, r := range stale {
		c.setLate(r, false)
	}
}

// undelivered counts the entries that are not done.
func (c *cursor) undelivered() int {
	n := c.e.countLive(span{pastEntries(nil, c.scan()), kindKey(kindEntry + 1)})
	c.eachLate(func(entryRef, slot.Slot) bool {
		n++
		return true
	})
	return n
}

// Deliver visits the entries that the group has not had, lowest ID first, and returns
// how many. limit is as for Entries. If track is set they become pending for the
// consumer. If there are none, nothing is replicated.
func (g Group) Deliver(consumer []byte, limit int, track bool, visit func(StreamEntry)) int {
	e := g.open()
	c, q := g.cursor(e), quota{limit: limit}
	scanned := c.scan()
	given := make([]entryRef, 0, 16)
	give := func(r entryRef, s slot.Slot) bool {
		if !q.take(r.id) {
			return false
		}
		visit(e.streamEntry(s))
		given = append(given, r)
		return true
	}
	c.eachLate(give)
	late := len(given)
	if from, ok := scanned.Next(); ok {
		e.eachEntry(from, LastStreamID(), false, func(_ StreamID, s slot.Slot) bool { return give(e.refer(s), s) })
	}
	if len(given) == 0 {
		return 0
	}

	defer e.writtenQuietly(e.touched)
	e.prepare(Stream)
	c.count(given)
	if g.tx.store.cfg.Replicated {
		for _, r := range given[:late] {
			c.setLate(r, false)
		}
		c.setScanned(laterID(scanned, c.last))
		c.pass(given)
	} else {
		c.floor = c.last
	}
	c.save()
	if track {
		for _, r := range given {
			g.putPending(e, Delivery{ID: r.id, Consumer: consumer, Time: g.tx.now, Count: 1}, r.stamp)
		}
	}
	g.putConsumer(e, consumer, track)
	return len(given)
}

// count moves last and entriesRead over entries that are being delivered.
func (c *cursor) count(given []entryRef) {
	stream := c.e.streamInfo()
	for _, r := range given {
		if c.last = laterID(c.last, r.id); c.entriesRead != Unknown && !stream.deletedFrom(r.id) {
			c.entriesRead++
		} else {
			c.entriesRead = stream.ordinal(c.last)
		}
	}
	if c.e.hasSeveralWriters() {
		c.entriesRead = Unknown
	}
}
