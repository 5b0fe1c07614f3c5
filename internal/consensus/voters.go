package consensus

import (
	"errors"
	"fmt"
	"slices"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/godwitdb/godwit/internal/peer"
)

// voterChange is an entry in the list of voters that the members have yet to follow.
type voterChange struct {
	name     string
	votes    bool
	deadline time.Duration
	done     func(error)
}

// SetVoter makes a node a voter, or a learner. done is called once it is.
func (e *Engine) SetVoter(now peer.Now, name string, votes bool, done func(error)) {
	kind := commandRemoveVoter
	if votes {
		kind = commandAddVoter
	}
	e.now = now
	e.propose(kind, []byte(name), func(err error) {
		if err != nil {
			done(err)
			return
		}
		e.changes = append(e.changes, voterChange{name, votes, now.Mono + Patience, done})
	})
}

func (e *Engine) finishChanges() {
	e.changes = slices.DeleteFunc(e.changes, func(c voterChange) bool {
		switch m := e.state.byName(c.name); {
		case c.votes == (m != nil && m.voter):
			c.done(nil)
		case c.deadline <= e.now.Mono:
			c.done(&Failure{Uncertain: true, Reason: "the change is recorded, and waits for the new voters to be in reach and up to date"})
		default:
			return false
		}
		return true
	})
}

func (s *state) want(name string) error {
	if s.byName(name) == nil {
		return fmt.Errorf("no node is named %q; let it join the cluster first", name)
	}
	if i, found := slices.BinarySearch(s.wanted, name); !found {
		s.wanted = slices.Insert(s.wanted, i, name)
	}
	return nil
}

func (s *state) unwant(name string) error {
	switch {
	case !s.wants(name) && s.byName(name) == nil:
		return fmt.Errorf("no node is named %q", name)
	case !slices.ContainsFunc(s.voters(), func(m member) bool { return m.name != name && s.wants(m.name) }):
		return errors.New("that would leave no voter; add another first")
	}
	s.wanted = slices.DeleteFunc(s.wanted, func(other string) bool { return other == name })
	return nil
}

func (e *Engine) applyChange(change *pb.ConfChange) {
	changed := member{change.GetNodeId(), string(change.GetContext()), change.GetType() == pb.ConfChangeAddNode}
	members := slices.DeleteFunc(slices.Clone(e.state.members), func(m member) bool { return m.id == changed.id })
	if change.GetType() != pb.ConfChangeRemoveNode {
		members = append(members, changed)
	}
	if e.lead.changing = false; !slices.ContainsFunc(members, func(m member) bool { return m.voter }) {
		return
	}
	voted := e.state.votes(changed.id)
	if e.state.members = members; e.raft == nil {
		return
	}
	e.raft.ApplyConfChange(change)
	if voted != changed.voter {
		e.cfg.Log.Info("the voters of strong keys have changed", "name", changed.name, "votes", changed.voter)
	}
}
