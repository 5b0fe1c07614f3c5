package store

import "github.com/godwitdb/godwit/internal/delta"

// Event is a keyspace notification. It travels in the delta of the command that
// caused it, so that every node which applies the change can tell its clients.
type Event uint8

// The events. Their numbers are part of the delta format: add only at the end.
const (
	EventSet Event = iota
	EventSetRange
	EventIncrBy
	EventIncrByFloat
	EventAppend
	EventSetBit
	EventPFAdd
	EventDel
	EventExpire
	EventPersist
	EventRenameFrom
	EventRenameTo
	EventMoveFrom
	EventMoveTo
	EventCopyTo
	EventRestore
	EventLPush
	EventRPush
	EventLPop
	EventRPop
	EventLInsert
	EventLSet
	EventLRem
	EventLTrim
	EventSortStore
	EventHSet
	EventHIncrBy
	EventHIncrByFloat
	EventHDel
	EventSAdd
	EventSRem
	EventSPop
	EventSInterStore
	EventSUnionStore
	EventSDiffStore
	EventZAdd
	EventZIncr
	EventZRem
	EventZRemRangeByScore
	EventZRemRangeByRank
	EventZRemRangeByLex
	EventZPopMin
	EventZPopMax
	EventZInterStore
	EventZUnionStore
	EventZDiffStore
	EventZRangeStore
	EventGeoRadiusStore
	EventGeoSearchStore
	EventXAdd
	EventXTrim
	EventXDel
	EventXSetID
	EventXGroupCreate
	EventXGroupCreateConsumer
	EventXGroupDelConsumer
	EventXGroupDestroy
	EventXGroupSetID
	// EventExpired and EventNew come from the store itself, on each node.
	EventExpired
	EventNew
	// EventKeyMiss stays on the node that was asked.
	EventKeyMiss
	// EventEvicted ends the delta of an eviction.
	EventEvicted
	// eventRead tells peers that a key is in use, and is not announced.
	eventRead
	eventCount
)

var events = [eventCount]struct {
	class byte
	name  string
}{
	EventSet: {'$', "set"}, EventSetRange: {'$', "setrange"}, EventIncrBy: {'$', "incrby"},
	EventIncrByFloat: {'$', "incrbyfloat"}, EventAppend: {'$', "append"}, EventSetBit: {'$', "setbit"},
	EventPFAdd: {'$', "pfadd"},

	EventDel: {'g', "del"}, EventExpire: {'g', "expire"}, EventPersist: {'g', "persist"},
	EventRenameFrom: {'g', "rename_from"}, EventRenameTo: {'g', "rename_to"},
	EventMoveFrom: {'g', "move_from"}, EventMoveTo: {'g', "move_to"},
	EventCopyTo: {'g', "copy_to"}, EventRestore: {'g', "restore"},

	EventLPush: {'l', "lpush"}, EventRPush: {'l', "rpush"}, EventLPop: {'l', "lpop"}, EventRPop: {'l', "rpop"},
	EventLInsert: {'l', "linsert"}, EventLSet: {'l', "lset"}, EventLRem: {'l', "lrem"}, EventLTrim: {'l', "ltrim"},
	EventSortStore: {'l', "sortstore"},

	EventHSet: {'h', "hset"}, EventHIncrBy: {'h', "hincrby"}, EventHIncrByFloat: {'h', "hincrbyfloat"},
	EventHDel: {'h', "hdel"},

	EventSAdd: {'s', "sadd"}, EventSRem: {'s', "srem"}, EventSPop: {'s', "spop"},
	EventSInterStore: {'s', "sinterstore"}, EventSUnionStore: {'s', "sunionstore"}, EventSDiffStore: {'s', "sdiffstore"},

	EventZAdd: {'z', "zadd"}, EventZIncr: {'z', "zincr"}, EventZRem: {'z', "zrem"},
	EventZRemRangeByScore: {'z', "zremrangebyscore"}, EventZRemRangeByRank: {'z', "zremrangebyrank"},
	EventZRemRangeByLex: {'z', "zremrangebylex"}, EventZPopMin: {'z', "zpopmin"}, EventZPopMax: {'z', "zpopmax"},
	EventZInterStore: {'z', "zinterstore"}, EventZUnionStore: {'z', "zunionstore"}, EventZDiffStore: {'z', "zdiffstore"},
	EventZRangeStore: {'z', "zrangestore"}, EventGeoRadiusStore: {'z', "georadiusstore"},
	EventGeoSearchStore: {'z', "geosearchstore"},

	EventXAdd: {'t', "xadd"}, EventXTrim: {'t', "xtrim"}, EventXDel: {'t', "xdel"}, EventXSetID: {'t', "xsetid"},
	EventXGroupCreate: {'t', "xgroup-create"}, EventXGroupCreateConsumer: {'t', "xgroup-createconsumer"},
	EventXGroupDelConsumer: {'t', "xgroup-delconsumer"}, EventXGroupDestroy: {'t', "xgroup-destroy"},
	EventXGroupSetID: {'t', "xgroup-setid"},

	EventExpired: {'x', "expired"}, EventNew: {'n', "new"}, EventKeyMiss: {'m', "keymiss"}, EventEvicted: {'e', "evicted"},
}

// String returns Redis's name for the event.
func (ev Event) String() string { return events[ev].name }

// Class returns the letter of notify-keyspace-events that selects the event.
func (ev Event) Class() byte { return events[ev].class }

// Listener hears of changes, local and replicated, in each key's order. It runs
// under the key's lock, so it must not block, use the store or keep the key.
type Listener interface {
	// Wants reports whether Hear should be called for an event.
	Wants(ev Event) bool
	Hear(ev Event, db int, key []byte)
}

// Listen sets the one listener.
func (s *Store) Listen(l Listener) { s.listener.Store(&l) }

// Notify announces what a command has just done to a key, here and on peers.
func (t *Tx) Notify(ev Event, key []byte) { t.NotifyIn(ev, t.selected, key) }

// NotifyIn is Notify for a key of any database.
func (t *Tx) NotifyIn(ev Event, db int, key []byte) {
	t.settle()
	db = t.storedDB(db)
	if b := t.log(); b != nil {
		if e := &t.entry; e.p == nil || !e.named || e.db != db || string(e.key) != string(key) {
			b.Key(db, key)
			e.named = false
		}
		b.Event(uint8(ev))
	}
	t.announce(ev, db, key)
}

// NotifyHere is Notify for the one command of a Tx whose writes are all Set with
// a deadline or none, or all Delete. Peers tell those events from the writes, so
// the delta does not grow.
func (t *Tx) NotifyHere(ev Event, key []byte) { t.announce(ev, t.storedDB(t.selected), key) }

// NotifyMiss announces that a client did not find the key that the Tx last looked at.
func (t *Tx) NotifyMiss() { t.announce(EventKeyMiss, t.entry.db, t.entry.key) }

// announce tells the listener of an event in a stored database.
func (t *Tx) announce(ev Event, stored int, key []byte) {
	if t.OnTrial() {
		t.holdEvent(ev, stored, key)
		return
	}
	l := t.store.listener.Load()
	if l == nil || !(*l).Wants(ev) {
		return
	}
	for db := range Databases {
		if t.storedDB(db) == stored {
			(*l).Hear(ev, db, key)
		}
	}
}

// announceMerged tells of a merged delta's events, once it has changed something.
func (m *merger) announceMerged() {
	var key *delta.Op
	for i := range m.ops {
		switch op := &m.ops[i]; op.Code {
		case delta.OpKey:
			key = op
		case delta.OpEvent:
			m.tx.announce(Event(op.N), int(key.N), key.Name)
		}
	}
}

// announceUntold finds the events of a change that came with none: by NotifyHere, by
// repair, or by a delete that found nothing where it was made. was and now are the
// types that show.
func (m *merger) announceUntold(e *entry, was, now Type) {
	var last delta.Op
	if m.batch.Origin != 0 {
		last = m.ops[len(m.ops)-1]
	}
	switch {
	case last.Code == delta.OpSet:
		m.tx.announce(EventSet, e.db, e.key)
		if last.N != NoDeadline {
			m.tx.announce(EventExpire, e.db, e.key)
		}
	case was != None && (now == None || last.Code == delta.OpDelete):
		m.tx.announce(EventDel, e.db, e.key)
	case now != None && m.batch.Origin == 0:
		m.tx.announce(types[now].written, e.db, e.key)
	}
}
