package replica

import (
	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/proto"
)

// receipt lets a member drop partitions that this node has pulled from it. It
// waits for the disk, or a power cut here could lose what was safe there.
type receipt struct {
	to         *member
	origin     crdt.Origin
	partitions placement.Set
	holdings   uint64
}

type receipts struct {
	// waiting came after the sync that is under way for syncing began.
	waiting, syncing []receipt
	synced           <-chan bool
}

// toTakeFrom returns the partitions that a member waits for this node to pull.
func (e *Engine) toTakeFrom(m *member) placement.Set {
	return m.told.awaited.And(e.store.Holdings().Serving).Without(m.taking)
}

func (e *Engine) noteTaken(m *member, done peer.Pulled) {
	if taken := e.toTakeFrom(m).And(done.Partitions); !taken.Empty() {
		m.taking = m.taking.Or(taken)
		e.receipts.waiting = append(e.receipts.waiting, receipt{m, m.Origin, taken, done.Holdings})
	}
}

// sendReceipts must follow Maintain, which tells the journal of `seen`.
func (e *Engine) sendReceipts() {
	rs := &e.receipts
	if rs.syncing == nil && rs.waiting != nil {
		rs.syncing, rs.waiting, rs.synced = rs.waiting, nil, e.sync()
	}
	select {
	case ok := <-rs.synced:
		for _, r := range rs.syncing {
			e.sendReceipt(r, ok)
		}
		rs.syncing, rs.synced = nil, nil
	default:
	}
}

// sendReceipt sends once. If the receipt is lost, the member's heartbeats ask again.
func (e *Engine) sendReceipt(r receipt, safe bool) {
	m := r.to
	if m.Origin != r.origin {
		return
	}
	m.taking, m.told.awaited = m.taking.Without(r.partitions), m.told.awaited.Without(r.partitions)
	if safe {
		m.Stream(m.Encode(&proto.Envelope{Receipt: &proto.Receipt{Partitions: r.partitions.Encode(), Holdings: r.holdings}}))
	}
}

// takeReceipt counts the partitions that were draining before the member began its pull.
func (e *Engine) takeReceipt(m *member, r *proto.Receipt) error {
	partitions, err := placement.ParseSet(r.Partitions, e.store.Partitions())
	m.took = m.took.Or(partitions.And(e.store.Holdings().FrozenSince(r.Holdings)))
	return err
}

// syncNothing stands in for Config.Sync on a node that has no disk.
func syncNothing() <-chan bool {
	done := make(chan bool, 1)
	done <- true
	return done
}
