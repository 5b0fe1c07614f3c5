package consensus

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/wire"
)

const (
	// A hello counts for helloLife. In a large cluster they are sent less often.
	helloLife     = 2 * time.Second
	helloInterval = 100 * time.Millisecond
	// rosterPatience is how long a founding waits for further seeds once one has answered, and
	// how long a node with no seeds waits to be found by those that knew it before a wipe.
	rosterPatience = 2 * time.Second
	reportInterval = time.Minute
)

// hello is how nodes that share no leader learn where they stand.
//
//	hello = run:8 | echo:8 | asks:1 | led:1 | last term | last index | time:8 | voters:bytes
type hello struct {
	// echo is the receiver's run, which shows that the hello is no relic.
	run, echo uint64
	// asks for a hello in return.
	asks, led           bool
	lastTerm, lastIndex uint64
	// time is that of the sender's state. With no group, that is a seed or nothing.
	time   int64
	voters string
}

func (h hello) write(w *wire.Writer) {
	w.Word(h.run)
	w.Word(h.echo)
	w.Flag(h.asks)
	w.Flag(h.led)
	w.Number(h.lastTerm)
	w.Number(h.lastIndex)
	w.Word(uint64(h.time))
	w.Text(h.voters)
}

func readHello(r *wire.Reader) hello {
	return hello{r.Word(), r.Word(), r.Flag(), r.Flag(), r.Number(), r.Number(), int64(r.Word()), r.Text()}
}

func (e *Engine) ownHello() hello {
	h := hello{run: e.run, led: e.hasLeader(), time: e.state.time, voters: strings.Join(e.cfg.Voters, ",")}
	h.lastIndex = e.lastIndex()
	h.lastTerm, _ = e.storage.Term(h.lastIndex) // The last is never compacted away.
	return h
}

func (e *Engine) sayHello(c *contact, asks bool) {
	h := e.ownHello()
	h.echo, h.asks = c.hello.run, asks
	e.send(c.name, kindHello, h.write)
}

// contacts yields the other nodes by name, so that a seed replays.
func (e *Engine) contacts() iter.Seq[*contact] {
	return slices.Values(slices.SortedFunc(maps.Values(e.peers), func(a, b *contact) int { return cmp.Compare(a.name, b.name) }))
}

// greet is silent in a group that has a leader and every node.
func (e *Engine) greet() {
	led := e.hasLeader()
	interval := min(helloInterval*time.Duration(1+len(e.peers)/10), helloLife/2)
	if led && !e.role.leads || e.now.Mono-e.greeted < interval {
		return
	}
	e.greeted = e.now.Mono
	for c := range e.contacts() {
		if !led || e.state.byID(c.id) == nil {
			e.sayHello(c, true)
		}
	}
}

func (e *Engine) receiveHello(c *contact, h hello) {
	c.hello, c.greeted = h, e.now.Mono
	if h.asks {
		e.sayHello(c, false)
	}
	if e.isRival(c) && (c.reported == 0 || e.now.Mono-c.reported >= reportInterval) {
		c.reported = e.now.Mono
		e.cfg.Log.Error(rivalry(c))
	}
}

func (e *Engine) isFresh(c *contact) bool {
	return c.hello.echo == e.run && e.now.Mono-c.greeted <= helloLife
}

// isRival reports whether a node belongs to a working group that was founded apart from this one's.
func (e *Engine) isRival(c *contact) bool {
	return e.isFresh(c) && c.hello.led && e.state.group.exists() && c.group.exists() && c.group.lineage != e.state.group.lineage
}

func (e *Engine) rival() *contact {
	for _, c := range e.peers {
		if e.isRival(c) {
			return c
		}
	}
	return nil
}

func rivalry(c *contact) string {
	return fmt.Sprintf("the strong keys of this node and of %s were founded apart; "+
		"stop the nodes whose strong keys can go, and remove the folder strong from their dir", c.name)
}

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

// startOver leaves the group as a wiped node would. Its data stays, as a seed.
func (e *Engine) startOver(why string) {
	e.cfg.Log.Warn(why + "; it starts again as a new member")
	e.leaveGroup(why)
	e.id = e.drawID()
	e.rebase(state{time: e.state.time})
	e.unsaved = true
	e.mend()
}

// Recover makes this node the one voter of a new group, after the old has lost its majority
// for good. It keeps every entry that it has, since any may have been acknowledged.
func (e *Engine) Recover(now peer.Now) error {
	e.now = now
	own := e.ownHello()
	switch {
	case e.failure != nil:
		return errors.New(e.obstacle())
	case own.led:
		return errors.New("the strong keys have a leader, and need no recovery")
	case !e.state.group.exists():
		return errors.New("this node has no copy of the strong keys; recover on one that has")
	case now.Mono-max(e.started, e.role.heard) < helloLife:
		return errors.New("the voters may yet elect a leader; try again in a few seconds")
	}
	var survivors []member
	for c := range e.contacts() {
		switch theirs := c.hello; {
		case !e.isFresh(c) || c.group != e.state.group:
		case theirs.led:
			return fmt.Errorf("%s is in touch with a leader; mend this node's link to it instead", c.name)
		case cmp.Or(cmp.Compare(theirs.lastTerm, own.lastTerm), cmp.Compare(theirs.lastIndex, own.lastIndex)) > 0:
			return fmt.Errorf("%s has more of the log; recover there", c.name)
		case e.state.votes(c.id):
			survivors = append(survivors, member{id: c.id})
		}
	}
	if e.state.votes(e.id) {
		survivors = append(survivors, member{id: e.id})
	}
	if 2*len(survivors) > len(e.state.voters()) && e.state.index > 0 {
		return errors.New("a majority of the voters is in reach, and will elect a leader")
	}
	e.cfg.Log.Warn("recovering the strong keys, with this node as their one voter", "entries", own.lastIndex)
	e.leaveGroup("the strong keys are being recovered")
	e.stopRaft()
	if err := e.applyAll(e.entries(e.state.index+1, own.lastIndex)); err != nil {
		return err
	}
	wanted := e.state.wanted
	if len(wanted) == 0 {
		wanted = slices.Clone(e.cfg.Voters)
	}
	e.found(group{e.state.group.lineage, e.state.group.epoch + 1, e.drawID()}, []member{{e.id, e.cfg.Name, true}}, wanted)
	return e.failure
}
