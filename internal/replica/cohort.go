package replica

import (
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/proto"
)

// cohort is some live partitions that the same members may hold, and that have seen
// the same. Under factor 0 there is one. Otherwise the first is the system partition.
type cohort struct {
	partitions placement.Set
	holders    []*member
	horizon    *store.Horizon
	// summary is the part of its report that is the same for all holders.
	summary *proto.Share
}

// mayHold returns what a member holds or is about to; everything if it has not said.
func (e *Engine) mayHold(m *member) placement.Set {
	if m.Holdings.Version == 0 {
		return placement.First(e.store.Partitions())
	}
	return m.Holdings.Held().Or(m.owned)
}

// placementChanged follows any change of the roster, or of any member's holdings.
func (e *Engine) placementChanged() { e.cohorts, e.table.servers = nil, nil }

// regroup returns the cohorts, having worked them out if placement has changed.
func (e *Engine) regroup() []*cohort {
	if e.cohorts != nil {
		return e.cohorts
	}
	live := e.store.Holdings().Live()
	parts := []placement.Set{live}
	if e.selective() {
		parts = divide(parts, e.system())
		for _, m := range e.members {
			parts = divide(parts, e.mayHold(m))
		}
		// Partitions can differ for good on an origin that is gone.
		for _, alike := range e.store.SeenAlike() {
			parts = divide(parts, alike)
		}
	}
	for i, horizon := range e.store.SetCohorts(parts) {
		holders := slices.DeleteFunc(slices.Clone(e.members), func(m *member) bool { return !e.mayHold(m).Meets(parts[i]) })
		e.cohorts = append(e.cohorts, &cohort{partitions: parts[i], holders: holders, horizon: horizon})
	}
	return e.cohorts
}

// divide splits each part into what is in a set, which stays in place, and what is not.
func divide(parts []placement.Set, by placement.Set) []placement.Set {
	for i, part := range parts {
		if in := part.And(by); in != part && !in.Empty() {
			parts = append(parts, part.Without(by))
			parts[i] = in
		}
	}
	return parts
}

// hashHolders hashes the names of a cohort's holders, and of those in reach. Under
// factor 0 the hash of the members says all that is needed.
func (e *Engine) hashHolders(c *cohort) (holders, present uint64) {
	if !e.selective() || c.partitions == e.system() {
		return 0, 0
	}
	holders = xxh3.HashString(e.self.Name)
	present = holders
	for _, m := range c.holders {
		hash := xxh3.HashString(m.Name)
		if holders ^= hash; m.Reachable {
			present ^= hash
		}
	}
	return holders, present
}

// advanceHorizon tells the store what it may rely on to expire a cohort's keys and
// to drop its tombstones.
func (e *Engine) advanceHorizon(c *cohort) {
	h, seen := c.horizon, e.store.SeenIn(c.partitions)
	holders, present := e.hashHolders(c)
	all := store.Reach{Seen: seen, Wall: e.now.Wall / 1e6}
	h.Near, h.Present = all, append(h.Present[:0], e.self.Origin)
	allAgree := e.complete
	for _, m := range c.holders {
		var buf [4]*report
		reports, covered := m.acceptedFor(buf[:0], c.partitions)
		if m.Reachable {
			h.Present = append(h.Present, m.Origin)
			// A holder that this node does not know of may have extended a TTL.
			if !covered || slices.ContainsFunc(reports, func(r *report) bool { return r.present != present }) {
				h.Near = store.Reach{}
			}
			h.Near = narrow(h.Near, reports)
		}
		// A member that knows other origins may still take writes from one that has
		// ended, and one with a gap holds cells that its `seen` does not tell of.
		if !covered || slices.ContainsFunc(reports, func(r *report) bool {
			return r.members != e.directory.Members || r.holders != holders || !seen.Dominates(r.gaps)
		}) {
			allAgree = false
			continue
		}
		all = narrow(all, reports)
		if !e.selective() {
			stable, _ := reports[0].stable.Expand(seen)
			h.Stable.Merge(stable)
		}
	}
	if allAgree {
		h.All = all
		h.Stable.Merge(all.Seen)
	}
}

func narrow(reach store.Reach, reports []*report) store.Reach {
	for _, r := range reports {
		if reach.Wall = min(reach.Wall, r.wall); !r.whole.Dominates(reach.Seen) {
			reach.Seen = reach.Seen.Intersect(r.whole)
		}
	}
	return reach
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
				bound = max(bound, m.exposureOf(absent.Name))
			}
		}
	}
	if !anyAbsent {
		return math.MaxUint64
	}
	return bound
}

// exposureOf returns the latest exposure of an absent member in the accepted reports.
func (m *member) exposureOf(name string) (bound uint64) {
	if !m.caughtUp() {
		return math.MaxUint64
	}
	for _, s := range m.shares {
		i := slices.IndexFunc(s.accepted.absent, func(x *proto.Exposure) bool { return x.Name == name })
		if i < 0 {
			return math.MaxUint64
		}
		bound = max(bound, s.accepted.absent[i].Time)
	}
	return bound
}

// caughtUp reports whether this node has had all that the member reported at some time.
func (m *member) caughtUp() bool {
	return len(m.shares) > 0 && !slices.ContainsFunc(m.shares, func(s *share) bool { return s.accepted == nil })
}

// holdsOrigin reports whether an origin is running on one of the cohort's holders.
func (c *cohort) holdsOrigin(o crdt.Origin) bool {
	return slices.ContainsFunc(c.holders, func(m *member) bool { return m.Origin == o })
}
