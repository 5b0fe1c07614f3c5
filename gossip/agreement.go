package gossip

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/zeebo/xxh3"
)

var errDisagrees = errors.New("the member's settings or protocols differ from this node's")

// hashAgreed hashes the settings that all members must share.
func hashAgreed(agreed map[string]string) (hash uint64) {
	for name, value := range agreed {
		hash ^= xxh3.HashStringSeed(value, xxh3.HashString(name))
	}
	return hash
}

// accompanied reports whether any other member is up. The caller holds mu.
func (m *membership) accompanied() bool {
	for _, e := range m.roster.others {
		if m.alive[e.Origin] && !e.removed() {
			return true
		}
	}
	return false
}

// givesWay reports whether this node must stop for one that it cannot work with.
// Of the two, one that is new and alone stops, unless the other is so too and newer.
// The caller holds mu.
func (m *membership) givesWay(theirs rosterState) bool {
	return time.Since(m.began) < probation && !m.accompanied() && (theirs.accompanied || theirs.sender.outranks(m.roster.self))
}

// understands reports whether a member speaks some protocol that this node does.
func (m *membership) understands(e rosterEntry) bool {
	return m.self.Protocols.Common(e.Protocols) != 0
}

// misunderstand refuses a node that does not. The caller holds mu.
func (m *membership) misunderstand(theirs rosterState) {
	sender := theirs.sender
	if !m.yielded && m.givesWay(theirs) {
		m.yielded = true
		m.refused <- fmt.Errorf("this node's release %s speaks protocol %v, and %q at %s runs %q, which speaks %v; "+
			"run a release that has a protocol in common with the cluster's",
			m.self.Release, m.self.Protocols, sender.Name, sender.ClusterAddr, sender.Release, sender.Protocols)
		return
	}
	m.warnings.Warn(sender.Name, "refused a node that has no protocol version in common with this one: upgrade one release at a time",
		slog.String("node", sender.Name), slog.String("address", sender.ClusterAddr.String()),
		slog.String("its_release", sender.Release), slog.String("its_protocols", sender.Protocols.String()),
		slog.String("our_release", m.self.Release), slog.String("our_protocols", m.self.Protocols.String()))
}

// disagree refuses a node that has another value of a setting that all must share.
// The caller holds mu.
func (m *membership) disagree(theirs rosterState) {
	names := slices.AppendSeq(slices.Collect(maps.Keys(m.agreed)), maps.Keys(theirs.agreed))
	slices.Sort(names)
	i := slices.IndexFunc(names, func(name string) bool { return m.agreed[name] != theirs.agreed[name] })
	if i < 0 || m.yielded {
		return
	}
	name, sender := names[i], theirs.sender
	if m.givesWay(theirs) {
		m.yielded = true
		m.refused <- fmt.Errorf("%s is %q on this node and %q in the cluster of %q at %s; give every node the same value",
			name, m.agreed[name], theirs.agreed[name], sender.Name, sender.ClusterAddr)
		return
	}
	m.warnings.Warn(sender.Name, "refused a node with another value of a setting that all must share",
		slog.String("node", sender.Name), slog.String("address", sender.ClusterAddr.String()), slog.String("setting", name),
		slog.String("its_value", theirs.agreed[name]), slog.String("our_value", m.agreed[name]))
}
