package command

import (
	"math"
	"slices"

	"github.com/godwitdb/godwit/resp"
)

const errNoLog replyError = "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled."

func waitCommands() family {
	const least = "request_policy:all_shards response_policy:agg_min"
	return family{group: "generic", categories: catConnection, commands: []command{
		{name: "wait", arity: 3, run: waitForCopies, tips: least,
			syntax: "numreplicas:integer timeout:integer", summary: "Wait until other owners, and replicas, have this connection's writes."},
		{name: "waitaof", arity: 4, flags: noScript, run: waitForDisks, tips: least,
			syntax:  "numlocal:integer numreplicas:integer timeout:integer",
			summary: "Wait until this connection's writes are on disk where they ran, and on other owners."},
	}}
}

func waitForCopies(s *Session, args [][]byte) error {
	wanted, err := parseInt(args[1])
	if err != nil {
		return err
	}
	timeout, err := s.parseMilliseconds(args[2])
	if err != nil {
		return err
	}
	v, replicas := &vigil{marks: s.marks()}, replicaCount{}
	v.members = func(t *routes, m *mark) []int {
		if s.x.isAcknowledged(m) || s.x.copies(m) >= wanted {
			return nil
		}
		return slices.DeleteFunc(t.holders(m.partition), func(member int) bool { return t.name(member) == m.node })
	}
	v.look = func(w *resp.Writer, last bool) bool {
		copies := s.x.leastCopies(v.marks)
		if copies += replicas.count(s.x, v.marks, wanted-copies); copies < wanted && !last {
			return false
		}
		w.Int(copies)
		return true
	}
	return s.watchFor(v, timeout)
}

// isAcknowledged reports whether replication already tells who has some writes.
func (x *Executor) isAcknowledged(m *mark) bool {
	return x.cfg.Placement != nil && m.stamp.Origin == x.cfg.Store.Origin() && m.partition != x.systemPartition()
}

// copies counts the nodes that have some writes, besides the one where they ran.
func (x *Executor) copies(m *mark) int64 {
	if x.isAcknowledged(m) {
		return int64(x.cfg.Placement.Copies(max(m.partition, 0), m.stamp.Time))
	}
	return m.others(m.holders)
}

func (m *mark) others(nodes []string) int64 {
	return int64(len(nodes) - countTrue(slices.Contains(nodes, m.node)))
}

// leastCopies is for all marks. With none, it counts the owners that a write would reach.
func (x *Executor) leastCopies(marks []*mark) int64 {
	least := int64(math.MaxInt64)
	for _, m := range marks {
		least = min(least, x.copies(m))
	}
	if len(marks) > 0 {
		return least
	}
	t := x.routes()
	for _, owners := range t.Owners {
		var inReach int64
		for _, owner := range owners {
			inReach += int64(countTrue(t.Members[owner].Reachable))
		}
		least = min(least, max(inReach-1, 0))
	}
	return least
}

func waitForDisks(s *Session, args [][]byte) error {
	wantedHere, err := parseIntBetween(args[1], 0, 1)
	if err != nil {
		return err
	}
	wanted, err := parseAtLeast(args[2], 0, "ERR value is out of range, must be positive")
	if err != nil {
		return err
	}
	timeout, err := s.parseMilliseconds(args[3])
	if err != nil {
		return err
	}
	keeper, self := s.x.cfg.Keeper, s.x.cfg.Settings.Current().NodeName
	if keeper != nil && (len(s.unsettled) > 0 || s.wrote) {
		s.logged = keeper.Mark()
	}
	v := &vigil{survey: survey{synced: true}, marks: s.marks()}
	if len(v.marks) == 0 {
		// Every owner that keeps a log has all of nothing.
		v.marks = []*mark{{node: self}}
	}
	v.members = func(t *routes, m *mark) []int {
		return slices.DeleteFunc(t.holders(m.partition), func(member int) bool {
			if t.name(member) == m.node {
				return member == t.Self
			}
			return m.others(m.keepers) >= wanted
		})
	}
	v.look = func(w *resp.Writer, last bool) bool {
		if wantedHere > 0 && (keeper == nil || !s.x.cfg.Settings.Current().AppendOnly) {
			w.Error(errNoLog.Error())
			return true
		}
		// In a transaction, what has just been written is not even in the log.
		here, copies := keeper != nil && !s.wrote && keeper.Synced(s.logged), int64(math.MaxInt64)
		for _, m := range v.marks {
			here = here && (m.node == self || slices.Contains(m.keepers, m.node))
			copies = min(copies, m.others(m.keepers))
		}
		if (wantedHere > 0 && !here || copies < wanted) && !last {
			return false
		}
		w.Array(2)
		w.Int(int64(countTrue(here)))
		w.Int(copies)
		return true
	}
	return s.watchFor(v, timeout)
}
