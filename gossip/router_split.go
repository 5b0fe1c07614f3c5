package gossip

import (
	"cmp"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/placement"
)

// route says what a link of a selective store carries: the partitions that the peer
// has said are open. It never follows this node's ring, on which the two may disagree.
type route struct {
	partitions placement.Set
	// Deltas past the position changedAt are routed by this version of the peer's
	// holdings, and those before it by former or a later one.
	version, former, changedAt uint64

	// deltas gathers what one cut has for the link, and ops what one delta has.
	deltas, ops []byte
}

// versionAt returns the version of the peer's holdings that holds from a position on.
func (r *route) versionAt(position uint64) uint64 {
	if position < r.changedAt {
		return r.former
	}
	return r.version
}

// splitter deals deltas out to links.
type splitter struct {
	// links gives those that carry each partition; nil if that is out of date.
	links [][]*link
	// wrote is the last cut that had any delta.
	wrote uint64

	sections []delta.Section
	touched  []*link
}

// flushEach is Flush with a backlog for each link.
func (r *router) flushEach(now time.Duration, to uint64, deltas []byte) {
	for _, l := range r.links {
		if h, rt := &l.peer.Holdings, &l.route; h.Version != rt.version {
			rt.former = rt.versionAt(max(l.out.acked, l.backlog.lost))
			rt.partitions, rt.version, rt.changedAt, r.splitter.links = h.Open(), h.Version, r.splitter.wrote, nil
		}
	}
	if r.backlog.cut = to; len(deltas) > 0 {
		r.splitter.wrote = to
		r.split(deltas)
		buffers.Put(deltas)
	}
	size, limit := 0, r.store.BacklogLimit(r.limit)
	for _, l := range r.links {
		l.backlog.add(now, to, append(buffers.Get(len(l.route.deltas)), l.route.deltas...))
		if l.route.deltas = l.route.deltas[:0]; len(deltas) == 0 || cap(l.route.deltas) > 2*maxBatch {
			l.route.deltas = nil
		}
		l.send(now, l.backlog)
		l.backlog.trim(l.out.acked, limit)
		size += l.backlog.size()
	}
	for size > limit {
		b := slices.MaxFunc(r.links, func(a, b *link) int { return cmp.Compare(a.backlog.size(), b.backlog.size()) }).backlog
		size -= b.size()
		b.trim(b.chunks[0].to, limit)
		size += b.size()
	}
}

// split gives each link its part of every delta, still as one delta.
func (r *router) split(deltas []byte) {
	sp, system := &r.splitter, r.store.Partitions()-1
	if sp.links == nil {
		sp.links = append(make([][]*link, system), r.links)
		for _, l := range r.links {
			for p := range l.route.partitions.And(placement.First(system)).All() {
				sp.links[p] = append(sp.links[p], l)
			}
		}
	}
	for len(deltas) > 0 {
		f, rest := nextDelta(deltas)
		whole := deltas[:len(deltas)-len(rest)]
		deltas = rest
		var err error
		switch sp.sections, err = f.Sections(sp.sections[:0], r.store.Origin()); {
		case err != nil:
			// Its stamps are past the end of time. Peers must refuse it, not miss it.
			addWhole(r.links, whole)
		case len(sp.sections) == 1 && sp.sections[0].Code == delta.OpKey:
			addWhole(sp.links[r.store.PartitionOfSection(sp.sections[0])], whole)
		default:
			r.splitSections(f)
		}
	}
	sp.sections = nil
}

func addWhole(links []*link, encoded []byte) {
	for _, l := range links {
		l.route.deltas = append(l.route.deltas, encoded...)
	}
}

func (r *router) splitSections(f delta.Frame) {
	sp := &r.splitter
	for _, section := range sp.sections {
		var links []*link
		if section.Code == delta.OpKey {
			links = sp.links[r.store.PartitionOfSection(section)]
		} else {
			touches := r.store.Touches(section)
			links = slices.DeleteFunc(slices.Clone(r.links), func(l *link) bool { return !l.route.partitions.Meets(touches) })
		}
		for _, l := range links {
			if l.route.ops == nil {
				sp.touched = append(sp.touched, l)
			}
			l.route.ops = append(l.route.ops, section.Ops...)
		}
	}
	for _, l := range sp.touched {
		f.Ops, l.route.ops = l.route.ops, nil
		l.route.deltas = f.Append(l.route.deltas)
	}
	sp.touched = sp.touched[:0]
}
