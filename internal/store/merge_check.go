package store

import (
	"fmt"
	"math"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/placement"
)

func (m *merger) decode(f delta.Frame, author crdt.Origin) (err error) {
	clear(m.ops)
	if m.ops, err = f.Decode(m.ops[:0], author); err != nil {
		return err
	}
	for i := range m.ops {
		if op := &m.ops[i]; !validOp(op) || !m.validPartitions(op) {
			return fmt.Errorf("delta has an invalid op %d of kind %d", op.Code, op.Kind)
		}
	}
	return nil
}

// validPartitions checks the set of a flush or a drop. Only a file may drop any.
func (m *merger) validPartitions(op *delta.Op) bool {
	if op.Code != delta.OpFlush && op.Code != delta.OpDrop {
		return true
	}
	partitions, fromFile := defaultPartitions, true
	if m.tx != nil { // A Checker has no store.
		partitions, fromFile = m.tx.store.cfg.Partitions, m.tx.store.loading.Load()
	}
	_, err := placement.ParseSet(op.Name, partitions)
	return err == nil && (op.Code == delta.OpFlush || fromFile)
}

func validOp(op *delta.Op) bool {
	info := &kinds[op.Kind]
	switch op.Code {
	case delta.OpKey:
		return op.N <= systemDB
	case delta.OpSet:
		return op.N <= math.MaxInt64
	case delta.OpPatch:
		return op.N <= maxString && op.Base.Time < op.Stamp.Time
	case delta.OpClear:
		return info.typ > String && types[info.typ].first == op.Kind
	case delta.OpFlush:
		return op.N <= allDatabases
	case delta.OpEvent:
		return op.N < uint64(eventCount)
	case delta.OpCell:
		return validCell(op.Cell, info)
	}
	return true
}

func validCell(c delta.Cell, info *kindInfo) bool {
	if c.Value == nil {
		c.Value = []byte{}
	}
	if c.Tally {
		count, err := delta.ParseCount(c.Stamp.Time, c.Value)
		if err != nil || !info.counted || count.Spent() != c.Removed {
			return false
		}
		c.Value = nil
	} else if c.Removed {
		if len(c.Value) > 0 {
			return false
		}
		c.Value = nil
	}
	if c.Kind == kindTTL {
		return len(c.Name) == 0 && (c.Removed || len(c.Value) == 8 && c.Value[7] < 0x80)
	}
	return c.Kind < firstLocal && info.typ != None && (info.valid == nil || info.valid(c.Name, c.Value))
}

// Checker refuses just what the Loader of a node would, and keeps nothing. The zero
// Checker is ready for use.
type Checker struct{ merger merger }

func (c *Checker) Delta(author crdt.Origin, encoded []byte) error {
	f, _, err := delta.Next(encoded)
	if err != nil {
		return err
	}
	return c.merger.decode(f, author)
}

func (c *Checker) Cells(ops []byte) error { return c.merger.decode(delta.Frame{Ops: ops}, 0) }

func (c *Checker) Seen(partitions []int, _ crdt.Vector) error {
	return checkPartitions(partitions, defaultPartitions+1)
}

func (c *Checker) Met(crdt.Vector) error { return nil }

func checkPartitions(partitions []int, count int) error {
	for _, p := range partitions {
		if p >= count {
			return fmt.Errorf("there is no partition %d", p)
		}
	}
	return nil
}
