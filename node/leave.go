package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/placement"
)

// departTimeout bounds the wait for the members to hear that this node has left.
const departTimeout = 5 * time.Second

var _ command.Roster = (*cluster)(nil)

// Leave begins to hand this node's partitions on. It stops when that is done.
func (c *cluster) Leave() error {
	at := c.Placement()
	for i, m := range at.Members {
		if i != at.Self && m.Reachable && !m.Leaving {
			c.membership.Leave()
			c.node.log.Info("leaving the cluster; the node will stop once others have its data")
			return nil
		}
	}
	return errors.New("no member that is staying is in reach to take this node's data")
}

// Forget takes a member that is gone off the roster.
func (c *cluster) Forget(name string) error {
	at := c.Placement()
	switch i := slices.IndexFunc(at.Members, func(m placement.Member) bool { return m.Name == name }); {
	case i < 0:
		return fmt.Errorf("no member is named %.128q; GODWIT MEMBERS lists them", name)
	case i == at.Self:
		return errors.New("a node cannot forget itself; GODWIT LEAVE takes it out of the cluster")
	case at.Members[i].Reachable && c.transport.InReach(name): // Reachable alone outlasts a stop by a moment.
		return fmt.Errorf("%q is running, and would join again at once; stop it, or send it GODWIT LEAVE", name)
	}
	c.membership.Forget(name)
	return nil
}

// stopIfDeparted runs on the engine's goroutine.
func (c *cluster) stopIfDeparted() {
	if c.engine.Departed() && !c.departing.Swap(true) {
		c.node.shutdown(command.Shutdown{Save: c.node.files.keeper.NeedsSave()})
	}
}

// depart takes a node that has nothing left to hand on off the roster. It runs on
// the stopping goroutine, while the engine's still does.
func (c *cluster) depart() {
	ctx, cancel := context.WithTimeout(c.ctx, departTimeout)
	defer cancel()
	if c.handOver(ctx) == nil && c.membership.Depart(ctx) {
		c.node.log.Info("left the cluster")
		return
	}
	c.node.log.Warn("stopping before the members took this node off their rosters: start it and leave again, or use GODWIT FORGET")
}
