package replica

import (
	"errors"
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/proto"
)

// commandSlack is how much older than a peer's wall clock the reading may be that
// one of its commands is still running on.
const commandSlack = 100 * time.Millisecond

// report is a peer's state in some partitions, as one heartbeat told it.
type report struct {
	partitions      placement.Set
	seen, stable    peer.Summary
	gaps            crdt.Vector
	wall            int64
	digest, members uint64
	// holders and present are as in the peer's cohort.
	holders, present uint64
	absent           []*proto.Exposure

	// whole is seen, expanded. It is set once the report is accepted.
	whole crdt.Vector
}

// share tracks how this node keeps up with one run of a peer, in some partitions
// that are live on both.
type share struct {
	partitions placement.Set
	latest     *report
	// accepted is the newest report of which this node has all. Under load the
	// latest is always a little ahead, so one is held as pending until it is reached.
	accepted, pending *report
	// waitingSince is when this node last gained on pending, and had what it had then.
	waitingSince time.Duration
	had          crdt.Vector
	// stuck says that pending will be reached only by repair.
	stuck bool
	// digest is this node's as of its last heartbeat, and digestSince when that or
	// the peer's last changed.
	digest      uint64
	digestSince time.Duration
}

// makeReport returns the part of a heartbeat that is the same for all members.
func (e *Engine) makeReport() *proto.Heartbeat {
	beat := &proto.Heartbeat{Sent: int64(e.now.Mono), Wall: e.now.Wall, Members: e.directory.Members}
	for _, m := range e.members {
		if !m.Reachable {
			beat.Absent = append(beat.Absent, &proto.Exposure{Name: m.Name, Time: m.Exposed})
		}
	}
	all := e.regroup()[0]
	seen := e.directory.Summarize(e.store.SeenIn(all.partitions))
	if beat.Seen = seen.Proto(); e.selective() {
		e.summarizeCohorts(seen)
		return beat
	}
	beat.Digest = e.digestOf(all.partitions)
	beat.Stable = e.directory.Summarize(all.horizon.Stable).Proto()
	beat.Gaps = peer.Whole(e.store.Gaps()).Proto()
	return beat
}

// digestOf hashes some partitions as they were at the last round of heartbeats.
func (e *Engine) digestOf(partitions placement.Set) (digest uint64) {
	for p := range partitions.All() {
		digest ^= e.roots[p]
	}
	return digest
}

// tidings is all that a heartbeat reports.
type tidings struct {
	reports []*report
	members uint64
	// shares is nil under factor 0.
	shares *sharesTold
}

// parseTidings returns nil for a heartbeat that has none.
func (e *Engine) parseTidings(beat *proto.Heartbeat) (*tidings, error) {
	if beat.Seen == nil {
		return nil, nil
	}
	if (beat.Shares != nil) != e.selective() {
		return nil, errors.New("one node has a replication-factor and the other none")
	}
	seen, errSeen := peer.ParseSummary(beat.Seen)
	stable, errStable := peer.ParseSummary(beat.Stable)
	gaps, errGaps := peer.ParseSummary(beat.Gaps)
	if err := errors.Join(errSeen, errStable, errGaps); err != nil {
		return nil, err
	}
	r := &report{
		partitions: placement.First(e.store.Partitions()), seen: seen, stable: stable, gaps: gaps.Listed,
		wall: (beat.Wall - int64(commandSlack)) / 1e6, digest: beat.Digest, members: beat.Members, absent: beat.Absent,
	}
	t := &tidings{reports: []*report{r}, members: beat.Members}
	if !e.selective() {
		return t, nil
	}
	return t, t.parseShares(beat.Shares, e.store.Partitions())
}

// takeReports gives each report to the share that it is about.
func (e *Engine) takeReports(m *member, reports []*report) {
	old, live := m.shares, e.store.Holdings().Live()
	m.shares = make([]*share, 0, len(reports))
	for _, r := range reports {
		partitions := r.partitions.And(live)
		if partitions.Empty() {
			continue
		}
		var s *share
		if i := slices.IndexFunc(old, func(s *share) bool { return s.partitions == partitions }); i >= 0 {
			s = old[i]
		} else {
			s = &share{partitions: partitions, digest: e.digestOf(partitions)}
		}
		if s.latest == nil || s.latest.digest != r.digest {
			s.digestSince = e.now.Mono
		}
		s.latest, m.shares = r, append(m.shares, s)
	}
}

// accept takes a report if this node's `seen` has reached it.
func (s *share) accept(r *report, seen crdt.Vector) bool {
	whole, ok := r.seen.Expand(seen)
	if !ok || !seen.Dominates(whole) {
		return false
	}
	r.whole, s.accepted, s.pending, s.stuck = whole, r, nil, false
	return true
}

func (e *Engine) weighReports(m *member, s *share) {
	if s.latest == s.accepted {
		return
	}
	seen := e.store.SeenIn(s.partitions)
	if s.accept(s.latest, seen) {
		return
	}
	if s.pending == nil || s.accept(s.pending, seen) {
		s.pending, s.waitingSince, s.had = s.latest, e.now.Mono, seen
	}
	_, comparable := s.pending.seen.Expand(seen)
	if !comparable {
		s.pending = s.latest
	}
	if e.now.Mono-s.waitingSince < 2*(e.heartbeatInterval()+m.RoundTrip) {
		return
	}
	// While batches keep raising `seen`, this node is only slow.
	s.stuck = !comparable
	for stamp := range s.pending.seen.Listed.All() {
		s.stuck = s.stuck || !seen.Covers(stamp) && seen.Get(stamp.Origin) == s.had.Get(stamp.Origin)
	}
	s.waitingSince, s.had = e.now.Mono, seen
}

// differs reports whether the two nodes' digests are of the same partitions, and unequal.
func (s *share) differs() bool {
	return s.latest.partitions == s.partitions && s.latest.digest != s.digest
}

// acceptedFor appends a member's accepted reports on some partitions, and says
// whether they cover them all.
func (m *member) acceptedFor(dst []*report, partitions placement.Set) ([]*report, bool) {
	for _, s := range m.shares {
		if s.accepted != nil && s.partitions.Meets(partitions) {
			dst, partitions = append(dst, s.accepted), partitions.Without(s.partitions)
		}
	}
	return dst, partitions.Empty()
}
