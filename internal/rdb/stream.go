package rdb

import (
	"cmp"
	"slices"

	"github.com/godwitdb/godwit/internal/number"
)

// A stream is the following. What is marked 2 or 3 came with codeStream2 or codeStream3.
// A raw ID is 16 big-endian bytes, any other ID two lengths, and a time 8 bytes.
//
//	count | (raw base ID as a string | listpack)...
//	length | last ID | 2: first ID, greatest deleted ID, entries added
//	count | (group | last ID | 2: entries read | count | (raw ID | time | deliveries)...
//	         count | (consumer | seen | 3: active | count | raw ID...)...)...
//
// and each listpack is
//
//	live entries | deleted entries | n | n shared fields | 0
//	(flags | ms and sequence less the base's | n values, or a count and pairs | elements so far)...
const (
	entryDeleted      = 1
	entrySharesFields = 2
	rawIDSize         = 16

	// nodeEntries and nodeBytes are Redis's defaults for the size of a listpack.
	nodeEntries = 100
	nodeBytes   = 4096
)

// Unknown is the EntriesRead of a group that cannot tell.
const Unknown = -1

// StreamID names an entry.
type StreamID struct{ Ms, Seq uint64 }

func (id StreamID) compare(other StreamID) int {
	return cmp.Or(cmp.Compare(id.Ms, other.Ms), cmp.Compare(id.Seq, other.Seq))
}

// StreamValue is a whole stream.
type StreamValue struct {
	// Entries are in order. Neighbours share an ID if two nodes of a cluster both used it.
	Entries          []StreamEntry
	Last, MaxDeleted StreamID
	Added            int64
	Groups           []Group
}

// StreamEntry is one entry.
type StreamEntry struct {
	ID StreamID
	// Fields holds each field and then its value.
	Fields [][]byte
}

// Group is a consumer group.
type Group struct {
	Name        []byte
	Last        StreamID
	EntriesRead int64
	Consumers   []Consumer
}

// Consumer is a member of a group. Times are in Unix milliseconds.
type Consumer struct {
	Name []byte
	// Active is -1 if it has never been given an entry.
	Seen, Active int64
	Pending      []Delivery
}

// Delivery is an entry that has not been acknowledged. The entry itself may be gone.
type Delivery struct {
	ID          StreamID
	Time, Count int64
}

func (s *StreamValue) first() (id StreamID) {
	if len(s.Entries) > 0 {
		id = s.Entries[0].ID
	}
	return id
}

func (d *decoder) id() StreamID { return StreamID{d.length(), d.length()} }

func (d *decoder) rawID() StreamID { return StreamID{d.bigEndian(8), d.bigEndian(8)} }

func (d *decoder) stream(code byte) *StreamValue {
	s := &StreamValue{}
	d.times(func() {
		base := d.string()
		d.require(len(base) == rawIDSize, "the ID of a stream's node has the wrong size")
		n := streamNode{d, d.unpack(listpack, nil)}
		s.Entries = n.entries(decode(base, 0).rawID(), s.Entries)
	})
	d.require(d.length() == uint64(len(s.Entries)), "a stream's length is wrong")
	if s.Last, s.Added = d.id(), int64(len(s.Entries)); code != codeStream1 {
		d.id()
		s.MaxDeleted, s.Added = d.id(), int64(d.length())
	}
	d.require(s.Added >= 0, "a stream's count of entries added is negative")
	if n := len(s.Entries); n > 0 {
		sorted := slices.IsSortedFunc(s.Entries, func(a, b StreamEntry) int { return a.ID.compare(b.ID) })
		d.require(sorted && s.first() != StreamID{} && s.Entries[n-1].ID.compare(s.Last) <= 0, "a stream's IDs are out of order")
	}
	var names [][]byte
	d.times(func() {
		g := d.group(code, s)
		s.Groups, names = append(s.Groups, g), append(names, g.Name)
	})
	d.require(distinct(names, 1), "a consumer group comes twice")
	return s
}

// streamNode takes the elements of a listpack in turn.
type streamNode struct {
	d    *decoder
	left [][]byte
}

func (n *streamNode) require(holds bool) { n.d.require(holds, "a node of a stream is damaged") }

// take returns count groups of size elements, or nil after an error.
func (n *streamNode) take(count int64, size int) (taken [][]byte) {
	if n.require(count >= 0 && count <= int64(len(n.left)/size)); n.d.ok() {
		end := int(count) * size
		taken, n.left = n.left[:end:end], n.left[end:]
	}
	return taken
}

func (n *streamNode) integer() (value int64) {
	for _, text := range n.take(1, 1) {
		var ok bool
		value, ok = number.ParseInt(text)
		n.require(ok)
	}
	return value
}

func (n *streamNode) entries(base StreamID, entries []StreamEntry) []StreamEntry {
	live, deleted := n.integer(), n.integer()
	shared := n.take(n.integer(), 1)
	n.require(n.integer() == 0)
	for len(n.left) > 0 && n.d.ok() {
		before, flags := len(n.left), n.integer()
		entry := StreamEntry{ID: StreamID{base.Ms + uint64(n.integer()), base.Seq + uint64(n.integer())}}
		if flags&entrySharesFields == 0 {
			entry.Fields = n.take(n.integer(), 2)
		} else {
			for i, value := range n.take(int64(len(shared)), 1) {
				// Sharing is compression too: the store spells each field out.
				n.d.spend(uint64(len(shared[i])))
				entry.Fields = append(entry.Fields, shared[i], value)
			}
		}
		elements := int64(before - len(n.left))
		if n.require(n.integer() == elements && len(entry.Fields) > 0); flags&entryDeleted != 0 {
			deleted--
		} else {
			entries, live = append(entries, entry), live-1
		}
	}
	n.require(live == 0 && deleted == 0)
	return entries
}

func (d *decoder) group(code byte, s *StreamValue) Group {
	g := Group{Name: d.string(), Last: d.id()}
	if code == codeStream1 {
		g.EntriesRead = s.estimateRead(g.Last)
	} else {
		g.EntriesRead = max(int64(d.length()), Unknown)
	}
	unowned := map[StreamID]Delivery{}
	d.times(func() {
		delivery := Delivery{ID: d.rawID(), Time: d.integer(8), Count: int64(d.length())}
		_, twice := unowned[delivery.ID]
		d.require(!twice, "a pending entry comes twice")
		unowned[delivery.ID] = delivery
	})
	var names [][]byte
	d.times(func() {
		c := Consumer{Name: d.string(), Seen: d.integer(8)}
		if c.Active = c.Seen; code == codeStream3 {
			c.Active = d.integer(8)
		}
		d.times(func() {
			delivery, ok := unowned[d.rawID()]
			d.require(ok, "a consumer has an entry that is not pending, or is another's")
			delete(unowned, delivery.ID)
			c.Pending = append(c.Pending, delivery)
		})
		g.Consumers, names = append(g.Consumers, c), append(names, c.Name)
	})
	d.require(len(unowned) == 0, "a pending entry has no consumer")
	d.require(distinct(names, 1), "a consumer comes twice")
	return g
}

// estimateRead is for a stream from before Redis 7.0, which counted nothing.
func (s *StreamValue) estimateRead(last StreamID) int64 {
	switch {
	case s.Added == 0 || last == s.Last:
		return s.Added
	case last == s.first():
		return 1
	case last.compare(s.first()) < 0:
		return 0
	}
	return Unknown
}
