package replica

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/proto"
)

const (
	// Heartbeats go out every minHeartbeat; in a large cluster, one every
	// heartbeatPerMember on average.
	minHeartbeat       = 200 * time.Millisecond
	heartbeatPerMember = 20 * time.Millisecond
	// silentBeats is how many may go unanswered before a peer is out of reach.
	silentBeats = 8
	// greetingRest is the least time between two heartbeats sent out of turn.
	greetingRest = 20 * time.Millisecond
	// notableSkew is the clock difference that is worth a warning.
	notableSkew = 5 * time.Second
)

// member is a peer and what its heartbeats have told.
type member struct {
	peer.Peer
	// fresh says that it has only just joined the roster, at addedAt; added is
	// false until a tick has noted the time.
	fresh, added bool
	addedAt      time.Duration
	// adoptedAt is when Origin became the one that counts.
	adoptedAt time.Duration

	// sent is its clock in its latest heartbeat, which came at heardAt.
	sent    int64
	heardAt time.Duration
	// answeredAt is about when it last heard from this node.
	answeredAt time.Duration
	// awaitedUntil is how long a handover waits for it, even out of reach.
	awaitedUntil time.Duration
	// datagramsUntil is when its datagrams stop counting as arriving.
	datagramsUntil time.Duration
	nextGreeting   time.Duration
	skew           time.Duration

	gap    bool
	region string
	// owned is what this node's ring gives it.
	owned placement.Set
	knowledge
}

// knowledge is what this node has learnt of one run of a member.
type knowledge struct {
	shares []*share
	// members and told are from its latest heartbeat.
	members uint64
	told    sharesTold
	// unchangedAt is a time on this node's clock after which it still had the
	// holdings that this node knows.
	unchangedAt time.Duration
	// pulled has the filling partitions that were pulled from it, and took the
	// draining ones that it has given a receipt for. taking has those that it is owed
	// one for, and unswept those that the sealer needs from it.
	pulled, took, taking, unswept placement.Set
	// takenOnce has those of its draining ones that one pull has brought.
	takenOnce firstPulls
}

func (e *Engine) heartbeatInterval() time.Duration {
	return max(minHeartbeat, time.Duration(len(e.members))*heartbeatPerMember)
}

func (e *Engine) silence() time.Duration { return silentBeats * e.heartbeatInterval() }

func (e *Engine) checkReach(m *member) {
	if !m.added {
		m.added, m.addedAt = true, e.now.Mono
	}
	m.fresh = m.fresh && e.now.Mono-m.addedAt < e.silence()
	if m.Reachable && e.now.Mono-m.answeredAt > e.silence() {
		m.Reachable, m.HearsDatagrams = false, false
		e.log.Warn("peer is out of reach", "peer", m.Name)
	}
}

// sendHeartbeats must follow a Flush at the same time, as must greet.
func (e *Engine) sendHeartbeats() {
	e.lastHeartbeat, e.nextHeartbeat = e.now.Mono, e.now.Mono+e.heartbeatInterval()
	if roots := e.store.Roots(); !slices.Equal(roots, e.roots) {
		e.roots = roots
		for _, m := range e.members {
			for _, s := range m.shares {
				if digest := e.digestOf(s.partitions); digest != s.digest {
					s.digest, s.digestSince = digest, e.now.Mono
				}
			}
		}
	}
	if e.selective() {
		e.table.first = e.servedFirst()
	}
	beat := e.makeReport()
	for _, m := range e.members {
		e.sendHeartbeat(m, beat, m.Origin, m.sent, e.now.Mono-m.heardAt)
	}
}

// sendHeartbeat addresses beat to one origin of a member, echoing its clock.
func (e *Engine) sendHeartbeat(m *member, beat *proto.Heartbeat, to crdt.Origin, echo int64, age time.Duration) {
	env := &proto.Envelope{Heartbeat: beat, ToOrigin: uint64(to)}
	beat.Echo, beat.EchoAge, beat.HearsDatagrams = nil, 0, e.now.Mono < m.datagramsUntil
	if to != 0 {
		beat.Echo, beat.EchoAge = &echo, int64(age)
	}
	if to != 0 && to == m.Origin {
		e.router.Attach(&m.Peer, env)
	}
	if e.selective() {
		beat.Shares = e.makeShares(m, to != 0 && to == m.Origin)
	}
	msg := m.Encode(env)
	if len(msg) > MaxDatagram || !m.HearsDatagrams {
		m.Stream(slices.Clone(msg))
	}
	if !m.Datagram(msg) {
		// The report is too large for a datagram, but that path must still be proved.
		m.Datagram(m.Encode(&proto.Envelope{ToOrigin: env.ToOrigin, Heartbeat: &proto.Heartbeat{
			Sent: beat.Sent, Echo: beat.Echo, EchoAge: beat.EchoAge, Wall: beat.Wall, HearsDatagrams: beat.HearsDatagrams,
		}}))
	}
}

func (e *Engine) receiveHeartbeat(m *member, path Path, env *proto.Envelope) error {
	beat, from, now := env.Heartbeat, crdt.Origin(env.FromOrigin), e.now.Mono
	t, err := e.parseTidings(beat)
	if err != nil {
		return err
	}
	echoed := crdt.Origin(env.ToOrigin) == e.self.Origin && beat.Echo != nil && *beat.Echo <= int64(now)
	// A run that has ended cannot echo what was sent after its successor was heard,
	// so its late messages never displace the running one.
	if from != m.Origin && (m.Origin == 0 || echoed && *beat.Echo >= int64(m.adoptedAt)) {
		e.adopt(m, from, beat.Sent)
	}
	if from != m.Origin {
		e.greet(m, from, beat.Sent)
		return nil
	}
	greet := !echoed || !m.Reachable
	if path == Datagram {
		greet = greet || now >= m.datagramsUntil
		m.datagramsUntil = now + e.silence()/2
	}
	if beat.Sent < m.sent {
		return nil
	}
	m.sent, m.heardAt = beat.Sent, now
	if age := time.Duration(beat.EchoAge); echoed && age >= 0 && age < e.silence() {
		e.answered(m, beat, age)
	}
	if t != nil {
		m.members = t.members
		e.takeReports(m, t.reports)
	}
	if t != nil && t.shares != nil {
		echo := time.Duration(-1)
		if echoed {
			echo = time.Duration(*beat.Echo)
		}
		greet = e.takeShares(m, t.shares, echo) || greet
	}
	if greet {
		e.greet(m, from, beat.Sent)
	}
	return nil
}

// adopt makes an origin the only one of a member whose messages count.
func (e *Engine) adopt(m *member, o crdt.Origin, sent int64) {
	if m.Origin != 0 {
		e.log.Info("peer has restarted", "peer", m.Name, "origin", o)
	}
	m.Origin, m.adoptedAt, m.sent, m.knowledge = o, e.now.Mono, sent, knowledge{}
	m.Reachable, m.nextGreeting, m.Holdings = false, 0, placement.Holdings{}
	e.directory.Learn(o, m.Name)
	e.router.Restarted(&m.Peer)
	e.repairer.Forget(&m.Peer)
	e.membersChanged()
}

// answered takes a heartbeat that echoes one of this node's, heard age ago.
func (e *Engine) answered(m *member, beat *proto.Heartbeat, age time.Duration) {
	trip := max(e.now.Mono-time.Duration(*beat.Echo)-age, 0)
	m.answeredAt, m.HearsDatagrams = e.now.Mono-age, beat.HearsDatagrams
	// One slow sample, as after a pause, must not stretch every timeout.
	if sample := min(trip, e.silence()); m.Reachable {
		m.RoundTrip += (sample - m.RoundTrip) / 4
	} else {
		m.Reachable, m.fresh, m.RoundTrip = true, false, sample
		e.log.Info("peer is in reach", "peer", m.Name)
	}
	if trip >= e.silence() {
		return
	}
	skew := time.Duration(beat.Wall-e.now.Wall) + trip/2
	if skew.Abs() > notableSkew && m.skew.Abs() <= notableSkew {
		e.log.Warn("peer's clock differs from this node's; TTLs will end at different times", "peer", m.Name, "skew", skew)
	}
	m.skew = skew
}

// greet answers a heartbeat out of turn, so that a link comes up in a round trip or two.
func (e *Engine) greet(m *member, to crdt.Origin, echo int64) {
	if e.now.Mono < m.nextGreeting {
		return
	}
	m.nextGreeting = e.now.Mono + greetingRest
	e.Flush(e.now)
	e.sendHeartbeat(m, e.makeReport(), to, echo, 0)
}
