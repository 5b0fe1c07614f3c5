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

// noteTaken owes a receipt after the second pull. During the first, a late batch may
// have brought a cell that the member removed, and whose tombstone went early. Only
// its vector tells of that, and goes with its drop.
func (e *Engine) noteTaken(m *member, done peer.Pulled) {
	due := e.toTakeFrom(m)
	once, now := m.takenOnce.And(due), due.And(done.Partitions)
	if twice := once.And(now); !twice.Empty() {
		m.taking = m.taking.Or(twice)
		e.receipts.waiting = append(e.receipts.waiting, receipt{m, m.Origin, twice, m.takenOnceAt})
	}
	if once.Without(now).Empty() {
		m.takenOnceAt = done.Holdings
	}
	m.takenOnce = once.Or(now).Without(m.taking)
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
