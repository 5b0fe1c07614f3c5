package store

import (
	"bytes"
	"slices"

	"github.com/godwitdb/godwit/internal/merkle"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/slot"
)

var valueTypes = [typeCount]rdb.Type{Hash: rdb.Hash, Set: rdb.Set, ZSet: rdb.SortedSet, List: rdb.List, Stream: rdb.Stream}

// Value returns a copy of all that a key shows, but for its TTL. It does not count as
// a use of the key.
func (t *Tx) Value(key []byte) (v rdb.Value, exists bool) {
	typ := t.Type(key)
	if typ == None {
		return v, false
	}
	v.Type = valueTypes[typ]
	t.Glance(key, func() {
		switch typ {
		case String:
			v.Text = bytes.Clone(t.open(key).text())
		case Stream:
			v.Stream = t.streamValue(key)
		default:
			t.copyItems(key, &v)
		}
	})
	return v, true
}

func (t *Tx) copyItems(key []byte, v *rdb.Value) {
	t.Each(key, func(el Element) bool {
		if v.Type != rdb.List {
			v.Items = append(v.Items, bytes.Clone(el.Name))
		}
		switch v.Type {
		case rdb.List, rdb.Hash:
			v.Items = append(v.Items, bytes.Clone(el.Value))
		case rdb.SortedSet:
			v.Scores = append(v.Scores, el.Score)
		}
		return true
	})
}

func (t *Tx) streamValue(key []byte) *rdb.StreamValue {
	info := t.StreamInfo(key)
	s := &rdb.StreamValue{Last: rdb.StreamID(info.Last), MaxDeleted: rdb.StreamID(info.MaxDeleted), Added: info.Added}
	t.Entries(key, StreamID{}, LastStreamID(), false, 0, func(en StreamEntry) {
		en.body = bytes.Clone(en.body)
		s.Entries = append(s.Entries, rdb.StreamEntry{ID: rdb.StreamID(en.ID), Fields: slices.Collect(en.Strings())})
	})
	for _, g := range t.Groups(key) {
		s.Groups = append(s.Groups, g.value())
	}
	return s
}

func (g Group) value() rdb.Group {
	info := g.Info()
	v := rdb.Group{Name: g.name, Last: rdb.StreamID(info.Last), EntriesRead: info.EntriesRead}
	// One ID cannot say that an entry below it is still to be delivered. The group goes
	// back to before the first such, since it may repeat an entry but never skip one.
	c := g.cursor(g.open())
	c.eachLate(func(r entryRef, _ slot.Slot) bool {
		before, _ := r.id.Previous()
		v.Last, v.EntriesRead = rdb.StreamID(before), rdb.Unknown
		return false
	})
	index := map[string]int{}
	for i, c := range g.Consumers() {
		v.Consumers, index[string(c.Name)] = append(v.Consumers, rdb.Consumer{Name: c.Name, Seen: c.Seen, Active: c.Active}), i
	}
	g.EachPending(StreamID{}, func(d Delivery) bool {
		i, known := index[string(d.Consumer)]
		if !known {
			// The delivery has arrived ahead of its consumer.
			i, index[string(d.Consumer)] = len(v.Consumers), len(v.Consumers)
			v.Consumers = append(v.Consumers, rdb.Consumer{Name: bytes.Clone(d.Consumer), Seen: d.Time, Active: d.Time})
		}
		v.Consumers[i].Pending = append(v.Consumers[i].Pending, rdb.Delivery{ID: rdb.StreamID(d.ID), Time: d.Time, Count: d.Count})
		return true
	})
	return v
}

// Restore replaces a key with a value that package rdb has read, by new writes.
// deadline is in Unix milliseconds, or NoDeadline.
func (t *Tx) Restore(key []byte, v rdb.Value, deadline int64) {
	if v.Type == rdb.String {
		t.Set(key, v.Text, deadline)
		return
	}
	t.Clear(key)
	for i, item := range v.Items {
		switch {
		case v.Type == rdb.List:
			t.Push(key, item, false)
		case v.Type == rdb.Set:
			t.AddMember(key, item)
		case v.Type == rdb.SortedSet:
			t.PutScore(key, item, v.Scores[i])
		case i%2 == 1:
			t.PutField(key, v.Items[i-1], item)
		}
	}
	if v.Type == rdb.Stream {
		t.restoreStream(key, v.Stream)
	}
	if deadline != NoDeadline {
		t.SetDeadline(key, deadline)
	}
}

func (t *Tx) restoreStream(key []byte, s *rdb.StreamValue) {
	e, now := t.write(key, Stream), t.stamp()
	// Twins need a writer each, and rising ones keep them in order.
	writer, twin := merkle.Mix(uint64(now.Origin), now.Time)>>1, uint64(0)
	for i, en := range s.Entries {
		if twin++; i == 0 || en.ID != s.Entries[i-1].ID {
			twin = 0
		}
		e.putEntry(StreamID(en.ID), writer+twin, en.Fields)
	}
	e.written()
	t.SetLastID(key, StreamID(s.Last), s.Added, StreamID(s.MaxDeleted))
	for _, group := range s.Groups {
		t.CreateGroup(key, group.Name, StreamID(group.Last), group.EntriesRead)
		g := Group{t, key, group.Name}
		for _, c := range group.Consumers {
			g.restoreConsumer(c)
		}
	}
}

func (g Group) restoreConsumer(c rdb.Consumer) {
	for _, d := range c.Pending {
		g.Assign(Delivery{ID: StreamID(d.ID), Consumer: c.Name, Time: d.Time, Count: d.Count})
	}
	e := g.write()
	e.editKey(g.consumerKey(nil, kindConsumer, c.Name)).put(appendConsumerTimes(nil, c.Seen, c.Active)).store()
	e.written()
}
