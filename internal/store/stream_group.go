package store

import (
	"bytes"

	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/slot"
)

// Unknown stands for a count of entries read, or a lag, that cannot be told.
const Unknown = -1

// Group is a consumer group that exists. It lasts for one command, and keeps the
// key and name that it was made from.
type Group struct {
	tx        *Tx
	key, name []byte
}

// GroupInfo describes a consumer group.
type GroupInfo struct {
	Last StreamID
	// EntriesRead may be Unknown. Lag counts only if LagKnown.
	EntriesRead, Lag   int64
	LagKnown           bool
	Consumers, Pending int
}

// Group finds a group of a stream.
func (t *Tx) Group(key, name []byte) (Group, bool) {
	e := t.open(key)
	return Group{t, key, name}, e.shows() == Stream && e.lookup(kindGroup, name).Live
}

// Groups returns the groups of an existing stream, by name.
func (t *Tx) Groups(key []byte) []Group { return t.open(key).groups(key) }

func (e *entry) groups(key []byte) (groups []Group) {
	e.eachUnder(kindKey(kindGroup), 1, func(name []byte, _ slot.Slot) bool {
		groups = append(groups, Group{e.tx, key, bytes.Clone(name)})
		return true
	})
	return groups
}

// Name returns the group's name.
func (g Group) Name() []byte { return g.name }

func (g Group) open() *entry { return g.tx.open(g.key) }

func (g Group) write() *entry { return g.tx.write(g.key, Stream) }

// under appends the prefix of the group's slots of a kind.
func (g Group) under(dst []byte, kind delta.Kind) []byte { return groupKey(dst, kind, g.name) }

// CreateGroup adds a group that does not exist, and the stream if need be. The
// group starts as after SetID.
func (t *Tx) CreateGroup(key, name []byte, last StreamID, entriesRead int64) {
	g, e := Group{t, key, name}, t.startStream(key)
	defer e.writtenQuietly(e.touched || e.shows() == None)
	e.edit(kindCreated, nil).put(nil).store()
	// Cells of this name are left from an earlier group, if its end raced with a read. But
	// past a gap they may be a living group's, which has yet to arrive.
	ended := e.lookup(kindGroup, name).Dead
	for kind := kindPending; kind < kindStart; kind++ {
		if prefix := g.under(nil, kind); ended || e.hasAllBefore(prefixSpan(prefix)) {
			e.removeUnder(prefix)
		}
	}
	e.edit(kindGroup, name).put(nil).store()
	g.restart(e, last, entriesRead, true)
}

// Destroy removes the group.
func (g Group) Destroy() {
	e := g.write()
	e.edit(kindGroup, g.name).remove().store()
	g.removeAll(e, kindPending, kindStart)
	e.written()
}

func (g Group) removeAll(e *entry, first, last delta.Kind) {
	for kind := first; kind <= last; kind++ {
		e.removeUnder(g.under(nil, kind))
	}
}

// SetID makes the group pass over the entries up to an ID, and deliver all others.
// Those that have yet to arrive from another node are delivered too, unless the ID is
// beyond the stream's last.
func (g Group) SetID(last StreamID, entriesRead int64) {
	e := g.write()
	defer e.writtenQuietly(e.touched)
	g.removeAll(e, kindMark, kindProgress)
	g.restart(e, last, entriesRead, false)
}

// restart begins a new epoch, so that reads which have not seen it cannot undo it.
func (g Group) restart(e *entry, last StreamID, entriesRead int64, creating bool) {
	s := g.tx.stamp()
	c := cursor{Group: g, e: e, epoch: merkle.Mix(uint64(s.Origin), s.Time), last: last, entriesRead: entriesRead}
	// Of concurrent starts the latest SETID wins, or else the first CREATE: on one node
	// the others would have been refused.
	rank := appendWord(appendNumber(nil, 1), s.Time)
	if creating {
		rank = appendWord(appendNumber(nil, 0), ^s.Time)
	}
	e.editKey(g.under(nil, kindStart)).putAt(s, appendID(appendWord(rank, c.epoch), last)).store()
	if !g.tx.store.cfg.Replicated || g.tx.obedient || e.lastID().Less(last) {
		c.floor = last
	} else {
		c.passHeld()
	}
	c.save()
}

// Advance makes the group pass over every entry up to an ID, if that is beyond its last.
func (g Group) Advance(to StreamID) {
	if c := g.cursor(g.open()); c.last.Less(to) {
		defer c.e.writtenQuietly(c.e.touched)
		c.e.prepare(Stream)
		c.last, c.floor = to, to
		c.save()
	}
}

// closeGroupsAbove keeps the groups that are past a lowered last ID from taking
// the IDs that are then used again for late arrivals.
func (e *entry) closeGroupsAbove(last StreamID) {
	for _, g := range e.groups(e.key) {
		if c := g.cursor(e); last.Less(c.last) {
			c.floor = c.last
			c.save()
		}
	}
}

// Info describes the group.
func (g Group) Info() GroupInfo {
	e := g.open()
	c, stream := g.cursor(e), e.streamInfo()
	info := GroupInfo{
		Last: c.last, EntriesRead: c.entriesRead,
		Consumers: e.countLive(prefixSpan(g.under(nil, kindConsumer))),
		Pending:   e.countLive(prefixSpan(g.under(nil, kindPending))),
	}
	switch {
	case e.hasSeveralWriters():
		info.Lag, info.LagKnown = int64(c.undelivered()), true
		info.EntriesRead = stream.Added - info.Lag
	case stream.Added == 0:
		info.LagKnown = true
	default:
		read := c.entriesRead
		if read == Unknown || stream.deletedFrom(c.last) {
			read = stream.ordinal(c.last)
		}
		info.Lag, info.LagKnown = stream.Added-read, read != Unknown
	}
	return info
}

// hasSeveralWriters reports whether more than one origin has added entries. A count
// of reads then says nothing, since both sides of a partition keep their own.
func (e *entry) hasSeveralWriters() bool {
	if !e.tx.store.cfg.Replicated {
		return false
	}
	tallies := 0
	e.eachCell(e.lookup(kindAdded, nil), func(c cell) bool {
		if c.tally && c.Live() {
			tallies++
		}
		return true
	})
	return tallies > 1
}

// deletedFrom reports whether XDEL may have left a hole at or after an ID.
func (s StreamInfo) deletedFrom(id StreamID) bool {
	return s.Length > 0 && !s.MaxDeleted.Less(s.First) && !s.MaxDeleted.Less(id)
}

// ordinal returns how many entries were ever added up to an ID, in the cases where
// Redis can tell, and otherwise Unknown.
func (s StreamInfo) ordinal(id StreamID) int64 {
	switch {
	case s.Added == 0:
		return 0
	case s.Last.Less(id):
		return Unknown
	case s.Length == 0 || id == s.Last:
		return s.Added
	case s.deletedFrom(s.First) || s.First.Less(id):
		return Unknown
	case id == s.First:
		return s.Added - int64(s.Length) + 1
	}
	return s.Added - int64(s.Length)
}
