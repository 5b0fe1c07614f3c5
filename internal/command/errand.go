package command

import (
	"cmp"
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/proto"
	"github.com/godwitdb/godwit/resp"
)

const errClusterDown replyError = "CLUSTERDOWN No node that holds these keys is in reach; the command did not run"

// errand is a command or transaction that runs in guest sessions.
type errand struct {
	courier      *courier
	kind         proto.ForwardRequest_Kind
	calls        []call
	db, protocol int
	// partitions has one for each unit: the whole errand, or with a spread each key or partition.
	partitions []int
	spread     *spread
	// repeatable says that running it twice does no harm.
	repeatable bool
	// pinned is the one lane in which a watched transaction can run.
	pinned *lane
	// then, if set, is given the part once that has run.
	then func(*part)

	parts      []*part
	troubledAt time.Time

	// untouched says that it is blocked, and has taken nothing without asking first.
	untouched bool
	// ended says that its blocking is over, for reason.
	ended  bool
	reason error
}

type partState uint8

const (
	unsent partState = iota
	sent
	answered
	failed
)

// part is the units of an errand that go to one node.
type part struct {
	errand *errand
	units  []int
	state  partState
	lane   *lane
	reply  *proto.ForwardReply
	// failure is nil for a part that failed as a timeout or a changed watch does.
	failure error
	// doubtful says that it may have run.
	doubtful bool
}

func (p *part) request() *proto.ForwardRequest {
	e := p.errand
	request := &proto.ForwardRequest{Kind: e.kind, Db: uint32(e.db), Protocol: uint32(e.protocol)}
	request.FromMaster = e.courier.s.tx.Obedient()
	if request.Rules = e.courier.s.delegate(e.calls); request.Rules == nil {
		request.User = acl.Default
	}
	for _, c := range e.calls {
		request.Commands = append(request.Commands, &proto.ForwardCommand{Args: e.spread.share(c.args, p.units)})
	}
	request.Watches = len(e.calls) == 1 && e.calls[0].command.fullName == "watch"
	for _, unit := range p.units {
		request.Partitions = append(request.Partitions, uint32(e.partitions[unit]))
	}
	slices.Sort(request.Partitions)
	request.Partitions = slices.Compact(request.Partitions)
	s := e.courier.s
	follow := func(partition int) {
		if m := s.writes.latest[partition]; m != nil && !m.waived {
			request.After = append(request.After, m.proto())
		}
	}
	for _, partition := range request.Partitions {
		follow(int(partition))
	}
	// Functions are in the system partition.
	if hasScript(e.calls) {
		follow(s.x.systemPartition())
	}
	return request
}

// gather takes the replies that have come, and reports whether no more are due.
func (e *errand) gather() (quiet bool) {
	quiet = true
	for _, p := range e.parts {
		for p.state == sent {
			reply := p.lane.Receive()
			if reply == nil {
				quiet = false
				break
			}
			p.lane.awaited[0].take(reply)
		}
	}
	return quiet
}

// take is given the next reply of a lane in which p is first.
func (p *part) take(reply *proto.ForwardReply) {
	e, l, s := p.errand, p.lane, p.errand.courier.s
	switch reply.Status {
	case proto.ForwardReply_BLOCKED:
		denied := e.reauthorize()
		e.calls[0].args, e.untouched, e.troubledAt = reply.Again.GetArgs(), reply.Probes, time.Time{}
		e.courier.refusals = nil
		if denied != nil {
			e.interrupt(denied)
		} else {
			s.beginBlock(e, reply.Timeout)
		}
		return
	case proto.ForwardReply_PROBE:
		if s.link.Gone() {
			e.interrupt(nil)
		} else if !e.ended {
			e.untouched = false
			l.Send(&proto.ForwardRequest{Kind: proto.ForwardRequest_PRESENT})
		}
		return
	}
	l.awaited[0], l.awaited = nil, l.awaited[1:]
	if reply.Status != proto.ForwardReply_DONE {
		p.miss(reply.Status)
		return
	}
	p.state, p.reply = answered, reply
	for i := 0; reply.Time != 0 && i < len(p.units); i++ {
		s.writes.note(e.partitions[p.units[i]], crdt.Stamp{Time: reply.Time, Origin: crdt.Origin(reply.Origin)}, l.node)
	}
	if home, isHome := l.Lane.(*homeLane); isHome {
		s.logged = max(s.logged, home.guest.s.logged)
	}
	if e.then != nil && !isError(reply.Reply) {
		e.then(p)
	}
}

// miss decides what becomes of a part that has no answer.
func (p *part) miss(status proto.ForwardReply_Status) {
	e, c := p.errand, p.errand.courier
	c.trouble(e)
	if status == proto.ForwardReply_REFUSED {
		p.lane.round++
	}
	if status == proto.ForwardReply_REFUSED || p.lane.Ended() {
		c.refused(p)
	}
	blocks := e.kind == proto.ForwardRequest_RUN && mayBlock(e.calls[0].command, e.calls[0].args)
	if blocks {
		c.s.endBlock()
	}
	unrun := status == proto.ForwardReply_REFUSED || status == proto.ForwardReply_SKIPPED
	switch {
	case !unrun && !e.repeatable && !e.untouched:
		p.state, p.doubtful = failed, true
		p.failure = replyError("UNCERTAIN The link to node '" + p.lane.node + "' broke; the command may or may not have run")
	case e.pinned != nil, e.ended, blocks && c.s.link.Gone():
		p.state, p.failure = failed, e.reason
	default:
		p.state, e.untouched = unsent, false
	}
}

func (e *errand) keep(w *resp.Writer) bool {
	e.courier.advance()
	if slices.ContainsFunc(e.parts, func(p *part) bool { return p.state < answered }) {
		return false
	}
	e.courier.finish()
	w.SetProtocol(e.protocol)
	worked := func(p *part) bool { return p.state == answered && !isError(p.reply.Reply) }
	bad := slices.IndexFunc(e.parts, func(p *part) bool { return !worked(p) })
	switch p := e.parts[max(bad, 0)]; {
	case bad < 0 && e.spread != nil:
		e.merge(w)
	case bad >= 0 && !e.repeatable && !p.doubtful && slices.ContainsFunc(e.parts, func(p *part) bool { return p.doubtful || worked(p) }):
		w.Error("UNCERTAIN The command may have run on only some of its keys. For the others: " + p.complaint())
	case p.state == answered:
		w.Raw(p.reply.Reply)
	case p.failure != nil:
		w.Error(p.failure.Error())
	default:
		w.NullArray()
	}
	return true
}

// complaint returns the text of a part's error.
func (p *part) complaint() string {
	if p.state == answered {
		return string(p.reply.Reply[1:max(len(p.reply.Reply)-len("\r\n"), 1)])
	}
	return cmp.Or[error](p.failure, errClusterDown).Error()
}

func (e *errand) interrupt(reason error) {
	e.ended, e.reason = true, reason
	request := &proto.ForwardRequest{Kind: proto.ForwardRequest_UNBLOCK}
	if reason != nil {
		request.Error = []byte(reason.Error())
	}
	e.parts[0].lane.Send(request)
}

// abandon leaves it to the router, which closes the lanes.
func (e *errand) abandon() {}
