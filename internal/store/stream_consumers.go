package store

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/slot"
)

// NeverActive is the active time of a consumer that has not been given an entry.
const NeverActive = -1

// Consumer is a copy of what a group knows of one consumer.
type Consumer struct {
	Name []byte
	// Seen is when it last asked for entries, and Active when it last got one.
	Seen, Active int64
	Pending      int
}

func (g Group) consumerKey(dst []byte, kind delta.Kind, consumer []byte) []byte {
	return append(g.under(dst, kind), consumer...)
}

// consumerTimes returns when a consumer was last seen, as far as its cell says, and active.
func (e *entry) consumerTimes(s slot.Slot) (seen, active int64) {
	if !s.Live {
		return 0, NeverActive
	}
	seenAt, b := readNumber(e.read(s).value)
	activeAt, _ := readNumber(b)
	return int64(seenAt), int64(activeAt) - 1
}

// Consumers returns the group's consumers, by name.
func (g Group) Consumers() (consumers []Consumer) {
	e, prefix := g.open(), g.under(nil, kindConsumer)
	e.eachUnder(prefix, len(prefix), func(name []byte, s slot.Slot) bool {
		c := Consumer{Name: bytes.Clone(name), Pending: e.countLive(prefixSpan(g.ownedBy(nil, name)))}
		c.Seen, c.Active = e.consumerTimes(s)
		if here := e.slots.Get(g.consumerKey(nil, kindSeenTime, name)); here.Live {
			seen, _ := readNumber(here.Body)
			c.Seen = max(c.Seen, int64(seen))
		}
		consumers = append(consumers, c)
		return true
	})
	return consumers
}

// HasConsumer reports whether the group has a consumer of a name.
func (g Group) HasConsumer(name []byte) bool {
	var buf [keyRoom]byte
	return g.open().slots.Get(g.consumerKey(buf[:0], kindConsumer, name)).Live
}

// CreateConsumer adds a consumer, and reports whether it is new.
func (g Group) CreateConsumer(name []byte) (created bool) {
	if g.HasConsumer(name) {
		return false
	}
	g.Served(name, false)
	return true
}

// Polled notes that an existing consumer has asked for entries and got none. Only
// this node learns of it, so that idle consumers cost the cluster nothing.
func (g Group) Polled(consumer []byte) {
	var key, body [keyRoom]byte
	e, now := g.open(), appendNumber(body[:0], uint64(g.tx.now))
	e.slots.Put(&slot.Slot{Key: g.consumerKey(key[:0], kindSeenTime, consumer), Body: now, Live: true}, 0, e)
	e.unsaved = true
}

// Served notes that a consumer has been given entries; active says that they were not
// its own already. It is a write, so the consumer outlives a removal that missed them.
func (g Group) Served(consumer []byte, active bool) {
	e := g.write()
	defer e.writtenQuietly(e.touched)
	g.putConsumer(e, consumer, active)
}

func (g Group) putConsumer(e *entry, name []byte, active bool) {
	var buf [keyRoom]byte
	t, d := g.tx, e.editKey(g.consumerKey(buf[:0], kindConsumer, name))
	_, activeAt := e.consumerTimes(d.was)
	if active {
		activeAt = t.now
	}
	t.text = appendConsumerTimes(t.text[:0], t.now, activeAt)
	d.put(t.text).store()
}

func appendConsumerTimes(dst []byte, seen, active int64) []byte {
	return appendNumber(appendNumber(dst, uint64(seen)), uint64(active+1))
}

// DeleteConsumer removes a consumer and its deliveries, and returns how many it had.
func (g Group) DeleteConsumer(name []byte) (pending int, existed bool) {
	e, key, owned := g.open(), g.consumerKey(nil, kindConsumer, name), g.ownedBy(nil, name)
	if !e.slots.Get(key).Live && !e.firstUnder(owned, len(owned)).Live {
		return 0, false
	}
	defer e.writtenQuietly(e.touched)
	e.prepare(Stream)
	for s := e.firstUnder(owned, len(owned)); s.Live; s = e.firstUnder(owned, len(owned)) {
		id, _ := readID(s.Key[len(owned):])
		e.editKey(g.pendingKey(nil, id)).remove().store()
		pending++
	}
	e.editKey(key).remove().store()
	return pending, true
}
