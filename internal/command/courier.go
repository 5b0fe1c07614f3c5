package command

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/proto"
)

const (
	// retryPause is the rest after every candidate has refused.
	retryPause = 10 * time.Millisecond
	// A command that nobody takes fails after longPatience, or after shortPatience
	// if nobody in reach even says that it serves the keys. A node that is not ready
	// may be about to meet them, and waits for startPatience.
	shortPatience, startPatience, longPatience = time.Second, 5 * time.Second, 10 * time.Second
	// lostWritePatience is how long a command waits for its connection's earlier write
	// when the node that made that is gone.
	lostWritePatience = 500 * time.Millisecond
)

// courier takes one client's commands to other nodes and brings the replies back.
//
// Commands on one partition run in the order in which they came. While the routes
// stand, they share a lane. After a refusal the node skips all that is behind it in the
// lane; the courier waits for every lane to empty, and sends what has not run again, in order.
type courier struct {
	s     *Session
	lanes map[string]*lane
	// errands are those whose replies the client has not had, in order.
	errands []*errand
	// generation is that of the routes by which they were sent.
	generation uint64

	// mending says that something must be sent again, not before retryAt. troubled stays
	// set until there are no errands.
	mending, troubled bool
	retryAt           time.Time
	refusals          map[refusal]bool
}

type refusal struct {
	node      string
	partition int
}

// lane is a Lane and what is under way in it.
type lane struct {
	Lane
	node    string
	round   uint64
	awaited []*part
}

func (l *lane) unwatch() {
	if l != nil {
		l.Send(&proto.ForwardRequest{Kind: proto.ForwardRequest_UNWATCH})
	}
}

// unsteady reports whether a command that is sent now could overtake an earlier one.
func (c *courier) unsteady(t *routes) bool {
	return len(c.errands) > 0 && (c.troubled || c.generation != t.generation)
}

// send promises an errand's reply.
func (c *courier) send(t *routes, e *errand, alone bool) error {
	s := c.s
	if e.pinned == nil && slices.ContainsFunc(e.partitions, t.hopeless) {
		return errClusterDown
	}
	e.courier, e.db, e.protocol = c, s.db, s.protocol
	c.errands, c.generation = append(c.errands, e), t.generation
	units := make([]int, len(e.partitions))
	for i := range units {
		units[i] = i
	}
	c.place(t, e, units)
	if s.sent = true; alone {
		s.expectAlone(e)
	} else {
		s.expect(e, sizeOfCalls(e.calls))
	}
	return nil
}

// place sends some units of an errand, in one part for each node.
func (c *courier) place(t *routes, e *errand, units []int) {
	if e.pinned != nil {
		e.parts = []*part{{errand: e, units: units}}
		c.post(e.parts[0], e.pinned)
		return
	}
	if err := e.reauthorize(); err != nil {
		e.parts = append(e.parts, &part{errand: e, units: units, state: failed, failure: err})
		c.s.link.Wake()
		return
	}
	var members []int
	first := len(e.parts)
	for _, unit := range units {
		member := t.choose(e.partitions[unit], c.refusals)
		at := slices.Index(members, member)
		if at < 0 {
			at, members, e.parts = len(members), append(members, member), append(e.parts, &part{errand: e})
		}
		e.parts[first+at].units = append(e.parts[first+at].units, unit)
	}
	for at, member := range members {
		if member != nobody {
			c.post(e.parts[first+at], c.laneTo(t, member))
		} else {
			c.trouble(e)
			c.s.link.Wake()
		}
	}
}

func (c *courier) post(p *part, l *lane) {
	request := p.request()
	p.state, p.lane, request.Round = sent, l, l.round
	l.awaited = append(l.awaited, p)
	l.Send(request)
}

func (c *courier) laneTo(t *routes, member int) *lane {
	node := t.name(member)
	if l := c.lanes[node]; l != nil && (len(l.awaited) > 0 || !l.Ended()) {
		return l
	}
	for name, l := range c.lanes {
		if len(l.awaited) == 0 && l.Ended() {
			l.Close()
			delete(c.lanes, name)
		}
	}
	if c.lanes == nil {
		c.lanes = map[string]*lane{}
	}
	l := &lane{node: node}
	if member == t.Self {
		guest := c.s.x.NewGuest(c.s.link)
		guest.home, l.Lane = true, &homeLane{guest: guest}
	} else {
		l.Lane = c.s.x.cfg.Peers.Open(node, c.s.link.Wake)
	}
	c.lanes[node] = l
	return l
}

func (c *courier) trouble(e *errand) {
	c.mending, c.troubled = true, true
	if e.troubledAt.IsZero() {
		e.troubledAt = c.s.x.cfg.Now()
	}
}

// advance does what can be done now for the first errand. Unless something has gone
// wrong it takes no later one's replies, so a client that reads slowly slows their senders.
func (c *courier) advance() {
	for {
		if c.errands[0].gather(); !c.mending {
			return
		}
		quiet := true
		for _, e := range c.errands {
			quiet = e.gather() && quiet
		}
		if !quiet || !c.mend() {
			return
		}
	}
}

// mend sends again all that has not run, and reports false if it is too soon for that.
func (c *courier) mend() bool {
	now, t := c.s.x.cfg.Now(), c.s.x.routes()
	if left := c.retryAt.Sub(now); 0 < left && left <= retryPause {
		c.s.recheck(now.Add(-retryPause))
		return false
	}
	stuck := false
	for _, e := range c.errands {
		stuck = c.review(t, e, now) || stuck
	}
	if stuck {
		c.refusals, c.retryAt = nil, now.Add(retryPause)
		c.s.recheck(now.Add(-retryPause))
		return false
	}
	c.mending = false
	for _, e := range c.errands {
		var units []int
		e.parts = slices.DeleteFunc(e.parts, func(p *part) bool {
			if p.state == unsent {
				units = append(units, p.units...)
			}
			return p.state == unsent
		})
		if slices.Sort(units); len(units) > 0 {
			c.place(t, e, units)
		}
	}
	return true
}

// review gives up what has no prospect, and reports whether the rest of an errand
// has been refused by every candidate.
func (c *courier) review(t *routes, e *errand, now time.Time) (stuck bool) {
	waited, patience := now.Sub(e.troubledAt), shortPatience
	if !t.Ready {
		patience = startPatience
	}
	for _, p := range e.parts {
		for i := 0; i < len(p.units) && p.state == unsent; i++ {
			partition := e.partitions[p.units[i]]
			if m := c.s.writes.latest[partition]; m != nil && !m.waived && waited >= lostWritePatience && !t.isRunning(m) {
				c.s.writes.waive(m.stamp.Origin)
			}
			switch {
			case t.hopeless(partition), waited >= patience && !t.served(partition), waited >= longPatience:
				p.state, p.failure = failed, errClusterDown
			case t.choose(partition, c.refusals) == nobody:
				stuck = true
			}
		}
	}
	return stuck
}

// isRunning reports whether the run that made a write can still pass it on, as one that is stopping does.
func (t *routes) isRunning(m *mark) bool {
	at := slices.IndexFunc(t.Members, func(member placement.Member) bool { return member.Origin == m.stamp.Origin })
	return at >= 0 && (t.reach[at] || t.Members[at].Reachable)
}

// refused keeps a part's partitions from its node for the rest of this round of tries.
func (c *courier) refused(p *part) {
	if c.refusals == nil {
		c.refusals = map[refusal]bool{}
	}
	for _, unit := range p.units {
		c.refusals[refusal{p.lane.node, p.errand.partitions[unit]}] = true
	}
}

// finish drops the first errand.
func (c *courier) finish() {
	if c.errands[0], c.errands = nil, c.errands[1:]; len(c.errands) == 0 {
		c.errands, c.refusals, c.mending, c.troubled = nil, nil, false, false
	}
}

func (c *courier) close() {
	for _, l := range c.lanes {
		l.Close()
	}
	c.lanes = nil
}

// homeLane is a lane to this node. A request runs as it is sent.
type homeLane struct {
	guest   *Guest
	replies []*proto.ForwardReply
}

func (l *homeLane) Send(request *proto.ForwardRequest) {
	if err := l.guest.Take(request); err != nil {
		panic("command: made a request that a guest refuses: " + err.Error())
	}
	l.guest.s.link.Wake()
}

func (l *homeLane) Receive() (reply *proto.ForwardReply) {
	if len(l.replies) == 0 {
		l.replies = l.guest.Replies()
	}
	if len(l.replies) > 0 {
		reply, l.replies[0], l.replies = l.replies[0], nil, l.replies[1:]
	}
	return reply
}

func (l *homeLane) Ended() bool { return false }
func (l *homeLane) Close()      { l.guest.Close() }
