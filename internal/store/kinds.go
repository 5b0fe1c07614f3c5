package store

import "github.com/godwitdb/godwit/internal/delta"

// Type is the type of a key.
type Type uint8

// The types.
const (
	None Type = iota
	String
	Hash
	Set
	ZSet
	List
	// hyperLogLog is a String to clients.
	hyperLogLog
	// Stream takes the last value that a record has room for.
	Stream
	typeCount
)

// String returns the name that TYPE gives.
func (t Type) String() string { return types[t].name }

// types gives each type its run of kinds, first to last, and the event that stands
// for a write to it that came by repair.
var types = [typeCount]struct {
	name        string
	first, last delta.Kind
	written     Event
}{
	None:        {name: "none"},
	String:      {"string", kindString, kindString, EventSet},
	Hash:        {"hash", kindField, kindField, EventHSet},
	Set:         {"set", kindMember, kindMember, EventSAdd},
	ZSet:        {"zset", kindScore, kindScore, EventZAdd},
	List:        {"list", kindItem, kindItem, EventRPush},
	hyperLogLog: {"string", kindRegisters, kindRegisters, EventPFAdd},
	Stream:      {"stream", kindAdded, kindEntry, EventXAdd},
}

// The kinds of cell. Their numbers are part of the delta format, and give the
// order of a key's slots.
const (
	// kindClear is the tombstone of a whole collection: one removed cell for each
	// origin, which covers that origin's cells up to its stamp.
	kindClear delta.Kind = 0
	// kindString is the string register and, as a slot, the string's tallies.
	kindString delta.Kind = 1
	kindTTL    delta.Kind = 2
	// firstElement and the kinds after it belong to collections.
	firstElement  delta.Kind = 3
	kindField     delta.Kind = 3
	kindMember    delta.Kind = 4
	kindScore     delta.Kind = 5
	kindItem      delta.Kind = 6
	kindRegisters delta.Kind = 7

	// A stream's kinds are drawn in stream_cells.go. What every add looks up comes first
	// and the entries last, so that an add walks one page. A group that comes by repair
	// does not show before its progress has arrived.
	kindAdded      delta.Kind = 16
	kindCreated    delta.Kind = 17
	kindLastID     delta.Kind = 18
	kindMaxDeleted delta.Kind = 19
	kindPending    delta.Kind = 20
	kindConsumer   delta.Kind = 21
	kindMark       delta.Kind = 22
	kindPassed     delta.Kind = 23
	kindProgress   delta.Kind = 24
	kindStart      delta.Kind = 25
	kindGroup      delta.Kind = 26
	kindEntry      delta.Kind = 27

	// firstLocal and the kinds after it are indexes that each replica derives.
	// They are neither hashed nor sent.
	firstLocal     delta.Kind = 128
	kindScoreIndex delta.Kind = 128
	kindOwned      delta.Kind = 129
	kindScanned    delta.Kind = 130
	kindLate       delta.Kind = 131
	kindSeenTime   delta.Kind = 132
)

type kindInfo struct {
	name string
	typ  Type
	// hashed slots sort by a hash of their name, which gives scans a cursor.
	hashed bool
	// ordered slots remember the order in which they were added.
	ordered bool
	// counted slots may hold tallies.
	counted bool
	// greatest slots read as the dot whose value sorts last, not as the latest.
	greatest bool
	// valid, if set, checks the name and value of a cell from a peer. The value
	// is nil for a removal or a tally.
	valid func(name, value []byte) bool
}

var kinds = [256]kindInfo{
	kindClear:     {name: "clear"},
	kindString:    {name: "string", typ: String, counted: true, valid: func(name, _ []byte) bool { return len(name) == 0 }},
	kindTTL:       {name: "ttl"},
	kindField:     {name: "field", typ: Hash, hashed: true, ordered: true, counted: true},
	kindMember:    {name: "member", typ: Set, hashed: true, ordered: true},
	kindScore:     {name: "score", typ: ZSet, hashed: true, counted: true, valid: validScore},
	kindItem:      {name: "item", typ: List, valid: validPosition},
	kindRegisters: {name: "registers", typ: hyperLogLog, valid: validRegisters},

	kindEntry:      {name: "entry", typ: Stream, valid: shaped("iw", "f")},
	kindAdded:      {name: "entries-added", typ: Stream, counted: true, valid: shaped("", "d")},
	kindCreated:    {name: "created", typ: Stream, valid: shaped("", "")},
	kindLastID:     {name: "last-id", typ: Stream, greatest: true, valid: shaped("", "i")},
	kindMaxDeleted: {name: "max-deleted-id", typ: Stream, greatest: true, valid: shaped("", "i")},
	kindPending:    {name: "pending", typ: Stream, valid: shaped("si", "wwnn*")},
	kindConsumer:   {name: "consumer", typ: Stream, valid: shaped("s*", "nn")},
	kindMark:       {name: "mark", typ: Stream, greatest: true, valid: shaped("sww", "iww")},
	kindPassed:     {name: "passed", typ: Stream, valid: shaped("swwi", "ww")},
	kindProgress:   {name: "progress", typ: Stream, greatest: true, valid: shaped("sw", "ini")},
	kindStart:      {name: "start", typ: Stream, greatest: true, valid: shaped("s", "nwwi")},
	kindGroup:      {name: "group", typ: Stream, valid: shaped("*", "")},
}

// typeSet has a bit for each Type.
type typeSet uint16

func (t Type) bit() typeSet { return 1 << t }
