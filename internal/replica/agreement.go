package replica

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
)

// Agreement says how a peer's data compares with this node's, in the partitions that both hold.
type Agreement uint8

// The agreements, from worst to best.
const (
	// CutOff is a peer that is out of reach.
	CutOff Agreement = iota
	// CatchingUp says that one of the two lacks writes that have had the time to arrive.
	CatchingUp
	// InStep says that they differ only by writes that are on their way.
	InStep
	// Identical says that their latest digests are equal.
	Identical
)

// Standing is what a Comparer makes of one peer.
type Standing struct {
	Agreement Agreement
	// Missing names the members that the peer says it cannot reach.
	Missing []string

	// doubtUntil is when unequal digests may count as InStep again. A repair that begins
	// clears the signs that called for it, well before it is done.
	doubtUntil time.Duration
}

// Comparer tells people whether replicas agree. Digests alone cannot: under load they
// never match. Replication does not depend on it. The zero Comparer is ready for use.
type Comparer struct {
	standings map[string]Standing
	next      time.Duration
}

// Compare returns each peer's standing, in a map that never changes. It looks afresh once a heartbeat.
func (c *Comparer) Compare(e *Engine) map[string]Standing {
	now := e.now.Mono
	if now < c.next && len(c.standings) == len(e.members) {
		return c.standings
	}
	standings := make(map[string]Standing, len(e.members))
	for _, m := range e.members {
		last, known := c.standings[m.Name]
		st := Standing{Agreement: e.agreementWith(m), doubtUntil: last.doubtUntil}
		switch {
		case st.Agreement == Identical:
			st.doubtUntil = 0
		case st.Agreement != InStep || !known:
			st.doubtUntil = now + e.grace(m)
		}
		if st.Agreement == InStep && now < st.doubtUntil {
			st.Agreement = CatchingUp
		}
		if m.Reachable && len(m.shares) > 0 {
			for _, absent := range m.shares[0].latest.absent {
				st.Missing = append(st.Missing, absent.Name)
			}
		}
		standings[m.Name] = st
	}
	c.standings, c.next = standings, now+e.heartbeatInterval()
	return standings
}

// grace is how long a write may take to reach a member, and the news of that to come back.
func (e *Engine) grace(m *member) time.Duration { return e.silence() + 2*m.RoundTrip }

func (e *Engine) agreementWith(m *member) Agreement {
	if !m.Reachable {
		return CutOff
	}
	if len(m.shares) == 0 {
		return CatchingUp
	}
	agreement := Identical
	for _, s := range m.shares {
		if s.latest.partitions == s.partitions && !s.differs() {
			continue
		}
		if agreement = InStep; e.diverged(m, s) || e.apart(m, s) {
			return CatchingUp
		}
	}
	if lag, _ := e.router.Lag(e.now, &m.Peer); agreement == InStep && (m.gap || lag > e.grace(m)) {
		return CatchingUp
	}
	return agreement
}

// apart reports whether either node has seen much more than the other of what some
// running node wrote. That may be a third, which only one of them reaches.
func (e *Engine) apart(m *member, s *share) bool {
	ours := e.store.SeenIn(s.partitions)
	theirs, comparable := s.latest.seen.Expand(ours)
	far := func(o crdt.Origin) bool {
		a, b := ours.Get(o), theirs.Get(o)
		return max(a, b)-min(a, b) > uint64(e.grace(m))
	}
	return !comparable || far(e.self.Origin) || slices.ContainsFunc(e.members, func(other *member) bool { return far(other.Origin) })
}
