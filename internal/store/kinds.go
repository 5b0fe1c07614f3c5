package store

import "github.com/godwitdb/godwit/internal/delta"

// Type is the type of a key.
type Type uint8

// The types.
const (
	None Type = iota
	String
	Set
	typeCount
)

// String returns the name that TYPE gives.
func (t Type) String() string { return types[t].name }

// types gives each type its run of kinds, first to last.
var types = [typeCount]struct {
	name        string
	first, last delta.Kind
}{
	None:   {name: "none"},
	String: {"string", kindString, kindString},
	Set:    {"set", kindMember, kindMember},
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
	firstElement delta.Kind = 3
	kindMember   delta.Kind = 4
	// firstLocal and the kinds after it are indexes that each replica derives.
	// They are neither hashed nor sent.
	firstLocal delta.Kind = 128
)

type kindInfo struct {
	name string
	typ  Type
	// hashed slots sort by a hash of their name, which gives scans a cursor, and
	// remember the order in which they were added.
	hashed bool
	// counted slots may hold tallies.
	counted bool
	// valid, if set, checks the name and value of a cell from a peer. The value
	// is nil for a removal or a tally.
	valid func(name, value []byte) bool
}

var kinds = [256]kindInfo{
	kindClear:  {name: "clear"},
	kindString: {name: "string", typ: String, counted: true, valid: func(name, _ []byte) bool { return len(name) == 0 }},
	kindTTL:    {name: "ttl"},
	kindMember: {name: "member", typ: Set, hashed: true},
}

// typeSet has a bit for each Type.
type typeSet uint16

func (t Type) bit() typeSet { return 1 << t }
