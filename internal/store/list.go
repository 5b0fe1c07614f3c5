package store

import (
	"bytes"
	"encoding/binary"
	"math/big"

	"github.com/godwitdb/godwit/crdt"
)

// A list's item is a kindItem slot whose name is its position: a path of steps,
//
//	0 | ^time:8 | origin:8     before all of its elder siblings, or
//	1 |  time:8 | origin:8     after them
//
// big-endian, so that positions sort as bytes. A stamp is unique and later than any
// that its node has seen, so a push is one step however long the list has been in
// use, and so is each of a series of inserts at one place. A step before the last
// may also be the number halfway between two others, which lets inserts close in on
// a point from both sides dozens of times for each step that they add.
const stepSize = 17

func validPosition(name, _ []byte) bool { return len(name) > 0 && len(name)%stepSize == 0 }

func appendStep(dst []byte, s crdt.Stamp, front bool) []byte {
	if front {
		dst = binary.BigEndian.AppendUint64(append(dst, 0), ^s.Time)
	} else {
		dst = binary.BigEndian.AppendUint64(append(dst, 1), s.Time)
	}
	return binary.BigEndian.AppendUint64(dst, uint64(s.Origin))
}

// lastStep reads the end of a position as a stamp.
func lastStep(position []byte) crdt.Stamp {
	step := position[len(position)-stepSize:]
	s := crdt.Stamp{Time: binary.BigEndian.Uint64(step[1:]), Origin: crdt.Origin(binary.BigEndian.Uint64(step[9:]))}
	if step[0] == 0 {
		s.Time = ^s.Time
	}
	return s
}

// positionBetween appends a short position between two neighbours.
func positionBetween(dst, before, after []byte, s crdt.Stamp) []byte {
	for depth := 0; depth < len(before); depth += stepSize {
		if dst = appendStep(append(dst[:0], before[:depth]...), s, false); bytes.Compare(dst, after) < 0 {
			return dst
		}
		if depth < len(after) {
			if dst = appendStep(append(dst[:0], after[:depth]...), s, true); bytes.Compare(before, dst) < 0 {
				return dst
			}
		}
		if depth < len(after) && bytes.Equal(before[:depth], after[:depth]) {
			low, high := before[depth:depth+stepSize], after[depth:depth+stepSize]
			if dst = appendMidpoint(append(dst[:0], before[:depth]...), low, high); !bytes.Equal(dst[depth:], low) {
				return appendStep(dst, s, true)
			}
		}
	}
	return appendStep(append(dst[:0], before...), s, true)
}

// appendMidpoint appends the mean of two steps, read as numbers, rounded down.
func appendMidpoint(dst, low, high []byte) []byte {
	var a, b big.Int
	a.Add(a.SetBytes(low), b.SetBytes(high))
	return append(dst, a.Rsh(&a, 1).FillBytes(make([]byte, stepSize))...)
}

// Push adds an item at one end of a list.
func (t *Tx) Push(key, value []byte, front bool) {
	e := t.write(key, List)
	s := t.stamp()
	t.text = appendStep(t.text[:0], s, front)
	e.edit(kindItem, t.text).putAt(s, value).store()
	e.written()
}

// Pop passes the item at one end of a list to take, and then removes it.
func (t *Tx) Pop(key []byte, front bool, take func(value []byte)) {
	e := t.write(key, List)
	index := 0
	if !front {
		index = e.size(kindItem) - 1
	}
	if s := e.nth(kindItem, index); s.Live {
		take(e.valueOf(s))
		e.editFound(s).remove().store()
	}
	e.written()
}

// Insert adds an item to a list so that it has the given index.
func (t *Tx) Insert(key []byte, index int, value []byte) {
	e := t.write(key, List)
	before, after := e.nth(kindItem, index-1), e.nth(kindItem, index)
	if !before.Live || !after.Live {
		t.Push(key, value, index <= 0)
		return
	}
	s := t.stamp()
	t.text = positionBetween(t.text, before.Key[1:], after.Key[1:], s)
	e.edit(kindItem, t.text).putAt(s, value).store()
	e.written()
}

// Trim keeps n items of a list, from an index on. Watchers hear of it even if that
// is all of them.
func (t *Tx) Trim(key []byte, index, n int) {
	t.RemoveRange(key, index+n, t.Len(key)-index-n)
	t.RemoveRange(key, 0, index)
	e := t.open(key)
	e.touched, e.unsaved = true, true
}

// Replace sets the item at an index of a list, and reports whether there is one.
func (t *Tx) Replace(key []byte, index int, value []byte) bool {
	if t.Type(key) != List || !t.open(key).nth(kindItem, index).Live {
		return false
	}
	e := t.write(key, List)
	e.edit(kindItem, e.nth(kindItem, index).Key[1:]).put(value).store()
	e.written()
	return true
}
