package gossip

import (
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	"github.com/godwitdb/godwit/internal/wiring"
)

const (
	// probation is how long a new run gives way to another that has its name and answers.
	probation = 30 * time.Second
	// challengeTimeout is how long that other has to answer.
	challengeTimeout = time.Second
)

// firstGeneration ranks a new run below its elders, so that starting one harms no
// node that is running. It outbids them once they fail to answer.
func firstGeneration(now time.Time) uint64 {
	return 1<<62 - uint64(min(max(now.UnixNano(), 0), 1<<62-1))
}

// Refused delivers an error if this node must stop, because another that was
// running first has its name, or other values of the settings that must agree.
func (m *membership) Refused() <-chan error { return m.refused }

// dispute acts on an entry of this node's name that outranks it. running says that
// the entry came from its own node. The caller holds mu.
func (m *membership) dispute(e rosterEntry, running bool) {
	switch {
	case m.yielded:
	case e.removed():
		m.log.Info("this node had been taken off the roster, and joins again")
		m.outbid(e)
	case (running || m.roster.contested(e)) && time.Since(m.began) < probation:
		m.yielded = true
		m.refused <- fmt.Errorf("duplicate node name %q: the node at %s is running under it; "+
			"stop that one, or give this one its own node-name and dir", e.Name, e.ClusterAddr)
	case running || e.ClusterAddr == m.roster.self.ClusterAddr:
		m.outbid(e)
	case !m.challenging:
		m.challenging = true
		m.wg.Go(func() {
			<-m.started
			m.challenge(e.ClusterAddr)
			m.mu.Lock()
			defer m.mu.Unlock()
			if m.challenging = false; !m.yielded {
				m.outbid(e)
			}
		})
	}
}

// challenge gives the node at an address a moment to answer. What it says reaches dispute.
func (m *membership) challenge(addr netip.AddrPort) {
	done := make(chan struct{})
	m.wg.Go(func() {
		defer close(done)
		_ = m.exchange(addr) // Silence is the usual outcome.
	})
	select {
	case <-done:
	case <-time.After(challengeTimeout):
	}
}

// outbid needs mu.
func (m *membership) outbid(e rosterEntry) {
	switch m.roster.outbid(e, time.Now()) {
	case rosterKept:
		return
	case rosterContested:
		m.warnings.Warn("", "another running node has this node's name: give each its own node-name and dir",
			slog.String("name", e.Name), slog.String("other", e.ClusterAddr.String()))
	}
	m.tellAll()
}

// recall starts from the roster of an earlier run. If that run was elsewhere it may
// still be running, with this node on a copy of its directory; that is found out
// before any member hears of this one.
func (m *membership) recall(known []wiring.Member) error {
	for _, member := range known {
		if self := m.self; member.Name == self.Name && member.Removed == 0 && member.ClusterAddr != self.ClusterAddr {
			m.challenge(member.ClusterAddr)
		}
	}
	select {
	case err := <-m.refused:
		return err
	default:
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, member := range known {
		member.Alive = false
		if e := (rosterEntry{Member: member, generation: member.Removed, agreed: m.agreedHash}); e.Name != m.self.Name && e.validate() == nil {
			m.learn(e)
		}
	}
	return nil
}
