package replica

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/fault"
	"github.com/godwitdb/godwit/internal/placement"
)

const (
	// seedPatience is how long a node that knows no member waits for its seeds before
	// it takes itself to be alone. One with no seeds waits lonePatience to be found,
	// as after a restart that left it nothing, before it reports ready.
	seedPatience, lonePatience = 5 * time.Second, 2 * time.Second
	// youth is how long a node may yet find that it was wrong to start out empty.
	youth = 30 * time.Second
	// fillSlice is how many empty partitions one pull asks for, so that they come
	// into service by and by, and other repairs get their turn.
	fillSlice = 64
)

// steward moves a selective store's partitions from state to state:
//
//	None → Filling → Serving → Draining → None
//	        ↑ └────────────────↗ │
//	        └────────────────────┘
//
// The ring says only what should be. Every step waits on what members say that they
// hold, so nothing is lost while they disagree on the ring.
type steward struct {
	// settled says that the node has heard from the members that it can.
	settled bool
	// lone has what it began to serve, empty, while it knew of no member. doubted has
	// those of them that a member turned out to serve.
	lone, doubted placement.Set
	// copying has the filling partitions that wait for a member in reach.
	copying placement.Set
	// progressAt is when filling last began or got anywhere.
	progressAt time.Duration
}

func (e *Engine) selective() bool { return e.store.Selective() }

// system returns the partition that every member holds.
func (e *Engine) system() placement.Set { return placement.SetOf(e.store.Partitions() - 1) }

func (e *Engine) age() time.Duration { return e.now.Mono - e.began }

func (e *Engine) rebalance() {
	st, h := &e.steward, e.store.Holdings()
	st.settled = st.settled || (e.complete || len(e.members) > 0 || e.age() > seedPatience) &&
		!slices.ContainsFunc(e.members, func(m *member) bool { return e.mayAnswer(m) && m.Holdings.Version == 0 })
	if !st.settled {
		st.progressAt = e.now.Mono
		return
	}
	e.hold(e.table.owned.Without(h.Open()).Or(st.doubted.And(h.Serving)), placement.Filling)
	st.doubted = placement.Set{}

	var unserved, untaken placement.Set
	for _, m := range e.members {
		if untaken = untaken.Or(m.owned.Without(m.took)); m.Reachable {
			unserved = unserved.Or(m.owned.Without(m.Holdings.Serving))
		} else {
			unserved = unserved.Or(m.owned)
		}
	}
	if fault.Broken(fault.DropWaits) {
		untaken = placement.Set{}
	}
	e.hold(h.Draining.Without(untaken), placement.None)
	// A former owner stands in until every owner serves, if it has the partition.
	former := h.Open().Without(e.table.owned).Without(e.system())
	e.hold(former.Without(unserved.And(h.Whole)), placement.Draining)

	filled := e.filled()
	if len(e.members) == 0 {
		st.lone = st.lone.Or(filled.Without(h.Whole))
	}
	e.hold(filled, placement.Serving)
}

// filled returns the filling partitions that may be served.
func (e *Engine) filled() placement.Set {
	st, h := &e.steward, e.store.Holdings()
	if st.copying = (placement.Set{}); h.Filling.Empty() {
		return h.Filling
	}
	var elsewhere placement.Set
	informed := len(e.members) == 0
	for _, m := range e.members {
		elsewhere = elsewhere.Or(m.Holdings.Serving).Or(m.Holdings.Draining.Without(m.pulled))
		if !e.mayAnswer(m) {
			continue
		}
		// Until it knows that a partition is open here, it sends none of its writes.
		st.copying = st.copying.Or(h.Filling.Without(h.OpenSince(m.told.known))).Or(e.toFillFrom(m))
		// The scripts and functions come before any key that they may be called on.
		if _, has := m.acceptedFor(nil, e.system()); !has && !e.fillingStalled() {
			st.copying = h.Filling
		}
		elsewhere, informed = elsewhere.Or(m.told.servedElsewhere), true
	}
	filled := h.Filling.And(h.Sure)
	if !e.fillingStalled() {
		filled = filled.Without(st.copying)
	}
	if !informed {
		return filled
	}
	// Nobody is known to have these, as when all owners start empty together.
	unknown := h.Filling.Without(h.Whole).Without(st.copying).Without(elsewhere)
	return filled.Or(unknown.Where(func(p int) bool { return h.LastWrite(p) == 0 }))
}

// fillingStalled says that some member in reach will not let itself be copied.
func (e *Engine) fillingStalled() bool { return e.now.Mono-e.steward.progressAt > 2*e.silence() }

// toFillFrom returns the filling partitions that have yet to be pulled from a member.
func (e *Engine) toFillFrom(m *member) placement.Set {
	h := e.store.Holdings()
	return h.Filling.And(m.Holdings.Held().Without(m.pulled).Or(m.Holdings.Serving.Without(h.Whole)))
}

// nextFill returns what to pull from a member now. The bulk comes from this node's
// own region, if a member there has it.
func (e *Engine) nextFill(m *member) placement.Set {
	h := e.store.Holdings()
	if h.Filling.Empty() {
		return h.Filling
	}
	due := e.toFillFrom(m).And(h.OpenSince(m.told.known))
	empty := due.Without(h.Whole)
	for _, near := range e.members {
		if near.Reachable && near.region == e.region && m.region != e.region && !e.fillingStalled() {
			empty = empty.Without(near.Holdings.Serving)
		}
	}
	list := empty.List()
	return due.And(h.Whole).Or(placement.SetOf(list[:min(len(list), fillSlice)]...))
}

// doubt takes what a member serves when it is first heard from.
func (e *Engine) doubt(served placement.Set) {
	if st := &e.steward; e.age() < youth {
		st.doubted, st.lone = st.doubted.Or(st.lone.And(served)), st.lone.Without(served)
	}
}

// hold changes the state of partitions. A Flush must follow before any heartbeat or answer.
func (e *Engine) hold(partitions placement.Set, to placement.Holding) {
	if partitions.Empty() {
		return
	}
	e.store.Hold(e.now.Wall, partitions, to)
	live := e.store.Holdings().Live()
	for _, m := range e.members {
		m.pulled, m.took = m.pulled.Without(partitions), m.took.Without(partitions)
		m.takenOnce.forget(partitions)
		m.shares = slices.DeleteFunc(m.shares, func(s *share) bool { return !live.Contains(s.partitions) })
	}
	if to == placement.Filling {
		e.steward.progressAt = e.now.Mono
	}
	e.holdingsChanged()
	// Members route by these states, so they are told soon.
	e.nextHeartbeat = min(e.nextHeartbeat, e.lastHeartbeat+e.heartbeatInterval()/4)
	e.log.Debug("partitions have changed state", "count", partitions.Len(), "state", to)
}

func (e *Engine) holdingsChanged() {
	e.placementChanged()
	e.sealer = sealer{}
}
