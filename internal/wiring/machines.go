// Package wiring holds what packages gossip and antientropy take from the rest of a node,
// and give to it. Their exports are promised for good; these types are free to change.
package wiring

import (
	"time"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/proto"
)

// RouterConfig is described at gossip.NewRouter.
type RouterConfig struct {
	Store *store.Store
	Limit int
}

// Router delivers deltas to peers. Its methods are described in package gossip.
type Router interface {
	SetLimit(limit int)
	SetPeers(peers []*peer.Peer, complete bool)
	Restarted(p *peer.Peer)
	Flush(now peer.Now) (bytes int)
	Attach(p *peer.Peer, env *proto.Envelope)
	Receive(now peer.Now, p *peer.Peer, env *proto.Envelope, datagram bool) error
	Gap(p *peer.Peer) bool
	Lag(now peer.Now, p *peer.Peer) (age time.Duration, bytes int)
	BacklogBytes() (size int)
}

// RepairerConfig is described at antientropy.NewRepairer.
type RepairerConfig struct {
	Store      *store.Store
	Directory  *peer.Directory
	ReplyBytes int
	Finished   func(peer.Pulled)
}

// Repairer pulls what this node lacks, and answers pulls. Its methods are described in package antientropy.
type Repairer interface {
	Answer(p *peer.Peer, req *proto.RepairRequest) (err error)
	Audit(now peer.Now, p *peer.Peer)
	Idle() bool
	Pull(now peer.Now, p *peer.Peer, partitions ...int)
	Forget(p *peer.Peer)
	Tick(now peer.Now)
	Receive(now peer.Now, p *peer.Peer, reply *proto.RepairReply) error
}
