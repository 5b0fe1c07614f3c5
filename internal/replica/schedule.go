package replica

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
)

const (
	auditInterval = 2 * time.Second
	// quietBeats is how many heartbeats two digests must stay apart, and unchanged,
	// before they are taken for divergence.
	quietBeats = 4
	// maxRest bounds the pause after a pull, which is as long as the pull took, so
	// that relaying around a broken link leaves time for other work.
	maxRest = 500 * time.Millisecond
)

// schedule decides whom to pull from, and when.
type schedule struct {
	// puller and auditor go round the members.
	puller, auditor int
	// running says that a pull has been under way since startedAt.
	running   bool
	startedAt time.Duration
	// fills has the filling partitions that it is to count for.
	fills               placement.Set
	nextPull, nextAudit time.Duration
}

func (e *Engine) scheduleRepair() {
	s, now := &e.schedule, e.now.Mono
	if !e.repairer.Idle() || len(e.members) == 0 {
		return
	}
	if s.running {
		s.running, s.nextPull = false, now+min(now-s.startedAt-TickInterval, maxRest)
	}
	for i := 0; i < len(e.members) && now >= s.nextPull; i++ {
		s.puller = (s.puller + 1) % len(e.members)
		if m := e.members[s.puller]; m.Reachable && e.startPull(m) {
			s.running, s.startedAt = true, now
			return
		}
	}
	if s.fills = (placement.Set{}); now < s.nextAudit {
		return
	}
	s.nextAudit = now + auditInterval
	for range e.members {
		s.auditor = (s.auditor + 1) % len(e.members)
		if m := e.members[s.auditor]; m.Reachable && slices.ContainsFunc(m.shares, (*share).differs) && e.keepsUp(m) {
			e.repairer.Audit(e.now, &m.Peer)
			return
		}
	}
}

// startPull pulls what there is reason to from a member, and reports whether it has begun to.
func (e *Engine) startPull(m *member) bool {
	h := e.store.Holdings()
	e.schedule.fills = e.nextFill(m)
	want := e.schedule.fills.Or(e.toSweepFrom(m)).Or(e.toTakeFrom(m))
	if m.gap {
		want = want.Or(e.store.Lacking(crdt.Stamp{Time: m.Received, Origin: m.Origin}).And(h.Whole))
	}
	for _, s := range m.shares {
		if s.stuck || e.diverged(m, s) {
			want = want.Or(s.partitions)
		}
	}
	if want = want.And(h.Open()); want.Empty() {
		return false
	}
	for _, s := range m.shares {
		if !e.selective() || want.Contains(s.partitions) {
			s.stuck, s.digestSince = false, e.now.Mono
		}
	}
	if e.selective() {
		e.repairer.Pull(e.now, &m.Peer, want.List()...)
	} else {
		e.repairer.Pull(e.now, &m.Peer)
	}
	return !e.repairer.Idle()
}

// keepsUp reports whether writes pass between two nodes faster than audits come.
func (e *Engine) keepsUp(m *member) bool {
	lag, _ := e.router.Lag(e.now, &m.Peer)
	patience := max(auditInterval/2, 2*e.heartbeatInterval())
	return lag < auditInterval/2 && !slices.ContainsFunc(m.shares, func(s *share) bool {
		return s.accepted == nil || s.latest.wall-s.accepted.wall >= patience.Milliseconds()
	})
}

// diverged reports whether two idle nodes hold different data.
func (e *Engine) diverged(m *member, s *share) bool {
	return s.differs() && e.now.Mono-s.digestSince > quietBeats*e.heartbeatInterval()+2*m.RoundTrip
}

func (e *Engine) pulled(done peer.Pulled) {
	m := e.member(done.Peer.Name)
	e.noteSwept(m, done)
	if !e.selective() {
		return
	}
	m.pulled = m.pulled.Or(done.Partitions.And(e.schedule.fills))
	e.noteTaken(m, done)
	if done.Partitions.Meets(e.store.Holdings().Filling) {
		// Some may have become live.
		e.placementChanged()
	}
}
