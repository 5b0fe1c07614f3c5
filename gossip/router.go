package gossip

import (
	"math"
	"time"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/proto"
)

// Router delivers a store's deltas to their other owners in acknowledged batches,
// and merges theirs. It is a state machine that package node drives: it has no
// clock, socket or goroutine of its own, and is not safe for concurrent use.
type Router struct {
	store   *store.Store
	limit   int
	backlog backlog
	// links is in the order of the roster.
	links  []*link
	byPeer map[*peer.Peer]*link
	// complete says that no member is missing from the roster.
	complete bool
}

// link is the state of both directions between this node and one run of a peer.
type link struct {
	peer *peer.Peer
	out  sender
	in   receiver
}

// NewRouter returns a router whose backlog holds at most limit bytes.
func NewRouter(s *store.Store, limit int) *Router { return &Router{store: s, limit: limit} }

// SetPeers sets the other members. Until complete, deltas are kept for more.
func (r *Router) SetPeers(peers []*peer.Peer, complete bool) {
	names := make([]string, len(peers))
	for i, p := range peers {
		names[i] = p.Name
	}
	placement, old := newRing(names), r.byPeer
	r.links, r.byPeer, r.complete = nil, map[*peer.Peer]*link{}, complete
	for _, p := range peers {
		if !placement.ownsAny(p.Name, r.store.Partitions()) {
			continue
		}
		l := old[p]
		if l == nil {
			l = &link{peer: p}
		}
		r.links, r.byPeer[p] = append(r.links, l), l
	}
}

// Restarted forgets all that a peer's former origin sent and acknowledged.
func (r *Router) Restarted(p *peer.Peer) { *r.byPeer[p] = link{peer: p} }

// Flush cuts the store's new deltas and sends what is due.
func (r *Router) Flush(now peer.Now) {
	to, deltas := r.store.Cut(now.Wall)
	r.backlog.add(now.Mono, to, deltas)
	acked := uint64(math.MaxUint64)
	if !r.complete {
		acked = 0
	}
	for _, l := range r.links {
		l.send(now.Mono, &r.backlog)
		acked = min(acked, l.out.acked)
	}
	r.backlog.trim(acked, r.limit)
}

// Attach adds to a heartbeat this node's acknowledgement and, if the peer has
// every delta, an empty batch that carries its `seen` up to the last cut.
func (r *Router) Attach(p *peer.Peer, env *proto.Envelope) {
	l := r.byPeer[p]
	env.Ack = l.in.to
	if r.backlog.pending(l.out.acked) == 0 {
		env.Batch = l.batch(&r.backlog, l.out.acked, chunk{to: r.backlog.cut})
	}
}

// Receive takes the batch and the acknowledgement of an envelope from a peer.
// datagram says which path it came by.
func (r *Router) Receive(now peer.Now, p *peer.Peer, env *proto.Envelope, datagram bool) error {
	l := r.byPeer[p]
	if env.Ack > l.out.acked && env.Ack <= r.backlog.cut {
		l.out.acknowledged(now.Mono, env.Ack)
		p.Has.Store(env.Ack)
		l.send(now.Mono, &r.backlog)
	}
	if env.Batch == nil {
		return nil
	}
	if err := l.receive(now.Wall, r.store, env.Batch); err != nil {
		return err
	}
	if len(env.Batch.Deltas) > 0 {
		l.acknowledge(datagram)
	}
	return nil
}

// Gap reports whether some of a peer's writes will come only by repair. It first
// takes account of what repairs have brought since the last call.
func (r *Router) Gap(p *peer.Peer) bool {
	l := r.byPeer[p]
	l.settle(r.store)
	return l.in.from > 0
}

// Lag returns the age of the oldest write that a peer has not acknowledged, and
// the bytes that wait for it.
func (r *Router) Lag(now peer.Now, p *peer.Peer) (age time.Duration, bytes int) {
	l := r.byPeer[p]
	if l.out.behind {
		age = now.Mono - l.out.behindSince
	}
	return age, r.backlog.pending(l.out.acked)
}

// BacklogBytes returns the size of the backlog.
func (r *Router) BacklogBytes() int { return r.backlog.size() }
