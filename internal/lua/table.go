package lua

import (
	"iter"
	"math"
	"math/bits"

	vm "github.com/yuin/gopher-lua"
)

// Table is a Lua table. Its methods are raw: they ignore metatables.
//
// It places its entries where Lua 5.1 does ("The Implementation of Lua 5.0", section 4), since scripts can tell: the
// layout decides the order of pairs and of cjson.encode, and the length of a list with holes.
type Table struct {
	array []Value // the values of keys 1 to len(array); an empty slot is Go's nil
	nodes []node  // the other entries; none, or a power of two
	meta  *Table
	owner *State
	free  int32 // no node from here on is unused
	id    identity
	mark  uint32 // the last census that counted it
	// frozen makes it read-only.
	frozen bool
}

// node is an entry in a chained scatter table. If any key belongs at a node, then the key there does. A removed entry
// keeps its key, so that a traversal can go on from it.
type node struct {
	key, value Value
	hash       uint32
	next       int32 // the index of the chain's next node, plus one
}

// maxArrayBits bounds the array part.
const maxArrayBits = 26

func (*Table) String() string { return "table" }

// Type makes a Table a Value.
func (*Table) Type() vm.LValueType { return vm.LTTable }

// NewTable returns a table that is laid out as if it had grown to the given sizes.
func (s *State) NewTable(arraySize, hashSize int) *Table {
	return s.newTable(powerOfTwo(arraySize), hashSize)
}

func (s *State) newTable(arraySize, hashSize int) *Table {
	s.charge(tableBytes)
	t := &Table{owner: s}
	if arraySize+hashSize > 0 {
		t.resize(arraySize, hashSize)
	}
	return t
}

// powerOfTwo rounds up, and leaves 0 alone.
func powerOfTwo(n int) int {
	if n <= 0 {
		return 0
	}
	return 1 << bits.Len(uint(n-1))
}

func orNil(v Value) Value {
	if v == nil {
		return Nil
	}
	return v
}

func stored(v Value) Value {
	if isNil(v) {
		return nil
	}
	return v
}

// Get returns t[key].
func (t *Table) Get(key Value) Value {
	if slot := t.find(key); slot != nil {
		return orNil(*slot)
	}
	return Nil
}

// GetString returns t[key].
func (t *Table) GetString(key string) Value {
	if i := t.findString(key); i >= 0 {
		return orNil(t.nodes[i].value)
	}
	return Nil
}

// GetInt returns t[i].
func (t *Table) GetInt(i int) Value {
	if uint(i-1) < uint(len(t.array)) {
		return orNil(t.array[i-1])
	}
	if n := t.findNumber(Number(i)); n >= 0 {
		return orNil(t.nodes[n].value)
	}
	return Nil
}

// Set sets t[key]. It raises an error if t is read-only, or if key is nil or NaN.
func (t *Table) Set(key, value Value) {
	t.checkWritable()
	*t.slot(key) = stored(value)
}

// SetString sets t[key].
func (t *Table) SetString(key string, value Value) { t.Set(String(key), value) }

// SetInt sets t[i].
func (t *Table) SetInt(i int, value Value) {
	if uint(i-1) < uint(len(t.array)) && !t.frozen {
		t.array[i-1] = stored(value)
		return
	}
	t.Set(integer(i), value)
}

func (t *Table) checkWritable() {
	if t.frozen {
		t.owner.runError("Attempt to modify a readonly table")
	}
}

// Len is Lua's #t: an index whose value is followed by nil.
func (t *Table) Len() int {
	present, absent := 0, len(t.array)
	if absent == 0 || t.array[absent-1] != nil {
		if len(t.nodes) == 0 {
			return absent
		}
		for present, absent = absent, absent+1; !isNil(t.GetInt(absent)); present, absent = absent, absent*2 {
			if absent > math.MaxInt32/2 {
				for present = 0; !isNil(t.GetInt(present + 1)); {
					present++
				}
				return present
			}
		}
	}
	for absent-present > 1 {
		if middle := present + (absent-present)/2; isNil(t.GetInt(middle)) {
			absent = middle
		} else {
			present = middle
		}
	}
	return present
}

// All yields the entries in the order of pairs.
func (t *Table) All() iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		for key, value, at := t.entryFrom(0); key != nil && yield(key, value); {
			key, value, at = t.entryFrom(at)
		}
	}
}

// entryFrom returns the first entry at or after a position, and the position after it. Positions run through the
// array and then the nodes. The key is Go's nil if there is no entry.
func (t *Table) entryFrom(at int) (key, value Value, next int) {
	for ; at < len(t.array); at++ {
		if value := t.array[at]; value != nil {
			return integer(at + 1), value, at + 1
		}
	}
	for ; at-len(t.array) < len(t.nodes); at++ {
		if n := &t.nodes[at-len(t.array)]; n.value != nil {
			return n.key, n.value, at + 1
		}
	}
	return nil, nil, at
}

// next is Lua's next. The key is Go's nil at the end.
func (t *Table) next(after Value) (key, value Value) {
	at := 0
	if i := arrayIndex(after); i > 0 && i <= len(t.array) {
		at = i
	} else if !isNil(after) {
		if i = t.findNode(after); i < 0 {
			t.owner.runError("invalid key to 'next'")
		}
		at = len(t.array) + i + 1
	}
	key, value, _ = t.entryFrom(at)
	return key, value
}

// metamethod returns the field of a metatable, which may be missing.
func (t *Table) metamethod(event string) Value {
	if t == nil {
		return Nil
	}
	return t.GetString(event)
}
