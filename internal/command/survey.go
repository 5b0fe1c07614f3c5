package command

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/proto"
	"github.com/godwitdb/godwit/resp"
)

// survey asks nodes to say when they have some writes.
type survey struct {
	s *Session
	// synced asks for them to be on disk.
	synced    bool
	questions map[string]*question // by node
}

// question is put to another node in a lane, or to this one as a sighting.
type question struct {
	marks    []*mark
	lane     Lane
	sighting *sighting
}

// ask puts a question to each member in reach that has none, about the marks that
// it should have and has not confirmed.
func (v *survey) ask(t *routes, marks []*mark, members func(*mark) []int) {
	wanted := map[int][]*mark{}
	for _, m := range marks {
		for _, member := range members(m) {
			if name := t.name(member); t.reach[member] && v.questions[name] == nil && !slices.Contains(*m.witnesses(v.synced), name) {
				wanted[member] = append(wanted[member], m)
			}
		}
	}
	if v.questions == nil && len(wanted) > 0 {
		v.questions = map[string]*question{}
	}
	for member, marks := range wanted {
		q, request := &question{marks: marks}, &proto.ForwardRequest{Kind: proto.ForwardRequest_AWAIT}
		for _, m := range marks {
			request.After = append(request.After, m.proto())
		}
		if v.synced {
			request.Kind = proto.ForwardRequest_AWAIT_SYNCED
		}
		switch {
		case member == t.Self:
			q.sighting = &sighting{marks: request.After, synced: v.synced}
		case v.s.link == nil || v.s.executing:
			continue
		default:
			q.lane = v.s.x.cfg.Peers.Open(t.name(member), v.s.link.Wake)
			q.lane.Send(request)
		}
		v.questions[t.name(member)] = q
	}
}

// gather notes the answers on their marks, and drops the questions that will have none.
func (v *survey) gather() {
	for node, q := range v.questions {
		if q.lane != nil {
			reply := q.lane.Receive()
			if reply == nil {
				continue
			}
			if q.lane.Close(); reply.Status != proto.ForwardReply_DONE {
				q.marks = nil
			}
		} else if !q.sighting.done(v.s.x) {
			continue
		}
		delete(v.questions, node)
		for _, m := range q.marks {
			*m.witnesses(v.synced) = append(*m.witnesses(v.synced), node)
		}
	}
}

func (v *survey) close() {
	for _, q := range v.questions {
		if q.lane != nil {
			q.lane.Close()
		}
	}
	v.questions = nil
}

// vigil is a command that waits for nodes to have some writes.
type vigil struct {
	survey
	began time.Time
	// marks are the writes, and members gives those to ask about one.
	marks   []*mark
	members func(t *routes, m *mark) []int
	// look writes the reply if the wait is over, as it is when last is set.
	look func(w *resp.Writer, last bool) bool
	// ended says that the wait was interrupted, for reason.
	ended  bool
	reason error
}

// watchFor answers at once if it can, or if the client cannot wait.
func (s *Session) watchFor(v *vigil, timeout int64) error {
	v.s, v.began, v.ended = s, s.x.cfg.Now(), s.link == nil || s.executing
	if !v.keep(s.w) {
		s.blockOn(v, timeout)
	}
	return nil
}

func (v *vigil) keep(w *resp.Writer) bool {
	if v.reason != nil {
		w.Error(v.reason.Error())
	} else if v.gather(); !v.look(w, false) {
		t := v.s.x.routes()
		v.ask(t, v.marks, func(m *mark) []int { return v.members(t, m) })
		if v.gather(); !v.look(w, v.ended) {
			v.s.recheck(v.began)
			return false
		}
	}
	v.close()
	return true
}

func (v *vigil) interrupt(reason error) { v.ended, v.reason = true, reason }

func (v *vigil) abandon() { v.close() }

// sighting waits for this node to have some writes.
type sighting struct {
	marks []*proto.ForwardMark
	// synced waits for the disk too, once seen: up to logged.
	synced, seen bool
	logged       uint64
	began        time.Time
}

func (a *sighting) done(x *Executor) bool {
	keeper := x.cfg.Keeper
	if !a.seen {
		if a.seen = x.seesAll(a.marks); a.seen && keeper != nil {
			a.logged = keeper.Mark()
		}
	}
	return a.seen && (!a.synced || keeper != nil && keeper.Synced(a.logged))
}

func (x *Executor) seesAll(marks []*proto.ForwardMark) bool {
	return !slices.ContainsFunc(marks, func(m *proto.ForwardMark) bool {
		return !x.sees(int(m.Partition), crdt.Stamp{Time: m.Time, Origin: crdt.Origin(m.Origin)})
	})
}

// sees reports whether this node has an origin's writes to a partition, up to a time.
func (x *Executor) sees(partition int, stamp crdt.Stamp) bool {
	data := x.cfg.Store
	if partition != anyPartition {
		return data.Sees(partition, stamp)
	}
	t := x.routes()
	for p := range t.Holdings {
		if t.serves(t.Self, p) && !data.Sees(p, stamp) {
			return false
		}
	}
	return data.Sees(x.systemPartition(), stamp)
}
