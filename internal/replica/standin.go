package replica

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/proto"
)

// StandIn keeps a node in its peers' reach while its Engine cannot run. It answers
// heartbeats, with none of the store's state, and drops all else, which is sent again.
// It shares nothing with the Engine, and must be given the same monotonic clock.
type StandIn struct {
	self peer.Self
	// datagramAt is when the last heartbeat came from each peer by that path.
	datagramAt map[string]time.Duration
}

// NewStandIn returns one for a run of a node.
func NewStandIn(name string, origin crdt.Origin, network Network) *StandIn {
	return &StandIn{peer.Self{Name: name, Origin: origin, Network: network}, map[string]time.Duration{}}
}

// Receive takes a message from the network.
func (s *StandIn) Receive(now Now, path Path, msg []byte) {
	env, err := peer.Decode(msg)
	if err != nil || env.Heartbeat == nil || env.To != s.self.Name || env.FromOrigin == 0 {
		return
	}
	if path == Datagram {
		s.datagramAt[env.From] = now.Mono
	}
	if env.Heartbeat.Seen == nil {
		// It may be another StandIn's, and the two must not answer each other for ever.
		return
	}
	at, heard := s.datagramAt[env.From]
	p := peer.Peer{Self: &s.self, Name: env.From, Origin: crdt.Origin(env.FromOrigin)}
	answer := p.Encode(&proto.Envelope{Heartbeat: &proto.Heartbeat{
		Sent: int64(now.Mono), Echo: &env.Heartbeat.Sent, Wall: now.Wall,
		HearsDatagrams: heard && now.Mono-at < silentBeats*minHeartbeat/2,
	}})
	p.Stream(slices.Clone(answer))
	p.Datagram(answer)
}
