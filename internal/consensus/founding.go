package consensus

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// rosterPatience is how long a founding waits for further seeds once one has answered, and
// how long a node with no seeds waits to be found by those that knew it before a wipe.
const rosterPatience = 2 * time.Second

// founder returns the node that should found the group, or why none may. Every voter
// and every node of the roster must say that it has none, or there could be two.
func (e *Engine) founder() (name string, obstacle string) {
	for _, voter := range e.cfg.Voters {
		if voter != e.cfg.Name && e.peers[voter] == nil {
			return "", "the first start of strong keys needs every voter, and " + voter + " has not joined"
		}
	}
	own := e.ownHello()
	name, seed := e.cfg.Voters[0], int64(0)
	consider := func(candidate string, time int64) {
		if time > seed || time == seed && seed != 0 && candidate < name {
			name, seed = candidate, time
		}
	}
	consider(e.cfg.Name, own.time)
	for c := range e.contacts() {
		switch {
		case e.isFresh(c) && c.group.exists():
			return "", "this node waits to be taken in by a majority of the voters"
		case !e.isFresh(c):
			obstacle = "this node has no strong keys yet, and " + c.name + ", which may have, is out of reach"
		case c.hello.voters != own.voters:
			obstacle = fmt.Sprintf("voters is %q here and %q on %s; make them equal", own.voters, c.hello.voters, c.name)
		}
		consider(c.name, c.hello.time)
	}
	switch alone := len(e.peers) == 0; {
	case obstacle != "":
	case alone && !e.rosterComplete:
		obstacle = "this node has no strong keys yet, and the nodes in join, which may have, are out of reach"
	case (alone && e.cfg.Sought || !e.rosterComplete) && e.now.Mono-e.started < rosterPatience:
		obstacle = "this node is still looking for the cluster"
	}
	return name, obstacle
}

func (e *Engine) considerFounding() {
	if name, obstacle := e.founder(); obstacle != "" || name != e.cfg.Name {
		return
	}
	// The founder votes even if it is not wanted: it must lead to hand out its seed.
	members := []member{{e.id, e.cfg.Name, true}}
	for c := range e.contacts() {
		members = append(members, member{c.id, c.name, slices.Contains(e.cfg.Voters, c.name)})
	}
	e.cfg.Log.Info("founding the group of strong keys", "voters", strings.Join(e.cfg.Voters, ","))
	e.found(group{lineage: e.drawID()}, members, slices.Clone(e.cfg.Voters))
}

// FoundUnasked founds the group of Config.Voters without a word to the others, each of which
// must do the same. It is for test benches whose nodes run once and cut links from the start:
// a node that was wiped would come back as its old self.
func (e *Engine) FoundUnasked() {
	var members []member
	for i, name := range e.cfg.Voters {
		if members = append(members, member{uint64(i + 1), name, true}); name == e.cfg.Name {
			e.id = uint64(i + 1)
		}
	}
	e.found(group{lineage: 1}, members, slices.Clone(e.cfg.Voters))
	e.untilElection = staggerTicks * int(e.id-1)
}

// found starts a group on the Machine's present state.
func (e *Engine) found(g group, members []member, wanted []string) {
	e.rebase(state{group: g, index: 1, term: 1, time: e.state.time, members: members, wanted: wanted})
	e.unsaved = true
	e.mend()
	e.untilElection = 0
}

// adopt joins the group of a node that counts this one a member. A node adopts one
// group for as long as it keeps its id.
func (e *Engine) adopt(g group) {
	if e.state.time != 0 {
		e.cfg.Log.Warn("joining the cluster's strong keys; this node's own are set aside", "file", e.cfg.Dir.Path(asideName))
	}
	if err := e.cfg.Machine.Load(func(func([]byte, error) bool) {}); err != nil {
		panic("consensus: the machine does not load an empty state: " + err.Error())
	}
	e.rebase(state{group: g})
	e.mend()
}
