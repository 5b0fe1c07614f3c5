package delta

import (
	"encoding/binary"
	"math/bits"

	"github.com/godwitdb/godwit/crdt"
)

// keptBuffer is the most memory that a Builder holds on to between deltas.
const keptBuffer = 16 << 10

// Builder encodes ops. The zero Builder makes bare ops with no author.
type Builder struct {
	Author      crdt.Origin
	first, last uint64
	ops         []byte
}

// Reset empties the builder.
func (b *Builder) Reset() {
	b.first, b.last, b.ops = 0, 0, b.ops[:0]
	if cap(b.ops) > keptBuffer {
		b.ops = nil
	}
}

// Reuse is Reset for a builder that is filled again and again: it keeps a buffer of
// up to keep bytes.
func (b *Builder) Reuse(keep int) {
	ops := b.ops
	if b.Reset(); cap(ops) <= keep {
		b.ops = ops[:0]
	}
}

// Stamped notes a time that the author has just drawn for this delta.
func (b *Builder) Stamped(time uint64) {
	if b.first == 0 {
		b.first = time
	}
	b.last = time
}

// Ops returns the bare ops added so far.
func (b *Builder) Ops() []byte { return b.ops }

// AppendDelta appends the ops to dst as one delta.
func (b *Builder) AppendDelta(dst []byte) []byte { return Frame{b.first, b.last, b.ops}.Append(dst) }

// Append appends the frame to dst as one delta.
func (f Frame) Append(dst []byte) []byte {
	span := f.Last - f.First
	spanSize := (bits.Len64(span|1) + 6) / 7
	dst = binary.AppendUvarint(dst, uint64(8+spanSize+len(f.Ops)))
	dst = binary.LittleEndian.AppendUint64(dst, f.First)
	dst = binary.AppendUvarint(dst, span)
	return append(dst, f.Ops...)
}

// Skip is a quick Next for deltas that Append has written. It returns the First of the first.
func Skip(deltas []byte) (first uint64, rest []byte) {
	size, n := binary.Uvarint(deltas)
	return binary.LittleEndian.Uint64(deltas[n:]), deltas[n+int(size):]
}

// Key names the key of the ops that follow.
func (b *Builder) Key(db int, key []byte) {
	b.ops = append(b.ops, byte(OpKey))
	b.uvarint(uint64(db))
	b.bytes(key)
}

// Set writes the string and TTL registers under one stamp.
func (b *Builder) Set(s crdt.Stamp, deadline int64, value []byte) {
	b.ops = append(b.ops, byte(OpSet))
	b.stamp(s)
	b.uvarint(uint64(deadline))
	b.bytes(value)
}

// Delete removes the string and TTL registers up to a stamp.
func (b *Builder) Delete(s crdt.Stamp) {
	b.ops = append(b.ops, byte(OpDelete))
	b.stamp(s)
}

// Cell adds one cell or removal.
func (b *Builder) Cell(c Cell) {
	var flags byte
	if c.Removed {
		flags |= flagRemoved
	}
	if c.Tally {
		flags |= flagTally
	}
	b.ops = append(b.ops, byte(OpCell), byte(c.Kind), flags)
	b.stamp(c.Stamp)
	b.bytes(c.Name)
	b.bytes(c.Value)
}

// CellHead adds a cell up to its value, whose size bytes the caller must put right
// after the ops.
func (b *Builder) CellHead(c Cell, size int) {
	c.Value = nil
	b.Cell(c)
	b.ops = b.ops[:len(b.ops)-1]
	b.uvarint(uint64(size))
}

// Patch overwrites part of the string that has the stamp base.
func (b *Builder) Patch(s, base crdt.Stamp, offset int, data []byte) {
	b.ops = append(b.ops, byte(OpPatch))
	b.stamp(s)
	b.stamp(base)
	b.uvarint(uint64(offset))
	b.bytes(data)
}

// Clear removes the covered cells of the collection that kind belongs to.
func (b *Builder) Clear(kind Kind, v crdt.Vector) {
	b.ops = append(b.ops, byte(OpClear), byte(kind))
	b.vector(v)
}

// Flush removes the covered cells of the databases whose bits are set.
func (b *Builder) Flush(databases uint64, v crdt.Vector) {
	b.ops = append(b.ops, byte(OpFlush))
	b.uvarint(databases)
	b.vector(v)
}

// FlushIn is Flush for an encoded set of partitions, or with none for all.
func (b *Builder) FlushIn(partitions []byte, databases uint64, v crdt.Vector) {
	if len(partitions) == 0 {
		b.Flush(databases, v)
		return
	}
	b.ops = append(b.ops, byte(opFlushSome))
	b.bytes(partitions)
	b.uvarint(databases)
	b.vector(v)
}

// Drop forgets the cells and the `seen` of an encoded set of partitions.
func (b *Builder) Drop(partitions []byte) {
	b.ops = append(b.ops, byte(OpDrop))
	b.bytes(partitions)
}

// Event names what a command did to the key, for notifications.
func (b *Builder) Event(event uint8) {
	b.ops = append(b.ops, byte(OpEvent))
	b.uvarint(uint64(event))
}

// Op adds an op as it was decoded.
func (b *Builder) Op(op *Op) {
	switch op.Code {
	case OpKey:
		b.Key(int(op.N), op.Name)
	case OpSet:
		b.Set(op.Stamp, int64(op.N), op.Value)
	case OpDelete:
		b.Delete(op.Stamp)
	case OpCell:
		b.Cell(op.Cell)
	case OpPatch:
		b.Patch(op.Stamp, op.Base, int(op.N), op.Value)
	case OpClear:
		b.Clear(op.Kind, op.Vector)
	case OpFlush:
		b.FlushIn(op.Name, op.N, op.Vector)
	case OpDrop:
		b.Drop(op.Name)
	case OpEvent:
		b.Event(uint8(op.N))
	}
}

func (b *Builder) uvarint(n uint64) { b.ops = binary.AppendUvarint(b.ops, n) }

func (b *Builder) bytes(p []byte) { b.ops = appendBytes(b.ops, p) }

func appendBytes(dst, p []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(p))), p...)
}

func (b *Builder) stamp(s crdt.Stamp) {
	switch {
	case s.Origin != b.Author || b.first == 0:
		b.ops = binary.LittleEndian.AppendUint64(append(b.ops, stampForeign), uint64(s.Origin))
	case s.Time < b.first:
		b.ops = append(b.ops, stampAuthor)
	default:
		b.uvarint(stampOffset + s.Time - b.first)
		return
	}
	b.ops = binary.LittleEndian.AppendUint64(b.ops, s.Time)
}

func (b *Builder) vector(v crdt.Vector) {
	b.uvarint(uint64(v.Len()))
	for s := range v.All() {
		b.stamp(s)
	}
}
