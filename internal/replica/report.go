package replica

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/proto"
)

// commandSlack is how much older than a peer's wall clock the reading may be that
// one of its commands is still running on.
const commandSlack = 100 * time.Millisecond

// report is a peer's state, as one heartbeat told it.
type report struct {
	seen, stable    peer.Summary
	gaps            crdt.Vector
	wall            int64
	digest, members uint64
	absent          []*proto.Exposure

	// whole is seen, expanded. It is set once the report is accepted.
	whole crdt.Vector
}

// reports tracks how this node keeps up with one run of a peer.
type reports struct {
	latest *report
	// accepted is the newest report of which this node has all. Under load the
	// latest is always a little ahead, so one is held as pending until it is reached.
	accepted, pending *report
	// waitingSince is when this node last gained on pending, and had what it had then.
	waitingSince time.Duration
	had          crdt.Vector
	// stuck says that pending will be reached only by repair.
	stuck bool
	// digestSince is when the peer's digest last changed.
	digestSince time.Duration
}

func (e *Engine) makeReport() *proto.Heartbeat {
	beat := &proto.Heartbeat{
		Sent: int64(e.now.Mono), Wall: e.now.Wall, Digest: e.digest, Members: e.directory.Members,
		Seen:   e.directory.Summarize(e.store.Seen()).Proto(),
		Stable: e.directory.Summarize(e.horizon.Stable).Proto(),
		Gaps:   peer.Whole(e.store.Gaps()).Proto(),
	}
	for _, m := range e.members {
		if !m.Reachable {
			beat.Absent = append(beat.Absent, &proto.Exposure{Name: m.Name, Time: m.Exposed})
		}
	}
	return beat
}

// parseReport returns nil for a heartbeat that has none.
func parseReport(beat *proto.Heartbeat) (*report, error) {
	if beat.Seen == nil {
		return nil, nil
	}
	seen, errSeen := peer.ParseSummary(beat.Seen)
	stable, errStable := peer.ParseSummary(beat.Stable)
	gaps, errGaps := peer.ParseSummary(beat.Gaps)
	return &report{
		seen: seen, stable: stable, gaps: gaps.Listed, wall: (beat.Wall - int64(commandSlack)) / 1e6,
		digest: beat.Digest, members: beat.Members, absent: beat.Absent,
	}, errors.Join(errSeen, errStable, errGaps)
}

func (rs *reports) add(now time.Duration, r *report) {
	if rs.latest == nil || rs.latest.digest != r.digest {
		rs.digestSince = now
	}
	rs.latest = r
}

// accept takes a report if this node's `seen` has reached it.
func (rs *reports) accept(r *report, seen crdt.Vector) bool {
	whole, ok := r.seen.Expand(seen)
	if !ok || !seen.Dominates(whole) {
		return false
	}
	r.whole, rs.accepted, rs.pending, rs.stuck = whole, r, nil, false
	return true
}

func (e *Engine) weighReports(m *member, seen crdt.Vector) {
	if m.latest == m.accepted || m.accept(m.latest, seen) {
		return
	}
	if m.pending == nil || m.accept(m.pending, seen) {
		m.pending, m.waitingSince, m.had = m.latest, e.now.Mono, seen
	}
	_, comparable := m.pending.seen.Expand(seen)
	if !comparable {
		m.pending = m.latest
	}
	if e.now.Mono-m.waitingSince < 2*(e.heartbeatInterval()+m.RoundTrip) {
		return
	}
	// While batches keep raising `seen`, this node is only slow.
	m.stuck = !comparable
	for s := range m.pending.seen.Listed.All() {
		m.stuck = m.stuck || !seen.Covers(s) && seen.Get(s.Origin) == m.had.Get(s.Origin)
	}
	m.waitingSince, m.had = e.now.Mono, seen
}

// advanceHorizon tells the store what it may rely on to expire keys and to drop
// tombstones.
func (e *Engine) advanceHorizon(seen crdt.Vector) {
	h := &e.horizon
	all := store.Reach{Seen: seen, Wall: e.now.Wall / 1e6}
	h.Near, h.Present = all, append(h.Present[:0], e.self.Origin)
	allAgree := e.complete
	for _, m := range e.members {
		r := m.accepted
		if m.Reachable {
			h.Near, h.Present = narrow(h.Near, r), append(h.Present, m.Origin)
		}
		// A member that knows other origins may still take writes from one that has
		// ended, and one with a gap holds cells that its `seen` does not tell of.
		if r == nil || r.members != e.directory.Members || !seen.Dominates(r.gaps) {
			allAgree = false
			continue
		}
		all = narrow(all, r)
		stable, _ := r.stable.Expand(seen)
		h.Stable.Merge(stable)
	}
	if allAgree {
		h.All = all
		h.Stable.Merge(all.Seen)
	}
	h.Exposed = e.exposed()
	e.store.SetHorizon(*h)
}

func narrow(reach store.Reach, r *report) store.Reach {
	if r == nil {
		return store.Reach{}
	}
	return store.Reach{Seen: reach.Seen.Intersect(r.whole), Wall: min(reach.Wall, r.wall)}
}

// exposed returns a time after which no member in reach has sent anything to one
// out of reach; the end of time if there is no such bound, or nobody is absent.
func (e *Engine) exposed() (bound uint64) {
	anyAbsent := !e.complete
	for _, absent := range e.members {
		if absent.Reachable {
			continue
		}
		anyAbsent, bound = true, max(bound, absent.Exposed)
		for _, m := range e.members {
			if m.Reachable {
				bound = max(bound, m.accepted.exposureOf(absent.Name))
			}
		}
	}
	if !anyAbsent {
		return math.MaxUint64
	}
	return bound
}

func (r *report) exposureOf(name string) uint64 {
	if r != nil {
		if i := slices.IndexFunc(r.absent, func(x *proto.Exposure) bool { return x.Name == name }); i >= 0 {
			return r.absent[i].Time
		}
	}
	return math.MaxUint64
}
