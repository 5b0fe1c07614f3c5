package pubsub

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/proto"
)

const (
	// backlogBytes bounds the messages that peers have not confirmed. Past it the
	// oldest are given up; the latest stays, whatever its size.
	backlogBytes = 32 << 20
	// The windows bound the unconfirmed bytes on each path. The second is small
	// because datagrams share a short queue with failure notices.
	streamWindow, datagramWindow = 4 << 20, 16 << 10
	maxBatch                     = 256 << 10
	// messageRoom and envelopeRoom are the most that the encoding adds to a message
	// and, beside two names, to a batch.
	messageRoom, envelopeRoom = 24, 64

	minTimeout = 150 * time.Millisecond
	maxBackoff = 3
	// slowestByte stretches the timeout for what is in flight, at 2 MB/s.
	slowestByte = 500 * time.Nanosecond
	// streamPatience is how long a stream may refuse before the messages that
	// need it are given up, for the sake of those behind them.
	streamPatience = time.Second
)

func size(p *proto.Publication) int { return len(p.Channel) + len(p.Payload) + messageRoom }

// Relay joins a hub to those of its peers: go-back-N over a short backlog, on
// whichever path works. A peer that is out of reach misses what is published
// meanwhile. It is not safe for concurrent use.
type Relay struct {
	hub   *Hub
	links []*link
	// backlog holds this run's messages from number first on.
	backlog []held
	first   uint64
	// total is the size of all messages so far.
	total int64
}

type held struct {
	message *proto.Publication
	// offset is the size of all earlier messages.
	offset int64
}

// link is a relay's state for one peer.
type link struct {
	peer *peer.Peer
	// origin is the run of the peer that the rest is about.
	origin crdt.Origin
	// expected is the number of the next message to take from it.
	expected uint64

	// It needs no message before settled, and has been sent those before next.
	settled, next uint64
	waitingSince  time.Duration
	retries       int
	// refusing says that the stream has taken nothing since refusedSince.
	refusing     bool
	refusedSince time.Duration
}

// NewRelay returns the one relay of a hub.
func NewRelay(hub *Hub) *Relay { return &Relay{hub: hub} }

// SetPeers names the other members.
func (r *Relay) SetPeers(peers []*peer.Peer) {
	links := make([]*link, len(peers))
	for i, p := range peers {
		if links[i] = r.link(p); links[i] == nil {
			links[i] = &link{peer: p, settled: r.end(), next: r.end()}
		}
	}
	r.links = links
}

func (r *Relay) link(p *peer.Peer) *link {
	if i := slices.IndexFunc(r.links, func(l *link) bool { return l.peer == p }); i >= 0 {
		return r.links[i]
	}
	return nil
}

func (r *Relay) end() uint64 { return r.first + uint64(len(r.backlog)) }

// between returns the size of the messages from one number up to another.
func (r *Relay) between(from, to uint64) int64 {
	offset := func(n uint64) int64 {
		if n == r.end() {
			return r.total
		}
		return r.backlog[n-r.first].offset
	}
	return offset(to) - offset(from)
}

func (r *Relay) forgetBefore(n uint64) {
	clear(r.backlog[:n-r.first])
	if r.backlog, r.first = r.backlog[n-r.first:], n; len(r.backlog) == 0 {
		r.backlog = nil
	}
}

// Gather takes the hub's new messages. Call Send next.
func (r *Relay) Gather() {
	for _, l := range r.links {
		r.follow(l)
	}
	for _, message := range r.hub.takeOutgoing() {
		r.backlog = append(r.backlog, held{message, r.total})
		r.total += int64(size(message))
	}
	keep := r.first
	for keep+1 < r.end() && r.between(keep, r.end()) > backlogBytes {
		keep++
	}
	r.forgetBefore(keep)
}

// follow starts afresh with a new run of the peer, which is owed nothing earlier.
func (r *Relay) follow(l *link) {
	if l.origin != l.peer.Origin {
		*l = link{peer: l.peer, origin: l.peer.Origin, settled: r.end(), next: r.end()}
	}
}

// Send sends all that is due, and lets go of what no peer needs.
func (r *Relay) Send(now time.Duration) {
	needed := r.end()
	for _, l := range r.links {
		r.send(now, l)
		needed = min(needed, l.settled)
	}
	r.forgetBefore(needed)
}

func (l *link) settle(n uint64) { l.settled, l.next = n, max(l.next, n) }

func (r *Relay) send(now time.Duration, l *link) {
	p := l.peer
	switch {
	case !p.Reachable:
		l.settle(r.end())
		l.retries = 0
	case l.settled < r.first:
		r.hub.dropped.Add(int64(r.first - l.settled))
		l.settle(r.first)
	}
	inFlight := time.Duration(r.between(l.settled, l.next))
	if inFlight == 0 {
		l.waitingSince = now
	} else if now-l.waitingSince > (minTimeout+2*p.RoundTrip)<<min(l.retries, maxBackoff)+inFlight*slowestByte {
		l.next, l.waitingSince = l.settled, now
		l.retries++
	}
	for l.next < r.end() && r.sendNext(now, l) {
	}
}

// sendNext sends or gives up something, and reports whether more may follow.
func (r *Relay) sendNext(now time.Duration, l *link) bool {
	p, inFlight := l.peer, r.between(l.settled, l.next)
	room := peer.MaxDatagram - envelopeRoom - len(p.Name) - len(p.Self.Name)
	fits := p.HearsDatagrams && r.between(l.next, l.next+1) <= int64(room)
	// A stream can take messages and lose them, so every other retry avoids it.
	if !fits || l.retries%2 == 0 {
		if inFlight >= streamWindow {
			return false
		}
		msg, to := r.encode(l, maxBatch, l.refusing)
		if p.Stream(msg) {
			l.next, l.refusing = to, false
			return true
		}
		if !l.refusing {
			l.refusing, l.refusedSince = true, now
		}
	}
	switch {
	case fits && inFlight < datagramWindow:
		var msg []byte
		msg, l.next = r.encode(l, room, false)
		return p.Datagram(msg)
	case !fits && inFlight == 0 && now-l.refusedSince > streamPatience:
		r.hub.dropped.Add(1)
		l.settle(l.next + 1)
		return true
	}
	return false
}

// encode makes a batch of the next message and as many more as fit room, or of
// the next alone. It returns the number after its last.
func (r *Relay) encode(l *link, room int, alone bool) (msg []byte, to uint64) {
	batch := &proto.Publications{First: l.next, Settled: l.settled}
	for to = l.next; to == l.next || !alone && to < r.end() && r.between(l.next, to+1) <= int64(room); to++ {
		batch.Messages = append(batch.Messages, r.backlog[to-r.first].message)
	}
	return l.peer.Encode(&proto.Envelope{Publications: batch}), to
}

// Receive takes a batch or a confirmation from the running origin of a peer.
func (r *Relay) Receive(now time.Duration, p *peer.Peer, batch *proto.Publications, byDatagram bool) {
	l := r.link(p)
	r.follow(l)
	if batch.Expected > l.settled && batch.Expected <= r.end() {
		l.settle(batch.Expected)
		l.waitingSince, l.retries = now, 0
		r.send(now, l)
	}
	if len(batch.Messages) == 0 {
		return
	}
	l.expected = max(l.expected, batch.Settled)
	for i, message := range batch.Messages {
		if batch.First+uint64(i) != l.expected {
			continue
		}
		l.expected++
		kind := Channel
		if message.Shard {
			kind = Shard
		}
		r.hub.Receive(kind, message.Channel, message.Payload)
	}
	confirmation := p.Encode(&proto.Envelope{Publications: &proto.Publications{Expected: l.expected}})
	if byDatagram && p.HearsDatagrams || !p.Stream(confirmation) {
		p.Datagram(confirmation)
	}
}
