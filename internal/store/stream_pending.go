package store

import (
	"bytes"
	"slices"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/slot"
)

// Delivery is an entry that a consumer has been given and has not acknowledged.
type Delivery struct {
	ID       StreamID
	Consumer []byte
	// Time is that of the latest delivery, in Unix milliseconds.
	Time, Count int64
	// InTransit says that the delivery has reached this node and the entry has not.
	// It must not be taken for one that was deleted.
	InTransit bool
}

// readDelivery returns all but InTransit.
func (e *entry) readDelivery(s slot.Slot) Delivery {
	_, name := readString(s.Key[1:])
	id, _ := readID(name)
	_, b := readEntryStamp(e.read(s).value)
	time, b := readNumber(b)
	count, consumer := readNumber(b)
	return Delivery{ID: id, Consumer: consumer, Time: int64(time), Count: int64(count)}
}

func (e *entry) delivery(s slot.Slot) Delivery {
	d, r := e.readDelivery(s), e.read(s)
	d.InTransit = !e.hasAllUpToEntry(r.dot, r.value) && !e.entryWith(d.ID).Live
	return d
}

func (g Group) pendingKey(dst []byte, id StreamID) []byte {
	return appendID(g.under(dst, kindPending), id)
}

func (g Group) ownedBy(dst, consumer []byte) []byte {
	return appendString(g.under(dst, kindOwned), consumer)
}

// Pending finds the delivery of an entry.
func (g Group) Pending(id StreamID) (Delivery, bool) {
	var buf [keyRoom]byte
	e := g.open()
	if s := e.slots.Get(g.pendingKey(buf[:0], id)); s.Live {
		return e.delivery(s), true
	}
	return Delivery{}, false
}

// EachPending yields the deliveries from an ID on, until yield returns false.
func (g Group) EachPending(from StreamID, yield func(Delivery) bool) {
	var buf [keyRoom]byte
	e, prefix := g.open(), g.under(buf[:0], kindPending)
	e.eachUnder(appendID(prefix, from), len(prefix), func(_ []byte, s slot.Slot) bool { return yield(e.delivery(s)) })
}

// EachPendingOf is EachPending for one consumer.
func (g Group) EachPendingOf(consumer []byte, from StreamID, yield func(Delivery) bool) {
	var buf, key [keyRoom]byte
	e, prefix := g.open(), g.ownedBy(buf[:0], consumer)
	e.eachUnder(appendID(prefix, from), len(prefix), func(id []byte, _ slot.Slot) bool {
		return yield(e.delivery(e.slots.Get(append(g.under(key[:0], kindPending), id...))))
	})
}

// PendingSummary is the extent of a group's deliveries.
type PendingSummary struct {
	Count       int
	First, Last StreamID
	// Owners holds the name and count of each consumer that has some, by name.
	Owners []Consumer
}

// PendingSummary sums up the deliveries, in O(log n) for each consumer that has some.
func (g Group) PendingSummary() (sum PendingSummary) {
	e, all := g.open(), prefixSpan(g.under(nil, kindPending))
	if sum.Count = e.countLive(all); sum.Count == 0 {
		return sum
	}
	sum.First = e.delivery(e.firstUnder(all.from, len(all.from))).ID
	e.slots.Descend(all.limit, slot.Live, func(s slot.Slot) bool {
		sum.Last = e.delivery(s).ID
		return false
	})
	from := g.under(nil, kindOwned)
	fixed := len(from)
	for s := e.firstUnder(from, fixed); s.Live; s = e.firstUnder(from, fixed) {
		name, _ := readString(s.Key[fixed:])
		owned := g.ownedBy(nil, name)
		sum.Owners = append(sum.Owners, Consumer{Name: bytes.Clone(name), Pending: e.countLive(prefixSpan(owned))})
		from = append(owned, 0xff)
	}
	slices.SortFunc(sum.Owners, func(a, b Consumer) int { return bytes.Compare(a.Name, b.Name) })
	return sum
}

// Assign makes an entry that is held pending, in place of any earlier delivery. Follow the last
// one with Served.
func (g Group) Assign(d Delivery) {
	e := g.write()
	defer e.writtenQuietly(e.touched)
	g.putPending(e, d, e.read(e.entryWith(d.ID)).dot)
}

func (g Group) putPending(e *entry, d Delivery, entry crdt.Stamp) {
	var buf [keyRoom]byte
	t := g.tx
	t.text = appendEntryStamp(t.text[:0], entry)
	t.text = append(appendNumber(appendNumber(t.text, uint64(d.Time)), uint64(d.Count)), d.Consumer...)
	e.editKey(g.pendingKey(buf[:0], d.ID)).put(t.text).store()
}

// Ack ends the deliveries of an entry that this node has seen, and reports whether
// there was one.
func (g Group) Ack(id StreamID) bool {
	var buf [keyRoom]byte
	e, key := g.open(), g.pendingKey(buf[:0], id)
	if !e.slots.Get(key).Live {
		return false
	}
	defer e.writtenQuietly(e.touched)
	e.prepare(Stream)
	return e.editKey(key).remove().store()
}
