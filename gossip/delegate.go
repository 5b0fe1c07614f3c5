package gossip

import (
	"bytes"
	"log/slog"
	"maps"
	"slices"

	"github.com/hashicorp/memberlist"

	"github.com/godwitdb/godwit/internal/nudge"
)

// memberDelegate takes memberlist's calls. Some come under its locks, so none
// may block or call it back.
type memberDelegate struct {
	m    *membership
	meta []byte
}

func (d memberDelegate) NodeMeta(int) []byte             { return d.meta }
func (d memberDelegate) GetBroadcasts(int, int) [][]byte { return nil }

func (d memberDelegate) NotifyMsg(msg []byte) {
	select {
	case d.m.incoming <- bytes.Clone(msg):
	default:
	}
}

func (d memberDelegate) LocalState(bool) []byte {
	d.m.mu.Lock()
	defer d.m.mu.Unlock()
	return encodeRoster(rosterState{
		sender: d.m.roster.self, others: slices.Collect(maps.Values(d.m.roster.others)), agreed: d.m.agreed, accompanied: d.m.accompanied(),
	})
}

func (d memberDelegate) MergeRemoteState(data []byte, _ bool) {
	m := d.m
	state, err := decodeRoster(data)
	sender, others := state.sender, state.others
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() != nil {
		return
	}
	if err != nil {
		m.warnings.Warn("", "refused a roster", slog.String("error", err.Error()))
		return
	}
	if !m.understands(sender) {
		m.misunderstand(state)
		return
	}
	if sender.agreed != m.roster.self.agreed {
		m.disagree(state)
		return
	}
	if m.roster.outranked(sender) {
		if m.dispute(sender, true); m.yielded {
			return
		}
	}
	m.learn(sender)
	for _, e := range others {
		m.learn(e)
	}
	if c := m.contacts[sender.Name]; c != nil && m.roster.others[sender.Name].Origin == sender.Origin {
		c.knowsUs = slices.Contains(others, m.roster.self)
		nudge.Send(c.wake)
	}
}

func (d memberDelegate) NotifyAlive(n *memberlist.Node) error {
	e, err := decodeMeta(n.Meta)
	if err == nil && (e.agreed != d.m.agreedHash || !d.m.understands(e)) {
		return errDisagrees
	}
	return err
}

func (d memberDelegate) NotifyJoin(n *memberlist.Node)   { d.m.setAlive(n, true) }
func (d memberDelegate) NotifyUpdate(n *memberlist.Node) { d.m.setAlive(n, true) }
func (d memberDelegate) NotifyLeave(n *memberlist.Node)  { d.m.setAlive(n, false) }

func (m *membership) setAlive(n *memberlist.Node, alive bool) {
	e, err := decodeMeta(n.Meta)
	m.mu.Lock()
	defer m.mu.Unlock()
	if err != nil || m.ctx.Err() != nil {
		return
	}
	if alive {
		m.alive[e.Origin] = true
	} else {
		delete(m.alive, e.Origin)
	}
	if change := m.learn(e); change != rosterKept || m.roster.others[e.Name].Origin != e.Origin || m.contacts[e.Name] == nil {
		return
	}
	if alive {
		m.log.Info("member is up", "member", e.Name)
	} else {
		m.log.Warn("member is down; it stays in the roster and is redialled", "member", e.Name, "address", e.ClusterAddr)
	}
	nudge.Send(m.contacts[e.Name].wake)
	nudge.Send(m.changed)
}

// learn merges e into the roster and acts on the outcome. The caller holds mu,
// and has seen that the Membership is not closed.
func (m *membership) learn(e rosterEntry) rosterChange {
	change := m.roster.merge(e)
	switch change {
	case rosterAdded:
		m.log.Info("new member", "member", e.Name, "region", e.Region, "address", e.ClusterAddr)
		c := &memberContact{wake: make(chan struct{}, 1)}
		m.contacts[e.Name] = c
		m.wg.Go(func() { m.redialMember(e.Name, c) })
		nudge.Send(m.changed)
	case rosterReplaced:
		m.log.Info("member restarted", "member", e.Name, "region", e.Region, "address", e.ClusterAddr)
		m.contacts[e.Name].doubt()
		nudge.Send(m.changed)
	case rosterRemoved:
		m.log.Info("member has been taken off the roster", "member", e.Name)
		nudge.Send(m.contacts[e.Name].wake)
		delete(m.contacts, e.Name)
		nudge.Send(m.changed)
	case rosterAmended:
		nudge.Send(m.changed)
	case rosterFull:
		m.warnings.Warn("", "refused a member: the roster is full", slog.String("member", e.Name), slog.Int("limit", maxRosterSize))
	case rosterDisputed:
		m.dispute(e, false)
	}
	return change
}
