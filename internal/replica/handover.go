package replica

import (
	"slices"

	"github.com/godwitdb/godwit/internal/placement"
)

// BeginHandover notes all that this node has. Call it once clients have stopped
// writing, and keep driving the engine until HandedOver.
func (e *Engine) BeginHandover(now Now) {
	e.Flush(now)
	e.handover = e.store.SeenGroupsIn(e.store.Holdings().Live())
	// If it is this node that has been held up, its peers are about to look silent.
	for _, m := range e.members {
		if m.Reachable {
			m.awaitedUntil = now.Mono + e.silence()
		}
	}
	e.sendHeartbeats()
}

// HandedOver reports whether every peer in reach has all that this node had for it at
// BeginHandover, whoever wrote it.
func (e *Engine) HandedOver() bool {
	if e.handover == nil {
		return false
	}
	return !slices.ContainsFunc(e.members, func(m *member) bool {
		return (e.mayAnswer(m) || e.now.Mono < m.awaitedUntil) && !e.handedTo(m)
	})
}

// LeftBehind names the members that are not known to have all that this node had for them at BeginHandover.
func (e *Engine) LeftBehind() (names []string) {
	for _, m := range e.members {
		if !e.handedTo(m) {
			names = append(names, m.Name)
		}
	}
	return names
}

func (e *Engine) handedTo(m *member) bool {
	h := e.store.Holdings()
	if h.Draining.And(m.owned).Without(m.took).Meets(m.Holdings.Open()) {
		return false
	}
	owed := h.Live()
	if m.Holdings.Version > 0 {
		owed = owed.And(m.Holdings.Open())
	}
	for _, g := range e.handover {
		left := placement.SetOf(g.Partitions...).And(owed)
		for _, s := range m.shares {
			if !s.partitions.Meets(left) {
				continue
			}
			if theirs, _ := s.latest.seen.Expand(e.store.SeenIn(s.partitions)); theirs.Dominates(g.Seen) {
				left = left.Without(s.partitions)
			}
		}
		if !left.Empty() {
			return false
		}
	}
	return true
}

// Departed reports whether this node is leaving and has handed on all its partitions.
// Under factor 0 that is left to the handover, once a member that stays is in reach.
func (e *Engine) Departed() bool {
	t := &e.table
	if !t.nodes[t.self].Leaving || !t.owned.Empty() {
		return false
	}
	if e.selective() {
		return e.store.Holdings().Held() == e.system()
	}
	return slices.ContainsFunc(e.members, func(m *member) bool { return m.Reachable && !m.owned.Empty() })
}
