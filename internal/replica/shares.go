package replica

import (
	"errors"
	"time"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/proto"
)

var errShares = errors.New("heartbeat reports on partitions in a way that makes no sense")

// sharesTold is what a heartbeat says of placement.
type sharesTold struct {
	// version is that of the peer's holdings, and known that of this node's.
	version, known uint64
	// holdings is nil if the heartbeat leaves them out.
	holdings                 *placement.Holdings
	servedElsewhere, awaited placement.Set
	digest                   uint64
}

// summarizeCohorts readies the reports that go out beside a vector.
func (e *Engine) summarizeCohorts(base peer.Summary) {
	for _, c := range e.cohorts {
		c.summary = &proto.Share{Seen: e.directory.Summarize(e.store.SeenIn(c.partitions)).ProtoBeside(base)}
		if gaps := e.store.GapsIn(c.partitions); gaps.Len() > 0 {
			c.summary.Gaps = peer.Whole(gaps).Proto()
		}
		c.summary.Holders, c.summary.Present = e.hashHolders(c)
	}
}

// makeShares returns the part of a heartbeat that is for one member. current says
// that it goes to the run that this node knows.
func (e *Engine) makeShares(m *member, current bool) *proto.Shares {
	h := e.store.Holdings()
	out := &proto.Shares{Version: h.Version}
	if !current || m.told.known != h.Version {
		out.Holdings = &proto.Holdings{Filling: h.Filling.Encode(), Serving: h.Serving.Encode(), Draining: h.Draining.Encode()}
	}
	open := e.system()
	if current {
		open, out.Known = open.Or(m.Holdings.Open()), m.Holdings.Version
		out.Awaited = h.Draining.And(m.owned).Without(m.took).Encode()
		out.Digest = e.digestOf(e.table.first.Without(m.Holdings.Serving))
		out.ServedElsewhere = e.servedByOthers(m.Holdings.Filling).Encode()
	}
	for _, c := range e.cohorts {
		if both := c.partitions.And(open); !both.Empty() {
			out.Shares = append(out.Shares, &proto.Share{
				Partitions: both.Encode(), Digest: e.digestOf(both),
				Seen: c.summary.Seen, Gaps: c.summary.Gaps, Holders: c.summary.Holders, Present: c.summary.Present,
			})
		}
	}
	return out
}

// servedByOthers returns those of some partitions that a peer was last heard to serve.
func (e *Engine) servedByOthers(partitions placement.Set) (served placement.Set) {
	if partitions.Empty() {
		return served
	}
	for _, m := range e.members {
		served = served.Or(m.Holdings.Serving)
	}
	return served.And(partitions)
}

// parseShares puts a report for each share in place of the heartbeat's own.
func (t *tidings) parseShares(in *proto.Shares, partitions int) (err error) {
	set := func(b []byte) placement.Set {
		s, errSet := placement.ParseSet(b, partitions)
		if errSet != nil {
			err = errSet
		}
		return s
	}
	t.shares = &sharesTold{
		version: in.Version, known: in.Known, digest: in.Digest,
		servedElsewhere: set(in.ServedElsewhere), awaited: set(in.Awaited),
	}
	if h := in.Holdings; h != nil {
		t.shares.holdings = &placement.Holdings{Version: in.Version, Filling: set(h.Filling), Serving: set(h.Serving), Draining: set(h.Draining)}
	}
	base := t.reports[0]
	t.reports = nil
	var named placement.Set
	for _, s := range in.Shares {
		r := *base
		r.partitions, r.digest, r.holders, r.present = set(s.Partitions), s.Digest, s.Holders, s.Present
		seen, errSeen := peer.ParseBeside(s.Seen, base.seen)
		gaps, errGaps := peer.ParseSummary(s.Gaps)
		if errSeen != nil || errGaps != nil || r.partitions.Empty() || r.partitions.Meets(named) {
			return errShares
		}
		r.seen, r.gaps, named = seen, gaps.Listed, named.Or(r.partitions)
		t.reports = append(t.reports, &r)
	}
	return err
}

// takeShares acts on what a member says of placement. echo is this node's clock as
// the member had heard it, or negative if the heartbeat was meant for another run.
// It reports whether the member has opened partitions, and so waits for an answer.
func (e *Engine) takeShares(m *member, told *sharesTold, echo time.Duration) (opened bool) {
	if told.version < m.Holdings.Version {
		return false
	}
	if told.holdings != nil && told.version > m.Holdings.Version {
		opened = !m.Holdings.Open().Contains(told.holdings.Open())
		if m.Holdings.Version == 0 {
			e.doubt(told.holdings.Serving)
		}
		m.Holdings = *told.holdings
		e.holdingsChanged()
	}
	if m.told = *told; echo < 0 || told.known > e.store.Holdings().Version {
		m.told = sharesTold{}
	} else if told.version == m.Holdings.Version {
		m.unchangedAt = echo
	}
	return opened
}
