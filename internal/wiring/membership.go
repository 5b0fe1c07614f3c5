package wiring

import (
	"context"
	"log/slog"
	"net"
	"net/netip"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
)

// Member describes the latest run of one node.
type Member struct {
	// Name is the node's lasting identity, and Region its failure domain.
	Name, Region string
	// Origin identifies the run.
	Origin crdt.Origin
	// ClusterAddr is where peers reach its memberlist, by TCP and UDP.
	ClusterAddr netip.AddrPort
	// SyncPort is its gRPC port, at the same IP address.
	SyncPort uint16
	// ClientAddr is its host:port for Redis clients.
	ClientAddr string
	// Release is its version of Godwit, and Protocols what that speaks. Both are
	// zero for a member that is known only from an earlier run's roster.
	Release   string
	Protocols peer.Protocols
	// Alive is the failure detector's verdict. A member that only other members
	// can reach is alive.
	Alive bool
	// A Leaving member owns nothing, and is handing its data on.
	Leaving bool
	// Removed, unless 0, says that it is no longer a member, and ranks that removal.
	Removed uint64
}

// MembershipConfig describes this node and how it finds its cluster.
type MembershipConfig struct {
	// Self is this node as its peers should see it. Alive is ignored, and Protocols
	// defaults to those of this release.
	Self Member
	// Secret and Cluster key the encryption. A node in which either differs is refused.
	Secret, Cluster string
	// SecondSecret, if set, is accepted from other nodes too, so that Secret can change one node at a time.
	SecondSecret string
	// Seeds are the host:port of other members' cluster ports. They may name
	// this node, or nodes that are not up yet.
	Seeds []string
	// Agreed gives, by name, the settings that all members must share.
	Agreed map[string]string
	// Known is the roster of an earlier run and its former members, if those were kept.
	Known []Member
	// Listener and PacketConn are the TCP and UDP sockets that Self.ClusterAddr
	// leads to. Close closes them, and a StartMembership that fails may.
	Listener   net.Listener
	PacketConn net.PacketConn
	// Log may be nil.
	Log *slog.Logger
}

// Membership keeps the roster. Its methods are described in package gossip.
type Membership interface {
	Refused() <-chan error
	Roster() (members []Member, complete bool)
	Changed() <-chan struct{}
	Datagrams() <-chan []byte
	SendDatagram(to string, msg []byte)
	Close()
	Greet(name string)
	Forget(name string)
	Leave()
	Depart(ctx context.Context) bool
	Removed() (former []Member)
}
