package replica

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
)

// Status is a snapshot of an engine.
type Status struct {
	Peers        []PeerStatus
	BacklogBytes int
	// Origins gives the node of every known origin. It must not be changed.
	Origins map[crdt.Origin]string
	// CaughtUp says that this node has had all that each peer in reach reported.
	CaughtUp bool
	// Rejected counts messages that were damaged or malformed.
	Rejected uint64
}

// PeerStatus describes the link to one member.
type PeerStatus struct {
	Name      string
	Origin    crdt.Origin
	Reachable bool
	// Lag is the age of the oldest local write that it has not acknowledged, and
	// Skew how far its wall clock is ahead.
	RoundTrip, Lag, Skew time.Duration
	PendingBytes         int
	// Has is the time up to which it has this node's writes. It is kept current.
	Has *atomic.Uint64
	peer.Counters
}

// Status reports on the engine as of its last call.
func (e *Engine) Status() Status {
	st := Status{BacklogBytes: e.router.BacklogBytes(), Origins: e.directory.Names(), CaughtUp: e.caughtUp(), Rejected: e.rejected}
	for _, m := range e.members {
		lag, pending := e.router.Lag(e.now, &m.Peer)
		st.Peers = append(st.Peers, PeerStatus{
			Name: m.Name, Origin: m.Origin, Reachable: m.Reachable,
			RoundTrip: m.RoundTrip, Lag: lag, Skew: m.skew, PendingBytes: pending, Has: &m.Has, Counters: m.Counters,
		})
	}
	return st
}

func (e *Engine) caughtUp() bool {
	if e.selective() && (!e.steward.settled || !e.steward.copying.Empty()) {
		return false
	}
	return !slices.ContainsFunc(e.members, func(m *member) bool { return e.mayAnswer(m) && !m.caughtUp() })
}

// ready reports whether this node has caught up, or knows that no peer is in reach.
func (e *Engine) ready() bool {
	switch {
	case !e.ticked:
		return false
	case len(e.members) > 0:
		return e.caughtUp()
	case e.complete:
		return e.age() > lonePatience
	}
	return e.age() > seedPatience
}

// mayAnswer reports whether a member is in reach, or has not had the time to show it.
func (e *Engine) mayAnswer(m *member) bool {
	return m.Reachable || m.fresh || m.Origin != 0 && e.now.Mono-m.adoptedAt < e.silence()
}
