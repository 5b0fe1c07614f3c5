package consensus

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/godwitdb/godwit/internal/peer"
)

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
