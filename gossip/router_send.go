package gossip

import (
	"time"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/proto"
)

const (
	// window bounds the bytes on the stream that are not yet acknowledged.
	window = 8 << 20
	// envelopeRoom is the most that a batch's envelope takes, beside two names.
	envelopeRoom = 88

	// Datagrams share a short queue with memberlist's failure notices, so a link
	// sends one an interval at most, after a burst.
	datagramInterval = 2 * time.Millisecond
	datagramBurst    = 64

	minTimeout = 150 * time.Millisecond
	maxBackoff = 3
	// slowestByte stretches the timeout for what is in flight, at 2 MB/s.
	slowestByte = 500 * time.Nanosecond
	// streamRest is how long a stream that refused a batch is left alone.
	streamRest = 50 * time.Millisecond
)

// sender is the outgoing half of a link: go-back-N over the backlog.
type sender struct {
	// The peer has all deltas up to acked, and has been sent those up to next.
	acked, next uint64
	// waitingSince is when the wait for the next acknowledgement began.
	waitingSince time.Duration
	backoff      int

	// streamRefused says that the stream turned down the last batch, at refusedAt.
	streamRefused bool
	refusedAt     time.Duration
	// datagramsPaid is the time up to which the datagram allowance is spent.
	datagramsPaid time.Duration

	// behind says that the peer lacks a write, made at behindSince.
	behind      bool
	behindSince time.Duration
}

func (s *sender) acknowledged(now time.Duration, position uint64) {
	s.acked, s.next = position, max(s.next, position)
	s.waitingSince, s.backoff, s.behind = now, 0, false
}

// send sends all that the link has room for.
func (l *link) send(now time.Duration, b *backlog) {
	s := &l.out
	unacked := b.after(s.acked)
	if len(unacked) > 0 && !s.behind {
		s.behind, s.behindSince = true, unacked[0].made
	}
	if !l.peer.Reachable {
		s.next, s.backoff = s.acked, 0
		return
	}
	s.next = max(s.next, b.lost)
	if len(unacked) == 0 {
		return
	}
	if s.next <= max(s.acked, b.lost) {
		s.waitingSince = now
	} else if now-s.waitingSince > l.timeout(b) {
		l.retry(now, b)
	}
	for b.pending(s.next) > 0 && l.sendNext(now, b) {
	}
}

func (l *link) inFlight(b *backlog) int { return b.pending(l.out.acked) - b.pending(l.out.next) }

func (l *link) timeout(b *backlog) time.Duration {
	return (minTimeout+2*l.peer.RoundTrip)<<l.out.backoff + time.Duration(l.inFlight(b))*slowestByte
}

// retry goes back to the last acknowledgement, on the stream if it can.
func (l *link) retry(now time.Duration, b *backlog) {
	s := &l.out
	l.peer.Retries++
	s.waitingSince, s.backoff = now, min(s.backoff+1, maxBackoff)
	from := max(s.acked, b.lost)
	if l.sendStream(now, b, from) {
		return
	}
	// Going back to a delta that only the stream can carry would hold up new ones.
	if len(b.gather(from, l.datagramRoom()).deltas) <= l.datagramRoom() {
		s.next = from
	}
}

// sendNext sends one batch, and reports whether another may follow.
func (l *link) sendNext(now time.Duration, b *backlog) bool {
	s := &l.out
	quiet := s.next <= max(s.acked, b.lost) && b.pending(s.next) <= l.datagramRoom()
	if quiet && l.peer.HearsDatagrams && l.sendDatagram(now, b) {
		return true
	}
	if l.inFlight(b) < window && (!s.streamRefused || now-s.refusedAt >= streamRest) && l.sendStream(now, b, s.next) {
		return true
	}
	return s.streamRefused && l.peer.HearsDatagrams && l.sendDatagram(now, b)
}

func (l *link) sendStream(now time.Duration, b *backlog, from uint64) bool {
	s, c := &l.out, b.gather(from, maxBatch)
	msg := l.peer.Encode(&proto.Envelope{Batch: l.batch(b, from, c)})
	size := len(msg)
	if s.streamRefused = !l.peer.Stream(msg); s.streamRefused {
		s.refusedAt = now
		return false
	}
	l.peer.StreamBatches++
	l.sent(c, size)
	return true
}

// sendDatagram passes over a delta that does not fit: it waits for the stream,
// and the peer applies the later ones meanwhile.
func (l *link) sendDatagram(now time.Duration, b *backlog) bool {
	s := &l.out
	paid := max(s.datagramsPaid, now) + datagramInterval
	if paid > now+datagramBurst*datagramInterval {
		return false
	}
	c := b.gather(s.next, l.datagramRoom())
	if len(c.deltas) > l.datagramRoom() {
		s.next = c.to
		return true
	}
	msg := l.peer.Encode(&proto.Envelope{Batch: l.batch(b, s.next, c)})
	s.datagramsPaid = paid
	l.peer.DatagramBatches++
	l.sent(c, len(msg))
	return l.peer.Datagram(msg)
}

func (l *link) datagramRoom() int {
	return peer.MaxDatagram - envelopeRoom - len(l.peer.Name) - len(l.peer.Self.Name)
}

func (l *link) batch(b *backlog, from uint64, c chunk) *proto.Batch {
	batch := &proto.Batch{From: max(from, b.lost), To: c.to, Deltas: c.deltas}
	batch.Holdings = l.route.versionAt(batch.From)
	if b.lost > l.out.acked {
		batch.Lost = b.lost
	}
	return batch
}

func (l *link) sent(c chunk, size int) {
	l.out.next = c.to
	l.peer.Exposed = max(l.peer.Exposed, c.to)
	l.peer.DeltasSent += uint64(c.count)
	l.peer.DeltaBytesSent += uint64(size)
}
