// Package delta is the byte format of a change, for peers and for repair.
//
// Format version 1. Integers are unsigned varints unless a width is given;
// fixed widths are little-endian; bytes are a length and then that many.
//
//	delta  = size | first:8 | span | op...     size counts all that follows it
//	op     = 1 | db | key:bytes                the key of the ops that follow
//	       | 2 | stamp | deadline | value:bytes   string and TTL registers
//	       | 3 | stamp                         removal of both registers
//	       | 4 | kind:1 | flags:1 | stamp | name:bytes | value:bytes   one cell
//	       | 5 | stamp | base:stamp | offset | data:bytes   patch of a string
//	       | 6 | kind:1 | vector               removal of a collection
//	       | 7 | databases | vector            flush; a bit a database
//	       | 8 | event                         a keyspace notification
//	       | 9 | partitions:bytes | databases | vector   flush of some partitions
//	       | 10 | partitions:bytes             drop of partitions; in files only
//	flags  = 1 if removed + 2 if the value is a tally
//	stamp  = 0 | origin:8 | time:8
//	       | 1 | time:8                        made by the author
//	       | 2 + (time - first)                made by the author, in this delta
//	vector = count | stamp...                  in order of origin
//	tally  = decimal:1 | time - run | amount | reset
//	reset  = 0 | 1 + (time - reset time) | amount
//	amount = 0 | signed varint
//	       | 1 if positive, 2 if negative | numerator:bytes | denominator:bytes
//
// The author is the origin that made the delta; the envelope names it and the
// version. The author's new stamps lie in [first, first+span]. Repair sends
// bare ops, with no author. Numerators and denominators are big-endian. Package
// placement gives the encoding of a set of partitions.
package delta

import "github.com/godwitdb/godwit/crdt"

// Version is the version of the format.
const Version = 1

// MaxTime bounds stamp times, so that a clock raised by one cannot wrap.
const MaxTime = 1<<63 + 1<<62

// Code says what an Op does.
type Code uint8

// The ops. Their numbers are part of the format.
const (
	OpKey Code = iota + 1
	OpSet
	OpDelete
	OpCell
	OpPatch
	OpClear
	OpFlush
	OpEvent
	// opFlushSome is read as an OpFlush with a Name.
	opFlushSome
	OpDrop
)

// Kind says what a cell is a part of. The store gives each kind its meaning.
type Kind uint8

// Cell is one stamped piece of a key, or the removal of one.
type Cell struct {
	Kind Kind
	crdt.Mark
	// Tally says that Value is an encoded Count.
	Tally bool
	Name  []byte
	Value []byte
}

// Op is one step of a delta. Its byte slices point into the encoded delta.
type Op struct {
	Code Code
	// Cell is whole for OpCell. OpSet and OpPatch use its Stamp and Value,
	// OpDelete its Stamp, OpClear its Kind, and OpKey its Name. The Name of OpDrop
	// is its partitions, and so is that of an OpFlush that is not for all.
	Cell
	// N is the database of OpKey, the deadline of OpSet, the offset of OpPatch,
	// the databases of OpFlush and the event of OpEvent.
	N uint64
	// Base is the stamp of the value that OpPatch applies to.
	Base crdt.Stamp
	// Vector covers the cells that OpClear and OpFlush remove.
	Vector crdt.Vector
}

const (
	flagRemoved = 1 << iota
	flagTally
)

const (
	stampForeign = iota
	stampAuthor
	stampOffset
)
