package replica

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
)

// sealer closes the holes left by origins that have died, or have handed a partition
// on. Every member that knows the same running origins refuses the dead ones, so once
// this node has pulled from each holder, it has all of theirs that will ever arrive.
type sealer struct {
	// holes is what the round under way will close; nil if there is none. Each
	// member's unswept says what is left to pull, and the last pull ended at sweptAt.
	holes   []hole
	members uint64
	sweptAt time.Duration

	// suspects are the holes that a selective store had at the last look. Most are
	// writes in flight, and are gone by the next.
	suspects []hole
	nextLook time.Duration
}

// hole is how far some partitions have met origins that no longer write to them.
type hole struct {
	partitions placement.Set
	upTo       crdt.Vector
}

// toSweepFrom returns what the round under way can pull from a member now.
func (e *Engine) toSweepFrom(m *member) placement.Set {
	if e.sealer.holes == nil || m.members != e.sealer.members {
		return placement.Set{}
	}
	return m.unswept
}

func (e *Engine) noteSwept(m *member, done peer.Pulled) {
	if s := &e.sealer; s.holes != nil && done.Members == s.members && m.unswept.Meets(done.Partitions) {
		m.unswept, s.sweptAt = m.unswept.Without(done.Partitions), e.now.Mono
	}
}

func (e *Engine) seal() {
	s := &e.sealer
	if s.holes != nil && (s.members != e.directory.Members || !e.complete) {
		s.holes = nil
	}
	if s.holes != nil && !slices.ContainsFunc(e.members, e.sealWaitsFor) {
		for _, h := range s.holes {
			e.store.Seal(h.partitions, h.upTo)
		}
		s.holes = nil
		e.placementChanged()
	}
	// A pull that began before the round must not count towards it.
	if s.holes != nil || !e.complete || !e.repairer.Idle() {
		return
	}
	if e.selective() {
		s.holes = e.lastingHoles()
	} else {
		s.holes = e.findHoles()
	}
	if s.holes == nil {
		return
	}
	var partitions placement.Set
	for _, h := range s.holes {
		partitions = partitions.Or(h.partitions)
	}
	s.members, s.sweptAt = e.directory.Members, e.now.Mono
	for _, m := range e.members {
		if m.unswept = partitions; e.selective() {
			m.unswept = partitions.And(m.Holdings.Held())
		}
	}
}

// sealWaitsFor reports whether a member holds up the round. Under a replication
// factor every one must show that its holdings outlasted the pulls, since a cell that
// changed hands meanwhile may have slipped past them. Any change ends the round.
func (e *Engine) sealWaitsFor(m *member) bool {
	return !m.unswept.Empty() || e.selective() && (m.unchangedAt <= e.sealer.sweptAt || m.members != e.sealer.members)
}

func (e *Engine) findHoles() (holes []hole) {
	add := func(c *cohort, partitions placement.Set, met crdt.Vector) {
		h := hole{partitions: partitions}
		for s := range met.All() {
			if s.Origin != e.self.Origin && !c.holdsOrigin(s.Origin) {
				h.upTo.Raise(s)
			}
		}
		if h.upTo.Len() > 0 {
			holes = append(holes, h)
		}
	}
	if !e.selective() {
		all := e.regroup()[0]
		add(all, all.partitions, e.store.Gaps())
		return holes
	}
	// What one partition has met says nothing of another, for which a forgotten node
	// may yet return with writes. Only members' past runs are evened out, so that
	// the partitions come to share a vector again.
	var past crdt.Vector
	for s := range e.store.Gaps().All() {
		if name := e.directory.Name(s.Origin); name == e.self.Name || e.member(name) != nil && e.member(name).Origin != s.Origin {
			past.Raise(s)
		}
	}
	for _, c := range e.regroup() {
		add(c, c.partitions, toEvenOut(e.store.SeenIn(c.partitions), past))
		if e.store.GapsIn(c.partitions).Len() == 0 {
			continue
		}
		for p := range c.partitions.All() {
			add(c, placement.SetOf(p), e.sealableGaps(p))
		}
	}
	// A partition that has come back may lack this origin's own earlier writes.
	held := e.store.Holdings()
	own := hole{partitions: held.Open().Without(held.Sure).Where(func(p int) bool { return held.LastWrite(p) > 0 })}
	if !own.partitions.Empty() {
		own.upTo.Raise(crdt.Stamp{Time: e.store.Clock(), Origin: e.self.Origin})
		holes = append(holes, own)
	}
	return holes
}

// sealableGaps leaves out a forgotten node's origins of which a partition has seen nothing,
// while the node may return. Such a partition may have been half copied from it.
func (e *Engine) sealableGaps(partition int) (gaps crdt.Vector) {
	only := placement.SetOf(partition)
	for s := range e.store.GapsIn(only).All() {
		name := e.directory.Name(s.Origin)
		awaited := name != "" && name != e.self.Name && e.member(name) == nil && e.now.Mono-e.former.since <= e.former.patience
		if !awaited || e.store.SeenOf(s.Origin, only) > 0 {
			gaps.Raise(s)
		}
	}
	return gaps
}

// toEvenOut returns the entries of past that a vector has, and is behind on. A partition
// that has seen nothing of a run may have been started empty here, while what that run
// wrote to it lies with a node that this one does not know of.
func toEvenOut(seen, past crdt.Vector) (behind crdt.Vector) {
	for s := range past.All() {
		if seen.Get(s.Origin) > 0 && !seen.Covers(s) {
			behind.Raise(s)
		}
	}
	return behind
}

// lastingHoles returns the holes that have stayed open from one look to the next.
func (e *Engine) lastingHoles() (holes []hole) {
	s := &e.sealer
	if e.now.Mono < s.nextLook || slices.ContainsFunc(e.members, func(m *member) bool { return !m.Reachable || m.Holdings.Version == 0 }) {
		return nil
	}
	for _, h := range s.suspects {
		if !e.store.SeenIn(h.partitions).Dominates(h.upTo) {
			holes = append(holes, h)
		}
	}
	s.suspects, s.nextLook = e.findHoles(), e.now.Mono+e.silence()/2
	return holes
}
