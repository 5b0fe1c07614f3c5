package consensus

import (
	"cmp"
	"slices"
)

// Status is one node's view of the group.
type Status struct {
	// Leader is "" while none is in touch, and Obstacle then says why.
	Leader, Obstacle string
	Term             uint64
	// Applied and Last are indexes in the log, and Snapshot is that of the saved state.
	Applied, Last, Snapshot uint64
	// Members is by name. It includes the wanted voters that are no members.
	Members []Member
}

// Member is a node, as of the last applied entry.
type Member struct {
	Name string
	// Wanted says that it should vote. It Votes once it has caught up.
	Joined, Votes, Wanted bool
}

// Status takes stock.
func (e *Engine) Status() Status {
	s := Status{Term: e.hard.term, Applied: e.state.index, Last: e.lastIndex(), Snapshot: e.snapshot.index}
	if e.Led() {
		s.Leader = e.nameOf(e.role.leader)
	} else {
		s.Obstacle = e.obstacle()
	}
	for _, m := range e.state.members {
		s.Members = append(s.Members, Member{Name: m.name, Joined: true, Votes: m.voter, Wanted: e.state.wants(m.name)})
	}
	for _, name := range e.state.wanted {
		if e.state.byName(name) == nil {
			s.Members = append(s.Members, Member{Name: name, Wanted: true})
		}
	}
	slices.SortFunc(s.Members, func(a, b Member) int { return cmp.Compare(a.Name, b.Name) })
	return s
}

// obstacle says why requests are not being answered.
func (e *Engine) obstacle() string {
	switch rival := e.rival(); {
	case e.failure != nil:
		return "this node cannot keep its log of strong keys: " + e.failure.Error()
	case rival != nil:
		return rivalry(rival)
	case !e.state.group.exists():
		_, obstacle := e.founder()
		return cmp.Or(obstacle, "the strong keys are being set up")
	case e.incoming != nil:
		return "this node is catching up with the leader"
	case e.Led():
		return "a majority of the voters did not answer in time"
	}
	return "no majority of the voters is in reach"
}
