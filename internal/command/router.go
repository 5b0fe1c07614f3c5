package command

import (
	"slices"

	"github.com/godwitdb/godwit/internal/placement"
)

const errCrossSlot replyError = "CROSSSLOT Keys in request don't hash to the same slot"

// router decides where one client's commands run. A session has one only in a
// sharded cluster, or with cluster-enabled.
type router struct {
	s *Session
	courier
	// redirects is cluster-enabled, and readOnly is READONLY.
	redirects, readOnly bool
	watch               *watching

	// slots and partitions are those of the running command's keys.
	slots, partitions []int
}

// newRouter returns nil if every command runs here.
func newRouter(s *Session) *router {
	cfg := &s.x.cfg
	redirects := cfg.Settings.Current().ClusterEnabled
	if s.link == nil || !redirects && (cfg.Peers == nil || cfg.Placement.Placement().Factor == 0) {
		return nil
	}
	return &router{s: s, courier: courier{s: s}, redirects: redirects}
}

// route reports whether it has dealt with a command. If not, that needs no key.
func (r *router) route(c *command, args [][]byte) bool {
	s := r.s
	if c.flags&runsQueue != 0 {
		return s.transaction != nil && r.routeTransaction(c, args)
	}
	r.slots = appendSlots(r.slots[:0], c, args)
	err := r.forbid(c, args)
	switch {
	case err != nil:
	case s.transaction != nil:
		return false
	case len(r.slots) > 0:
		err = r.routeByKeys(c, args)
	case c.flags&wholeStore != 0 && spreadOverKeyspace(c) != nil:
		err = r.routeToAll(c, args)
	default:
		r.partitions = append(r.partitions[:0], s.x.systemPartition())
		r.runHere(c, args, nil)
	}
	if err != nil {
		s.reject(c, err)
	}
	if cap(r.slots) > maxPledges {
		r.slots, r.partitions = nil, nil
	}
	return true
}

func appendSlots(slots []int, c *command, args [][]byte) []int {
	if c.flags&usesChannels != 0 {
		return slots // A message reaches every node.
	}
	for i := range c.keys {
		first, last, step := c.keys[i].locate(args)
		for at := first; at <= last; at += step {
			slots = append(slots, placement.Slot(args[at]))
		}
	}
	return slots
}

func (r *router) inOneSlot() bool {
	return !slices.ContainsFunc(r.slots, func(slot int) bool { return slot != r.slots[0] })
}

// forbid refuses what cannot be done when keys are spread over nodes.
func (r *router) forbid(c *command, args [][]byte) error {
	switch c.fullName {
	case "swapdb":
		return replyError("ERR SWAPDB is not allowed in cluster mode")
	case "sort", "sort_ro":
		if o, _ := parseSortOptions(args, true); o.by.namesKey {
			return replyError("ERR BY option of SORT denied in Cluster mode.")
		} else if sortsByOtherKeys(args) {
			return replyError("ERR GET option of SORT denied in Cluster mode.")
		}
	case "select":
		if r.redirects && isOtherDB(args[1]) {
			return replyError("ERR SELECT is not allowed in cluster mode")
		}
	case "move":
		if r.redirects {
			return replyError("ERR MOVE is not allowed in cluster mode")
		}
	case "copy":
		for i := 4; r.redirects && i < len(args); i++ {
			if is(args[i-1], "db") && isOtherDB(args[i]) {
				return replyError("ERR Copying to another database is not allowed in cluster mode")
			}
		}
	}
	return nil
}

func isOtherDB(arg []byte) bool {
	db, err := parseInt(arg)
	return err == nil && db != 0
}

func (r *router) routeByKeys(c *command, args [][]byte) (err error) {
	s, t, slot := r.s, r.s.x.routes(), r.slots[0]
	watches, reads := c.fullName == "watch", c.flags&readOnly != 0
	var how *spread
	if r.inOneSlot() {
		r.slots, err = r.slots[:1], r.redirect(t, slot, reads)
	} else if how = spreadOverKeys(c); how == nil {
		err = errCrossSlot
	} else if (len(args)-1)%how.step != 0 {
		err = c.wrongArity()
	}
	switch {
	case err != nil:
		return err
	case watches && r.watch != nil && r.watch.slot != slot:
		return errCrossSlot
	case (watches || r.unsteady(t)) && s.hold(c, args):
		return nil
	}
	if r.locate(t, reads) && r.runHere(c, args, r.partitions) {
		if watches {
			r.watched(slot, nil)
		}
		return nil
	}
	if args, err = s.portable(c, args); err != nil {
		return err
	}
	e := &errand{calls: []call{keepCall(c, args)}, partitions: slices.Clone(r.partitions), spread: how, repeatable: reads || watches}
	if watches {
		e.then = func(p *part) { r.watched(slot, p.lane) }
	}
	return r.send(t, e, watches || mayBlock(c, args))
}

// portable returns a command in a form that needs nothing of this node.
func (s *Session) portable(c *command, args [][]byte) ([][]byte, error) {
	if c.flags&runsScript == 0 {
		return args, nil
	}
	args, err := s.spellOutScript(c, args)
	if err != nil {
		return nil, err
	}
	return s.confine(c, args), nil
}

// locate turns slots into partitions, and reports whether they are all for this node.
func (r *router) locate(t *routes, reads bool) (here bool) {
	r.partitions, here = r.partitions[:0], true
	for _, slot := range r.slots {
		p := t.PartitionOf(slot)
		r.partitions = append(r.partitions, p)
		here = here && (t.first[p] == t.Self || r.readsHere(t, p, reads) && !r.s.Expecting()) && r.hasOwnWrites(p)
	}
	return here
}

// readsHere reports whether READONLY lets a node that is not the master answer.
func (r *router) readsHere(t *routes, partition int, reads bool) bool {
	return r.readOnly && reads && t.serves(t.Self, partition)
}

// hasOwnWrites reports whether this node has what the client last wrote to a partition.
func (r *router) hasOwnWrites(partition int) bool {
	m := r.s.writes.latest[partition]
	return m == nil || m.waived || r.s.x.sees(partition, m.stamp)
}

// runHere notes what the command writes as being in r.partitions.
func (r *router) runHere(c *command, args [][]byte, needed []int) (served bool) {
	s := r.s
	before := s.lastWrite()
	served = s.runHere(c, args, needed)
	if s.lastWrite() != before {
		s.noteLocalWrite(r.partitions...)
	}
	return served
}

// unblocked follows up a blocked command of the client's own session, and reports
// whether it has gone on to another node.
func (r *router) unblocked(w *waiter) (moved bool) {
	t := r.s.x.routes()
	r.slots = appendSlots(r.slots[:0], w.command, w.args)[:1]
	r.locate(t, false)
	if w.served && w.command.flags&write != 0 {
		r.s.servedAt = w.stamped
		r.s.noteLocalWrite(r.partitions...)
	}
	if !w.displaced() {
		return false
	}
	r.s.aimReplies()
	e := &errand{calls: []call{w.call}, partitions: slices.Clone(r.partitions), repeatable: w.command.flags&readOnly != 0}
	if moved = r.send(t, e, true) == nil; moved {
		r.s.noteSent(w.command, w.args, nil)
	}
	return moved
}
