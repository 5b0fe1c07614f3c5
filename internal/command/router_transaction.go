package command

import (
	"slices"

	"github.com/godwitdb/godwit/proto"
)

// watching is where a client's WATCH ran.
type watching struct {
	slot int
	lane *lane // nil for the client's own session
	// split says that another ran elsewhere, so EXEC cannot check them all.
	split bool
}

func (r *router) watched(slot int, l *lane) {
	switch {
	case r.watch == nil:
		r.watch = &watching{slot: slot, lane: l}
	case r.watch.lane != l:
		r.watch.split = true
		l.unwatch()
	}
}

func (r *router) unwatch() {
	if r.watch != nil {
		r.watch.lane.unwatch()
		r.watch = nil
	}
}

// vet checks a command that is about to be queued.
func (r *router) vet(c *command, args [][]byte) error {
	r.slots = appendSlots(r.slots[:0], c, args)
	switch {
	case !r.inOneSlot():
		return errCrossSlot
	case spreadOverKeyspace(c) != nil:
		return replyError("CROSSSLOT '" + c.fullName + "' uses every slot, and a transaction only one")
	case len(r.slots) > 0:
		if err := r.redirect(r.s.x.routes(), r.slots[0], c.flags&readOnly != 0); err != nil {
			return err
		}
	}
	return r.forbid(c, args)
}

// routeTransaction is route for EXEC.
func (r *router) routeTransaction(c *command, args [][]byte) bool {
	s := r.s
	r.slots = r.slots[:0]
	for _, queued := range s.transaction.calls {
		r.slots = appendSlots(r.slots, queued.command, queued.args)
	}
	if r.watch != nil {
		r.slots = append(r.slots, r.watch.slot)
	}
	var err error
	switch {
	case s.transaction.spoiled:
		r.unwatch() // Before EXEC holds the locks that this may need.
		return false
	case len(r.slots) == 0:
		r.partitions = append(r.partitions[:0], s.x.systemPartition())
		return r.runHere(c, args, nil)
	case !r.inOneSlot():
		err = errCrossSlot
	case r.unsteady(s.x.routes()) && s.hold(c, args):
		return true
	default:
		r.slots = r.slots[:1]
		err = r.execute(c, args)
	}
	if s.endTransaction(); err != nil {
		s.reject(c, err)
	}
	return true
}

func (r *router) execute(c *command, args [][]byte) error {
	s, t, watch := r.s, r.s.x.routes(), r.watch
	e := &errand{kind: proto.ForwardRequest_TRANSACTION, calls: s.transaction.calls, repeatable: true}
	for _, queued := range e.calls {
		if !travels(queued.command) {
			return replyError("EXECABORT Transaction discarded because '" + queued.command.fullName +
				"' is about one node or connection, and the keys may be on another")
		}
		e.repeatable = e.repeatable && queued.command.flags&readOnly != 0
	}
	if err := r.redirect(t, r.slots[0], e.repeatable); err != nil {
		return err
	}
	here := r.locate(t, e.repeatable)
	switch {
	case watch == nil:
		if here && r.runHere(c, args, r.partitions) {
			return nil
		}
	case watch.lane != nil && !watch.split:
		e.pinned = watch.lane
	default:
		// Where the keys have moved since WATCH, nobody can say that they are unchanged.
		if watch.split || !here || !r.runHere(c, args, r.partitions) {
			s.w.NullArray()
		}
		return nil
	}
	alone := false
	for i, queued := range e.calls {
		if queued.command.fullName == "select" {
			alone, e.then = true, func(p *part) { s.selectDB(int(p.reply.Db)) }
		}
		// A script that is unknown here fails there in its turn.
		if args, err := s.portable(queued.command, queued.args); err == nil {
			e.calls[i].args = args
		}
	}
	e.partitions = slices.Clone(r.partitions)
	return r.send(t, e, alone)
}

// travels reports whether a command means the same on any node that serves its keys.
func travels(c *command) bool {
	switch c.fullName {
	case "ping", "echo", "time", "select", "unwatch", "publish", "wait", "waitaof":
		return true
	}
	return c.keys != nil && c.flags&whileSubscribed == 0 || c.flags&runsScript != 0
}
