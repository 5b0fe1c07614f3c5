package store

import (
	"errors"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/slot"
)

var errRepairOp = errors.New("repair carries a patch, a flush or a key of another partition")

// cellID tells one live cell of a key from the others.
type cellID struct {
	kind  delta.Kind
	name  string
	tally bool
	// stamp has the time of the run for a tally, which stays one cell as it grows.
	stamp crdt.Stamp
}

func identify(c delta.Cell) cellID {
	id := cellID{c.Kind, string(c.Name), c.Tally, c.Stamp}
	if c.Tally {
		id.stamp.Time = cell{Mark: c.Mark, value: c.Value}.count().Run
	}
	return id
}

// Reconcile takes all that a peer holds of some keys of a partition, within the
// bounds of sp, as List or Export wrote it. It merges those cells, and removes
// the ones held here that the peer lacks and its vector covers. That vector must
// have been read before the cells. It returns how many keys gained or lost a cell.
func (s *Store) Reconcile(wall int64, partition int, sp Span, cells []byte, peerSeen crdt.Vector) (repaired int, err error) {
	m := &s.merger
	defer m.release()
	if err := m.decode(delta.Frame{Ops: cells}, 0); err != nil {
		return 0, err
	}
	for i := range m.ops {
		op := &m.ops[i]
		if op.Code == delta.OpPatch || op.Code == delta.OpFlush ||
			op.Code == delta.OpKey && s.partitionIn(int(op.N), op.Name).index != partition {
			return 0, errRepairOp
		}
	}
	s.MeetIn(placement.SetOf(partition), peerSeen)
	m.encoded, m.repairing, m.peerSeen = cells, true, peerSeen
	m.apply(wall, func(e *entry, ops []delta.Op) {
		if e.ref != 0 && peerSeen.Len() > 0 {
			m.removeLacking(e, sp, ops, peerSeen)
			m.shedLacked(e, ops)
		}
	})
	return m.altered, nil
}

func (m *merger) removeLacking(e *entry, sp Span, ops []delta.Op, peerSeen crdt.Vector) {
	held := map[cellID]bool{}
	for i := range ops {
		if op := &ops[i]; op.Code == delta.OpSet {
			held[cellID{kind: kindString, stamp: op.Stamp}] = true
			held[cellID{kind: kindTTL, stamp: op.Stamp}] = true
		} else if op.Code == delta.OpCell && !op.Removed {
			held[identify(op.Cell)] = true
		}
	}
	lacks := func(c delta.Cell) bool {
		if !c.Live() || !peerSeen.Covers(c.Stamp) || held[identify(c)] {
			return false
		}
		// What the cell had replaced is covered by the peer's vector, perhaps not by ours.
		e.flags |= ahead
		m.changed = true
		m.journalLacked(e, c)
		return true
	}
	if len(sp.From) == 0 {
		if lacks(delta.Cell{Kind: kindString, Mark: e.value.Mark}) {
			e.setValue(crdt.Mark{Stamp: e.value.Stamp, Removed: true}, nil)
		}
		if lacks(delta.Cell{Kind: kindTTL, Mark: e.ttl.Mark}) {
			e.setTTL(crdt.Mark{Stamp: e.ttl.Stamp, Removed: true}, NoDeadline)
		}
	}
	e.rewrite(sp.slots(), slot.Live, func(d *edit, c *cell) {
		if lacks(delta.Cell{Kind: d.kind, Mark: c.Mark, Tally: c.tally, Name: d.name, Value: c.value}) {
			d.bury(c)
		}
	})
}
