package node

import (
	"sync/atomic"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/replica"
	"github.com/godwitdb/godwit/internal/wiring"
)

// The states that GODWIT MEMBERS shows.
const (
	stateAlive = "alive"
	// stateUnreachable is a member that does not answer this node, but that the failure detector has not given up.
	stateUnreachable = "unreachable"
	stateDown        = "down"
)

// status is what commands see of the cluster. They run under partition locks,
// which the engine also takes, so they read this copy and never wait for it.
type status struct {
	members []command.Member
	origins map[crdt.Origin]string

	placement *placement.Snapshot
	// has gives, for each other member, the time up to which it has this node's writes.
	has []*atomic.Uint64

	// standings is nil without an http-port. searching says that the roster is not complete.
	standings map[string]replica.Standing
	searching bool
}

func (c *cluster) Members() []command.Member { return c.status.Load().members }

func (c *cluster) NodeOf(origin crdt.Origin) (string, bool) {
	name, ok := c.status.Load().origins[origin]
	return name, ok
}

// publish takes stock of the engine, for commands and for membership.
func (c *cluster) publish() {
	engine := c.engine.Status()
	peers := make(map[string]replica.PeerStatus, len(engine.Peers))
	for _, p := range engine.Peers {
		peers[p.Name] = p
	}
	next := &status{members: make([]command.Member, len(c.roster)), origins: engine.Origins, placement: c.engine.Placement()}
	for i, m := range c.roster {
		next.has, next.placement.Members[i].ClientAddr = append(next.has, peers[m.Name].Has), m.ClientAddr
		if m.Name == c.name {
			next.members[i] = command.Member{Name: m.Name, Region: m.Region, Address: m.ClientAddr, State: stateAlive, Self: true,
				Version: m.Release, Protocol: m.Protocols.Newest,
				Figures: []command.Figure{
					{Name: "backlog_bytes", Value: uint64(engine.BacklogBytes)},
					{Name: "rejected_messages", Value: engine.Rejected},
				}}
			continue
		}
		next.members[i] = describePeer(m, peers[m.Name])
		if next.members[i].State == stateUnreachable {
			c.membership.Greet(m.Name)
		}
	}
	if next.searching = !c.complete; len(c.node.sockets.web) > 0 {
		next.standings = c.comparer.Compare(c.engine)
	}
	next.placement.Ready = next.placement.Ready || c.Placement().Ready
	if len(next.origins) != len(c.status.Swap(next).origins) {
		c.ident.note(nil, next.origins)
	}
	if next.placement.Ready {
		c.ready.release()
	}
}

func describePeer(m wiring.Member, p replica.PeerStatus) command.Member {
	state := stateDown
	if p.Reachable {
		state = stateAlive
	} else if m.Alive {
		state = stateUnreachable
	}
	return command.Member{
		Name: m.Name, Region: m.Region, Address: m.ClientAddr, State: state,
		RoundTrip: p.RoundTrip, Lag: p.Lag, Skew: p.Skew, Version: m.Release, Protocol: peer.Spoken().Common(m.Protocols),
		Figures: []command.Figure{
			{Name: "pending_bytes", Value: uint64(p.PendingBytes)},
			{Name: "deltas_sent", Value: p.DeltasSent},
			{Name: "deltas_received", Value: p.DeltasReceived},
			{Name: "delta_bytes_sent", Value: p.DeltaBytesSent},
			{Name: "datagram_batches", Value: p.DatagramBatches},
			{Name: "stream_batches", Value: p.StreamBatches},
			{Name: "retries", Value: p.Retries},
			{Name: "gaps", Value: p.Gaps},
			{Name: "repairs", Value: p.Repairs},
			{Name: "repaired_keys", Value: p.RepairedKeys},
			{Name: "repair_bytes", Value: p.RepairBytes},
		},
	}
}
