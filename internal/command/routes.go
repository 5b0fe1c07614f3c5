package command

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/proto"
)

// nobody stands for no member.
const nobody = -1

// Peers runs commands on other nodes. No method waits.
type Peers interface {
	// Open starts a guest's session on a node. wake is called when Receive has more to give.
	Open(node string, wake func()) Lane
	InReach(node string) bool
	// Changes rises whenever InReach may have changed.
	Changes() uint64
}

// Lane is one client's conversation with one node. No method waits for that node.
type Lane interface {
	Send(*proto.ForwardRequest)
	// Receive returns the next reply, or nil if none has come. Once the lane has ended
	// it has one for every request: LOST if that may have run, and otherwise SKIPPED.
	Receive() *proto.ForwardReply
	// Ended reports whether nothing more can be sent.
	Ended() bool
	Close()
}

// routes says where each partition's commands go. It never changes.
type routes struct {
	*placement.Snapshot
	changes uint64
	// reach is by member; first and masters are by partition.
	reach []bool
	first []int
	// masters, with cluster-enabled, is the member of this region that clients are sent to.
	masters []int
	// generation rises when first may have changed.
	generation uint64
}

// routeCache keeps the routes of the latest placement.
type routeCache struct {
	mu     sync.Mutex
	latest atomic.Pointer[routes]
}

// routes may be called under partition locks.
func (x *Executor) routes() *routes {
	if t := x.routeCache.latest.Load(); t != nil && x.areCurrent(t) {
		return t
	}
	x.routeCache.mu.Lock()
	defer x.routeCache.mu.Unlock()
	old := x.routeCache.latest.Load()
	if old != nil && x.areCurrent(old) {
		return old
	}
	t := x.newRoutes(old)
	x.routeCache.latest.Store(t)
	return t
}

func (x *Executor) areCurrent(t *routes) bool {
	return x.cfg.Peers == nil || t.Snapshot == x.cfg.Placement.Placement() && t.changes == x.cfg.Peers.Changes()
}

func (x *Executor) newRoutes(old *routes) *routes {
	t := &routes{}
	if peers := x.cfg.Peers; peers != nil {
		t.changes, t.Snapshot = peers.Changes(), x.cfg.Placement.Placement()
	} else {
		t.Snapshot = x.placeAlone()
	}
	for i, m := range t.Members {
		t.reach = append(t.reach, i == t.Self || x.cfg.Peers.InReach(m.Name))
	}
	if old != nil && t.sameGround(old) {
		t.first, t.masters, t.generation = old.first, old.masters, old.generation
		return t
	}
	if x.cfg.Settings.Current().ClusterEnabled {
		t.chooseMasters()
	}
	t.first = make([]int, len(t.Owners))
	for p := range t.first {
		t.first[p] = t.choose(p, nil)
	}
	if old != nil {
		t.generation = old.generation + 1
	}
	return t
}

// sameGround reports whether two placements differ only in what routing ignores, such as lag.
func (t *routes) sameGround(old *routes) bool {
	alike := func(a, b placement.Member) bool {
		return a.Name == b.Name && a.Region == b.Region && a.Leaving == b.Leaving
	}
	return slices.EqualFunc(t.Members, old.Members, alike) && slices.Equal(t.reach, old.reach) && slices.Equal(t.Holdings, old.Holdings) &&
		slices.EqualFunc(t.Owners, old.Owners, slices.Equal) && slices.EqualFunc(t.Servers, old.Servers, slices.Equal)
}

// placeAlone describes a node that has no peers.
func (x *Executor) placeAlone() *placement.Snapshot {
	settings, n := x.cfg.Settings.Current(), x.systemPartition()
	everywhere := slices.Repeat([][]int{{0}}, n)
	return &placement.Snapshot{
		Members: []placement.Member{{
			Name: settings.NodeName, Region: settings.Region, Origin: x.cfg.Store.Origin(), Reachable: true, Owned: n, Serving: n,
		}},
		Owners: everywhere, Servers: everywhere, Holdings: slices.Repeat([]placement.Holding{placement.Serving}, n), Ready: true,
	}
}

// systemPartition follows those of clients' keys, so it is their number too.
func (x *Executor) systemPartition() int { return x.cfg.Store.Partitions() - 1 }

func (t *routes) name(member int) string {
	if member == nobody {
		return ""
	}
	return t.Members[member].Name
}

func (t *routes) isNear(member int) bool { return t.Members[member].Region == t.Members[t.Self].Region }

func (t *routes) serves(member, partition int) bool {
	if member == t.Self {
		return t.Holdings[partition] == placement.Serving
	}
	return slices.Contains(t.Servers[partition], member)
}

// choose returns the best member for a partition that is in reach and has not
// refused it: this one, a server in this region, a server elsewhere, and last an
// owner, which may have begun to serve since it reported.
func (t *routes) choose(partition int, refusals map[refusal]bool) int {
	willing := func(m int) bool { return t.reach[m] && !refusals[refusal{t.name(m), partition}] }
	favourite := t.Self
	if t.masters != nil {
		favourite = t.masters[partition]
	}
	if t.serves(favourite, partition) && willing(favourite) {
		return favourite
	}
	for _, candidates := range [...][]int{t.Servers[partition], t.Owners[partition]} {
		for _, near := range [...]bool{true, false} {
			for _, m := range candidates {
				if t.isNear(m) == near && willing(m) {
					return m
				}
			}
		}
	}
	return nobody
}

// hopeless reports whether all who could answer for a partition are known to be away.
func (t *routes) hopeless(partition int) bool {
	answers := func(m int) bool { return t.reach[m] || t.Members[m].Reachable }
	return t.Ready && !slices.ContainsFunc(t.Servers[partition], answers) && !slices.ContainsFunc(t.Owners[partition], answers)
}

// served reports whether a member in reach says that it serves a partition.
func (t *routes) served(partition int) bool {
	return t.first[partition] != nobody && t.serves(t.first[partition], partition)
}

// holders returns the members that have a partition, or will.
func (t *routes) holders(partition int) (members []int) {
	for m := range t.Members {
		if partition == anyPartition || partition == len(t.Owners) || t.Owns(m, partition) || t.serves(m, partition) {
			members = append(members, m)
		}
	}
	return members
}

// chooseMasters shares the partitions out among the members of this region. Each has
// one order of preference on all of them, so redirections cannot go round in a circle
// when they disagree on who is in reach.
func (t *routes) chooseMasters() {
	var region []int
	for m := range t.Members {
		if t.isNear(m) && (!t.Members[m].Leaving || m == t.Self) {
			region = append(region, m)
		}
	}
	t.masters = make([]int, len(t.Owners))
	for p := range t.masters {
		turn := p * len(region) / len(t.masters)
		order := slices.Concat(t.Servers[p], region[turn:], region[:turn])
		if t.Factor == 0 {
			order = order[len(t.Servers[p]):]
		}
		at := slices.IndexFunc(order, func(m int) bool { return t.isNear(m) && t.reach[m] && t.serves(m, p) })
		if at < 0 {
			// Nobody here serves it, so its master forwards.
			at = slices.IndexFunc(order, func(m int) bool { return t.isNear(m) && t.reach[m] })
		}
		t.masters[p] = order[at]
	}
}
