package replica

import (
	"cmp"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
)

// SetRoster is SetMembers for members of one region.
func (e *Engine) SetRoster(names []string, complete bool) {
	nodes := make([]placement.Node, len(names))
	for i, name := range names {
		nodes[i].Name = name
	}
	e.SetMembers(nodes, complete)
}

// SetMembers gives the roster; this node may be in it. complete is false while there
// may be members that it has never heard of.
func (e *Engine) SetMembers(nodes []placement.Node, complete bool) {
	if nodes = e.sortRoster(nodes); complete == e.complete && slices.Equal(nodes, e.table.nodes) {
		return
	}
	var members []*member
	var peers []*peer.Peer
	for _, n := range nodes {
		name := n.Name
		if name == e.self.Name {
			continue
		}
		m := e.member(name)
		if m == nil {
			// What this node holds may have reached the newcomer some other way.
			m = &member{Peer: peer.Peer{Self: &e.self, Name: name, Exposed: e.store.Clock()}, fresh: true}
			e.nextHeartbeat = 0
		}
		members, peers = append(members, m), append(peers, &m.Peer)
	}
	for _, m := range e.members {
		if !slices.Contains(members, m) {
			e.repairer.Forget(&m.Peer)
			e.former.since = e.now.Mono
		}
	}
	e.members, e.complete = members, complete
	e.router.SetPeers(peers, complete)
	e.relay.SetPeers(peers)
	e.place(nodes)
	e.former.names = 0
	e.membersChanged()
}

// SetProtocol gives the version in which to write to a member of the roster.
func (e *Engine) SetProtocol(name string, p peer.Protocol) {
	if m := e.member(name); m != nil {
		m.Protocol = p
	}
}

func (e *Engine) member(name string) *member {
	i, found := slices.BinarySearchFunc(e.members, name, func(m *member, name string) int { return cmp.Compare(m.Name, name) })
	if !found {
		return nil
	}
	return e.members[i]
}

func (e *Engine) membersChanged() {
	hash := xxh3.HashStringSeed(e.self.Name, uint64(e.self.Origin))
	for _, m := range e.members {
		hash ^= xxh3.HashStringSeed(m.Name, uint64(m.Origin))
	}
	e.directory.Size, e.directory.Members = len(e.members)+1, hash
	e.holdingsChanged()
}

// sortRoster returns the nodes by name, each once, with this one among them.
func (e *Engine) sortRoster(nodes []placement.Node) []placement.Node {
	nodes = append(slices.Clone(nodes), placement.Node{Name: e.self.Name})
	slices.SortStableFunc(nodes, func(a, b placement.Node) int { return cmp.Compare(a.Name, b.Name) })
	return slices.CompactFunc(nodes, func(a, b placement.Node) bool { return a.Name == b.Name })
}
