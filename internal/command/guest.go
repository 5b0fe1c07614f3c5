package command

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/proto"
	"github.com/godwitdb/godwit/resp"
)

// probePatience is how long an element waits for a guest to show that its client is there.
const probePatience = 2 * time.Second

// Guest is the session that stands for another node's client. It runs only what this
// node serves, and forwards nothing. One goroutine at a time may use it.
type Guest struct {
	s *Session
	// home says that the client is this node's own.
	home bool
	// round counts its refusals.
	round uint64

	// needed holds the partitions of the request under way, and before the time of the last write ahead of it.
	needed  []int
	before  uint64
	refused bool
	out     resp.Writer

	// probedAt is when the blocked command's client was asked for, if it has not answered.
	probedAt time.Time
	awaiting *sighting

	replies []*proto.ForwardReply
	bytes   int
	// unsettled lists the replies that acknowledge writes.
	unsettled []*proto.ForwardReply
}

// NewGuest starts a session that CLIENT LIST does not show. The caller must Close it,
// and call Replies after Take and after link.Wake.
func (x *Executor) NewGuest(link Link) *Guest {
	g := &Guest{s: &Session{x: x, tx: x.cfg.Store.NewTx(), link: link}}
	g.s.guest, g.s.mail.Deliver, g.s.account = g, g.s.deliver, x.access.peers
	x.mu.Lock()
	defer x.mu.Unlock()
	x.lastID++
	g.s.id = x.lastID
	return g
}

// Take carries out a request. After an error, which means that no node should have
// sent it, the guest must be closed.
func (g *Guest) Take(request *proto.ForwardRequest) error {
	switch request.Kind {
	case proto.ForwardRequest_PRESENT:
		g.confirm()
		return nil
	case proto.ForwardRequest_UNBLOCK:
		if len(request.Error) == 0 {
			g.s.interrupt(nil)
		} else {
			g.s.interrupt(replyError(request.Error))
		}
		return nil
	case proto.ForwardRequest_UNWATCH:
		g.s.stopWatching()
		return nil
	}
	if err := g.check(request); err != nil {
		return err
	}
	switch {
	case request.Kind == proto.ForwardRequest_AWAIT, request.Kind == proto.ForwardRequest_AWAIT_SYNCED:
		g.awaiting = &sighting{marks: request.After, synced: request.Kind == proto.ForwardRequest_AWAIT_SYNCED, began: g.s.x.cfg.Now()}
	case request.Round != g.round:
		g.add(&proto.ForwardReply{Status: proto.ForwardReply_SKIPPED})
	case !g.s.x.seesAll(request.After), g.s.x.cfg.Keeper != nil && g.s.x.cfg.Keeper.Loading():
		g.refuse()
	default:
		g.run(request)
	}
	return nil
}

func (g *Guest) check(request *proto.ForwardRequest) error {
	system := g.s.x.systemPartition()
	switch {
	case g.s.waiter.Load() != nil || g.awaiting != nil:
		return errors.New("a request came while another was blocked")
	case slices.ContainsFunc(request.After, func(m *proto.ForwardMark) bool { return m.Partition < anyPartition || int(m.Partition) > system }),
		slices.ContainsFunc(request.Partitions, func(p uint32) bool { return p >= uint32(system) }):
		return errors.New("a request names a partition that does not exist")
	case request.Kind == proto.ForwardRequest_AWAIT, request.Kind == proto.ForwardRequest_AWAIT_SYNCED:
		return nil
	case request.Kind != proto.ForwardRequest_TRANSACTION && (request.Kind != proto.ForwardRequest_RUN || len(request.Commands) != 1):
		return fmt.Errorf("a request of kind %d has %d commands", request.Kind, len(request.Commands))
	case slices.ContainsFunc(request.Commands, func(c *proto.ForwardCommand) bool { return len(c.Args) == 0 }):
		return errors.New("a command is empty")
	case !isDB(int(request.Db)) || request.Protocol != 2 && request.Protocol != 3:
		return fmt.Errorf("a request is for database %d and protocol %d", request.Db, request.Protocol)
	}
	return nil
}

func (g *Guest) run(request *proto.ForwardRequest) {
	s := g.s
	// The client has logged in, and its commands have been checked, on its own node.
	s.authenticated, s.protocol = true, int(request.Protocol)
	s.selectDB(int(request.Db))
	s.tx.SetObedient(request.FromMaster)
	g.needed, g.before, g.refused = g.needed[:0], s.lastWrite(), false
	for _, p := range request.Partitions {
		g.needed = append(g.needed, int(p))
	}
	switch {
	case s.borrow(request.Rules) != nil, len(request.Rules) == 0 && request.User != acl.Default:
		g.out.Error("NOPERM the node that holds these keys does not know the user")
	case request.Kind == proto.ForwardRequest_RUN:
		s.Pipeline(request.Commands[0].Args, &g.out)
	default:
		s.transaction = &transaction{}
		for _, c := range request.Commands {
			s.Pipeline(c.Args, &g.out)
			g.out.Reset()
		}
		s.Pipeline([][]byte{[]byte("exec")}, &g.out)
		s.endTransaction()
	}
	switch w := s.waiter.Load(); {
	case g.refused:
		g.refuse()
	case w != nil:
		g.add(&proto.ForwardReply{
			Status: proto.ForwardReply_BLOCKED, Timeout: w.timeout, Again: &proto.ForwardCommand{Args: w.args}, Probes: w.probes,
		})
	default:
		g.answer()
	}
}

// dispatch is given the session's admitted commands.
func (g *Guest) dispatch(c *command, args [][]byte) {
	s := g.s
	if c.flags&wholeStore != 0 {
		s.tx.Limit(g.needed)
		defer s.tx.Limit(nil)
	}
	if c.fullName == "scan" {
		args = s.ownCursor(args)
	}
	g.refused = !s.runHere(c, args, g.needed)
}

func (g *Guest) add(reply *proto.ForwardReply) {
	g.replies, g.bytes = append(g.replies, reply), g.bytes+len(reply.Reply)
}

func (g *Guest) refuse() {
	g.round++
	g.add(&proto.ForwardReply{Status: proto.ForwardReply_REFUSED})
}

func (g *Guest) answer() {
	s := g.s
	reply := &proto.ForwardReply{Reply: g.out.Bytes(), Origin: uint64(s.x.cfg.Store.Origin()), Db: uint32(s.db)}
	if s.lastWrite() != g.before {
		reply.Time = s.lastWrite()
	}
	if len(s.unsettled) > 0 {
		g.unsettled, s.unsettled = append(g.unsettled, reply), s.unsettled[:0]
	}
	g.out = resp.Writer{}
	g.add(reply)
}

// Pending returns the bytes of output that Replies would give.
func (g *Guest) Pending() int { return g.bytes }

// Replies returns those that are ready, once their writes are as safe as appendfsync promises.
func (g *Guest) Replies() []*proto.ForwardReply {
	s := g.s
	if w := s.waiter.Load(); w != nil {
		g.tend(w)
	}
	if g.awaiting != nil && g.awaiting.done(s.x) {
		g.awaiting = nil
		g.add(&proto.ForwardReply{})
	} else if g.awaiting != nil {
		s.recheck(g.awaiting.began)
	}
	g.settle()
	s.clockUses = 0
	s.recordTally()
	replies := g.replies
	g.replies, g.bytes = nil, 0
	return replies
}

// settle lets one stand-in wait for the log on behalf of all the replies.
func (g *Guest) settle() {
	if len(g.unsettled) == 0 {
		return
	}
	var verdict resp.Writer
	verdict.Simple("OK")
	g.s.holdBack(&verdict, 0)
	if g.s.Settle(&verdict); isError(verdict.Bytes()) {
		for _, reply := range g.unsettled {
			reply.Reply = verdict.Bytes()
		}
	}
	g.unsettled = nil
}

// tend looks after a blocked command.
func (g *Guest) tend(w *waiter) {
	s := g.s
	if !w.done.Load() && w.presence.Load() == asked {
		switch now := s.x.cfg.Now(); {
		case g.probedAt.IsZero():
			g.probedAt = now
			g.add(&proto.ForwardReply{Status: proto.ForwardReply_PROBE})
		case now.Sub(g.probedAt) >= probePatience:
			s.interrupt(errDisplaced)
		}
		s.recheck(g.probedAt.Add(-probePatience))
	}
	if !w.done.Load() {
		return
	}
	s.Collect(&g.out)
	if g.probedAt = (time.Time{}); w.presence.Load() != unasked {
		s.x.waiting.revisit(w)
	}
	if w.displaced() {
		g.out.Reset()
		g.refuse()
	} else {
		g.answer()
	}
}

// confirm lets the blocked command take what is waiting for it.
func (g *Guest) confirm() {
	if w := g.s.waiter.Load(); w != nil && w.presence.CompareAndSwap(asked, present) {
		g.probedAt = time.Time{}
		g.s.x.waiting.revisit(w)
		w.presence.Store(unasked)
		// An element may have come too late for this answer, and too soon for a new question.
		g.s.x.waiting.revisit(w)
	}
}

// Dismiss sends a blocked command back to its node, unless it has its reply. Call Replies next.
func (g *Guest) Dismiss() { g.s.interrupt(errDisplaced) }

// Close ends the session.
func (g *Guest) Close() {
	w := g.s.waiter.Load()
	if g.s.Close(); w != nil {
		g.s.x.waiting.revisit(w)
	}
}
