package replica

import (
	"slices"

	"github.com/godwitdb/godwit/internal/placement"
)

// table is where the ring puts each partition, and where it is.
type table struct {
	// nodes is the roster by name, and self this node's index in it.
	nodes  []placement.Node
	self   int
	owners [][]int
	// owned is what the ring gives this node.
	owned placement.Set

	// servers and holdings are as in a snapshot; servers is nil if both are out of date.
	servers  [][]int
	holdings []placement.Holding
	// first has the partitions for which this node was the first server in its reach
	// at the last heartbeat.
	first placement.Set
}

// place works out the ring. The members must be those of nodes.
func (e *Engine) place(nodes []placement.Node) {
	t := &e.table
	t.nodes, t.owners = nodes, placement.Owners(nodes, e.factor, e.store.Partitions()-1)
	t.self = slices.IndexFunc(nodes, func(n placement.Node) bool { return n.Name == e.self.Name })
	owned := make([]placement.Set, len(nodes))
	for p, owners := range t.owners {
		for _, i := range owners {
			owned[i].Add(p)
		}
	}
	for i, n := range nodes {
		if m := e.memberAt(i); m != nil {
			m.owned, m.region = owned[i], n.Region
		} else {
			t.owned, e.region = owned[i], n.Region
		}
	}
}

// memberAt returns the member at an index of the roster, or nil for this node.
func (e *Engine) memberAt(i int) *member {
	switch {
	case i < e.table.self:
		return e.members[i]
	case i > e.table.self:
		return e.members[i-1]
	}
	return nil
}

func (e *Engine) holdingsAt(i int) *placement.Holdings {
	if m := e.memberAt(i); m != nil && e.selective() {
		return &m.Holdings
	}
	return &e.store.Holdings().Holdings
}

// servers returns who serves each partition: the owners first, in their order.
func (e *Engine) servers() [][]int {
	t := &e.table
	if t.servers != nil {
		return t.servers
	}
	t.holdings = make([]placement.Holding, len(t.owners))
	for p := range t.holdings {
		t.holdings[p] = e.store.Holdings().Of(p)
	}
	if t.servers = t.owners; !e.selective() {
		return t.servers
	}
	t.servers = slices.Clone(t.owners)
	for i := range t.nodes {
		owned, serving := e.ownedAt(i), e.holdingsAt(i).Serving.Without(e.system())
		for p := range owned.Without(serving).All() {
			t.servers[p] = slices.DeleteFunc(slices.Clone(t.servers[p]), func(owner int) bool { return owner == i })
		}
		for p := range serving.Without(owned).All() {
			t.servers[p] = append(slices.Clip(t.servers[p]), i)
		}
	}
	return t.servers
}

func (e *Engine) ownedAt(i int) placement.Set {
	if m := e.memberAt(i); m != nil {
		return m.owned
	}
	return e.table.owned
}

func (e *Engine) servedFirst() placement.Set {
	servers := e.servers()
	return e.store.Holdings().Serving.Without(e.system()).Where(func(p int) bool {
		first := slices.IndexFunc(servers[p], func(i int) bool { return i == e.table.self || e.memberAt(i).Reachable })
		return servers[p][first] == e.table.self
	})
}

// Placement returns a new snapshot, but for the members' addresses.
func (e *Engine) Placement() *placement.Snapshot {
	t := &e.table
	s := &placement.Snapshot{Factor: e.factor, Self: t.self, Owners: t.owners, Servers: e.servers(), Ready: e.ready()}
	s.Holdings = t.holdings
	var moving placement.Set
	for i, n := range t.nodes {
		h, owned := e.holdingsAt(i), e.ownedAt(i)
		serving := h.Serving.Without(e.system())
		placed := placement.Member{
			Name: n.Name, Region: n.Region, Leaving: n.Leaving, Origin: e.self.Origin, Reachable: true,
			Owned: owned.Len(), Filling: h.Filling.Len(), Serving: serving.Len(), Draining: h.Draining.Len(),
		}
		if m := e.memberAt(i); m != nil {
			placed.Origin, placed.Reachable, placed.RoundTrip = m.Origin, m.Reachable, m.RoundTrip
			if placed.Lag, _ = e.router.Lag(e.now, &m.Peer); m.Reachable {
				s.Digest ^= m.told.digest
			}
		}
		s.Members = append(s.Members, placed)
		moving = moving.Or(owned.Without(serving)).Or(h.Held().Without(owned))
	}
	if e.selective() {
		s.Moving = moving.Without(e.system()).Len()
	}
	return s
}
