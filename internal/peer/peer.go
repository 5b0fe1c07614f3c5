// Package peer is what delta routing and repair share about another node: who it
// is, whether it is in reach, and how to send to it.
package peer

import (
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/proto"
)

// MaxDatagram is the largest message that is sent as a datagram.
const MaxDatagram = 1200

// Network carries messages to members by name. Neither method may block, and
// both take ownership of msg.
type Network interface {
	// SendDatagram may lose, repeat or reorder the message.
	SendDatagram(to string, msg []byte)
	// SendStream reports false if the stream is down or its queue is full.
	SendStream(to string, msg []byte) bool
}

// Now is a reading of both clocks.
type Now struct {
	// Wall is in Unix nanoseconds, and may jump.
	Wall int64
	// Mono counts from any fixed point, and never goes back.
	Mono time.Duration
}

// Self is this node's end of every link.
type Self struct {
	Name    string
	Origin  crdt.Origin
	Network Network
}

// Peer is one other member of the roster.
type Peer struct {
	Self *Self
	Name string
	// Origin is the one run of that node whose messages count; 0 before the first.
	Origin crdt.Origin
	// Protocol is the highest version that both ends speak, or 0 while that is unknown.
	Protocol Protocol
	// Reachable says that messages have lately passed both ways.
	Reachable bool
	// HearsDatagrams says that it has lately received ours.
	HearsDatagrams bool
	RoundTrip      time.Duration
	// Exposed bounds the times of all cells that it has been sent.
	Exposed uint64
	// Has is the time up to which it has this node's writes. Any goroutine may read it.
	Has atomic.Uint64
	// Received is the time up to which its batches have come, or been given up for lost.
	Received uint64
	// Holdings is what that run last said that it holds.
	Holdings placement.Holdings
	Counters
}

// Pulled tells of some partitions that a pull has brought up to date with a peer.
type Pulled struct {
	Peer       *Peer
	Partitions placement.Set
	// Members and Holdings are the hash of the members that the peer knew, and the
	// version of its holdings, when the pull began.
	Members, Holdings uint64
}

// Counters are a peer's totals since this node started.
type Counters struct {
	// DeltasSent counts deltas that were sent again too.
	DeltasSent, DeltasReceived, DeltaBytesSent uint64
	DatagramBatches, StreamBatches             uint64
	// Retries counts acknowledgements that did not come in time.
	Retries uint64
	// Gaps counts the times that its writes went missing from its batches.
	Gaps uint64
	// Repairs counts finished pulls from it, and RepairedKeys what they changed.
	Repairs, RepairedKeys uint64
	// RepairBytes is the repair traffic in both directions, audits included.
	RepairBytes uint64
}

// Encode addresses an envelope to the peer and encodes it.
func (p *Peer) Encode(env *proto.Envelope) []byte {
	env.From, env.FromOrigin, env.To = p.Self.Name, uint64(p.Self.Origin), p.Name
	if env.ToOrigin == 0 {
		env.ToOrigin = uint64(p.Origin)
	}
	msg := Encode(env)
	msg[0] = byte(max(p.Protocol, oldestProtocol))
	return msg
}

// Stream sends a message on the stream, and reports whether it was taken.
func (p *Peer) Stream(msg []byte) bool { return p.Self.Network.SendStream(p.Name, msg) }

// Datagram sends a message as a datagram, and reports whether it fits one.
func (p *Peer) Datagram(msg []byte) bool {
	if len(msg) > MaxDatagram {
		return false
	}
	p.Self.Network.SendDatagram(p.Name, msg)
	return true
}
