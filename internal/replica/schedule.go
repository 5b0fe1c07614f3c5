package replica

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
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
	running             bool
	startedAt           time.Duration
	nextPull, nextAudit time.Duration
}

// sealRound closes the holes that dead origins left. Every member that knows the
// same running origins refuses the dead ones, so once this node has pulled from
// each, it has all of theirs that will ever arrive.
type sealRound struct {
	dead    crdt.Vector
	members uint64
	waiting []*member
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
		m := e.members[s.puller]
		if !m.Reachable || !m.gap && !m.stuck && !e.diverged(m) && !e.sealWaitsFor(m) {
			continue
		}
		m.stuck, m.reports.digestSince = false, now
		if e.repairer.Pull(e.now, &m.Peer); !e.repairer.Idle() {
			s.running, s.startedAt = true, now
			return
		}
	}
	if now >= s.nextAudit {
		s.nextAudit, s.auditor = now+auditInterval, (s.auditor+1)%len(e.members)
		if m := e.members[s.auditor]; m.Reachable && m.latest != nil && m.latest.digest != e.digest && e.keepsUp(m) {
			e.repairer.Audit(e.now, &m.Peer)
		}
	}
}

// keepsUp reports whether writes pass between two nodes faster than audits come.
func (e *Engine) keepsUp(m *member) bool {
	lag, _ := e.router.Lag(e.now, &m.Peer)
	return lag < auditInterval/2 && m.accepted != nil && m.latest.wall-m.accepted.wall < auditInterval.Milliseconds()/2
}

// diverged reports whether two idle nodes hold different data.
func (e *Engine) diverged(m *member) bool {
	quiet := e.now.Mono - max(e.digestSince, m.reports.digestSince)
	return m.latest != nil && m.latest.digest != e.digest && quiet > quietBeats*e.heartbeatInterval()+2*m.RoundTrip
}

func (e *Engine) sealWaitsFor(m *member) bool {
	return e.seal != nil && slices.Contains(e.seal.waiting, m) && m.latest != nil && m.latest.members == e.seal.members
}

func (e *Engine) pulled(p *peer.Peer, members uint64) {
	if e.seal != nil && members == e.seal.members {
		e.seal.waiting = slices.DeleteFunc(e.seal.waiting, func(m *member) bool { return &m.Peer == p })
	}
}

func (e *Engine) sealDeadOrigins() {
	if e.seal != nil && (e.seal.members != e.directory.Members || !e.complete) {
		e.seal = nil
	}
	if e.seal != nil && len(e.seal.waiting) == 0 {
		e.store.Seal(e.seal.dead)
		e.seal = nil
	}
	// A pull that began before the round must not count towards it.
	if e.seal != nil || !e.complete || !e.repairer.Idle() {
		return
	}
	var dead crdt.Vector
	for s := range e.store.Gaps().All() {
		if !slices.ContainsFunc(e.members, func(m *member) bool { return m.Origin == s.Origin }) {
			dead.Raise(s)
		}
	}
	if dead.Len() > 0 {
		e.seal = &sealRound{dead: dead, members: e.directory.Members, waiting: slices.Clone(e.members)}
	}
}
