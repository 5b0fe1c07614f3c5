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
	to     *member
	origin crdt.Origin
	taken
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
	for _, twice := range m.takenOnce.note(e.toTakeFrom(m), taken{done.Partitions, done.Holdings}) {
		m.taking = m.taking.Or(twice.partitions)
		e.receipts.waiting = append(e.receipts.waiting, receipt{m, m.Origin, twice})
	}
}

// taken is partitions whose pull began at one version of a member's holdings.
type taken struct {
	partitions placement.Set
	holdings   uint64
}

// firstPulls holds the partitions that have been pulled once. Each keeps the version of its
// own pull: an older one would make the member refuse its receipt, time after time.
type firstPulls []taken

// note forgets what is no longer due, and returns the first pulls that done is the second of.
func (f *firstPulls) note(due placement.Set, done taken) (twice []taken) {
	kept, first := (*f)[:0], due.And(done.partitions)
	for _, once := range *f {
		if again := once.partitions.And(first); !again.Empty() {
			twice, first = append(twice, taken{again, once.holdings}), first.Without(again)
		}
		if once.partitions = once.partitions.And(due).Without(done.partitions); !once.partitions.Empty() {
			kept = append(kept, once)
		}
	}
	if last := len(kept) - 1; last >= 0 && kept[last].holdings == done.holdings {
		kept[last].partitions = kept[last].partitions.Or(first)
	} else if !first.Empty() {
		kept = append(kept, taken{first, done.holdings})
	}
	*f = kept
	return twice
}

func (f firstPulls) forget(partitions placement.Set) {
	for i := range f {
		f[i].partitions = f[i].partitions.Without(partitions)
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
