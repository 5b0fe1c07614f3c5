package gossip

import (
	"math"
	"time"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wiring"
	"github.com/godwitdb/godwit/proto"
)

// router delivers a store's deltas to their other owners in acknowledged batches,
// and merges theirs. It is a state machine that package node drives: it has no
// clock, socket or goroutine of its own, and is not safe for concurrent use.
type router struct {
	store *store.Store
	limit int
	// backlog serves all links, unless the store is selective and each has its own.
	backlog  backlog
	splitter splitter
	// links is in the order of the roster.
	links  []*link
	byPeer map[*peer.Peer]*link
	// complete says that no member is missing from the roster.
	complete bool
}

// link is the state of both directions between this node and one run of a peer.
type link struct {
	peer    *peer.Peer
	backlog *backlog
	route   route
	out     sender
	in      receiver
}

// NewRouter returns a router whose backlog holds at most Limit bytes.
func NewRouter(cfg wiring.RouterConfig) wiring.Router {
	return &router{store: cfg.Store, limit: cfg.Limit}
}

// SetLimit changes the size of the backlog, from the next time that it is trimmed.
func (r *router) SetLimit(limit int) { r.limit = limit }

// SetPeers sets the other members. Until complete, deltas are kept for more.
func (r *router) SetPeers(peers []*peer.Peer, complete bool) {
	old := r.byPeer
	r.links, r.byPeer, r.complete = nil, map[*peer.Peer]*link{}, complete
	for _, p := range peers {
		l := old[p]
		if l == nil {
			l = &link{}
			r.reset(l, p)
		}
		r.links, r.byPeer[p] = append(r.links, l), l
	}
	r.splitter.links = nil
}

// Restarted forgets all that a peer's former origin sent and acknowledged.
func (r *router) Restarted(p *peer.Peer) { r.reset(r.byPeer[p], p) }

func (r *router) reset(l *link, p *peer.Peer) {
	*l, p.Received = link{peer: p, backlog: &r.backlog}, 0
	p.Has.Store(0)
	if r.store.Selective() {
		l.backlog, r.splitter.links = &backlog{lost: r.splitter.wrote, cut: r.backlog.cut}, nil
	}
}

// Flush cuts the store's new deltas and sends what is due. It returns their size.
func (r *router) Flush(now peer.Now) (bytes int) {
	defer func() { r.store.NoteBacklog(r.BacklogBytes()) }()
	to, deltas := r.store.Cut(now.Wall)
	if r.store.Selective() {
		r.flushEach(now.Mono, to, deltas)
		return len(deltas)
	}
	r.backlog.add(now.Mono, to, deltas)
	acked := uint64(math.MaxUint64)
	if !r.complete {
		acked = 0
	}
	for _, l := range r.links {
		l.send(now.Mono, l.backlog)
		acked = min(acked, l.out.acked)
	}
	r.backlog.trim(acked, r.store.BacklogLimit(r.limit))
	return len(deltas)
}

// Attach adds to a heartbeat this node's acknowledgement and, if the peer has
// every delta, an empty batch that carries its `seen` up to the last cut.
func (r *router) Attach(p *peer.Peer, env *proto.Envelope) {
	l := r.byPeer[p]
	env.Ack, env.AckHasGap = l.in.to, l.gap(r.store)
	if l.backlog.pending(l.out.acked) > 0 {
		return
	}
	from := l.out.acked
	if r.store.Selective() {
		// The earlier it starts, the more newly copied partitions it connects with.
		from = min(from, r.splitter.wrote)
	}
	env.Batch = l.batch(l.backlog, from, chunk{to: l.backlog.cut})
}

// Receive takes the batch and the acknowledgement of an envelope from a peer.
// datagram says which path it came by.
func (r *router) Receive(now peer.Now, p *peer.Peer, env *proto.Envelope, datagram bool) error {
	l := r.byPeer[p]
	if env.Ack > l.out.acked && env.Ack <= r.backlog.cut {
		l.out.acknowledged(now.Mono, env.Ack)
		l.send(now.Mono, l.backlog)
	}
	if env.Ack == l.out.acked && !env.AckHasGap {
		p.Has.Store(env.Ack)
	}
	if env.Batch == nil {
		return nil
	}
	if err := l.receive(now.Wall, r.store, env.Batch); err != nil {
		return err
	}
	if len(env.Batch.Deltas) > 0 {
		l.acknowledge(r.store, datagram)
	}
	return nil
}

// Gap reports whether some of a peer's writes will come only by repair. It first
// takes account of what repairs have brought since the last call.
func (r *router) Gap(p *peer.Peer) bool {
	l := r.byPeer[p]
	l.settle(r.store)
	return l.gap(r.store)
}

// Lag returns the age of the oldest write that a peer has not acknowledged, and
// the bytes that wait for it.
func (r *router) Lag(now peer.Now, p *peer.Peer) (age time.Duration, bytes int) {
	l := r.byPeer[p]
	if l.out.behind {
		age = now.Mono - l.out.behindSince
	}
	return age, l.backlog.pending(l.out.acked)
}

// BacklogBytes returns the size of the backlog.
func (r *router) BacklogBytes() (size int) {
	if !r.store.Selective() {
		return r.backlog.size()
	}
	for _, l := range r.links {
		size += l.backlog.size()
	}
	return size
}
