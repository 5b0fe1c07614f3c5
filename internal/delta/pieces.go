package delta

// Reuse is Reset for a builder that is filled again and again: it keeps a buffer of
// up to keep bytes.
func (b *Builder) Reuse(keep int) {
	ops := b.ops
	if b.Reset(); cap(ops) <= keep {
		b.ops = ops[:0]
	}
}

// CellHead adds a cell up to its value, whose size bytes the caller must put right
// after the ops.
func (b *Builder) CellHead(c Cell, size int) {
	c.Value = nil
	b.Cell(c)
	b.ops = b.ops[:len(b.ops)-1]
	b.uvarint(uint64(size))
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
