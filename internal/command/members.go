package command

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
)

// Cluster tells commands about the other nodes. Its methods are called under
// partition locks, so they must answer from a snapshot and never wait for
// anything that uses the store.
type Cluster interface {
	// Members lists every node, this one included.
	Members() []Member
	// NodeOf names the node that ran as origin.
	NodeOf(origin crdt.Origin) (name string, ok bool)
}

// Member is one node, as this node sees it.
type Member struct {
	Name, Region, Address, State string
	Self                         bool
	RoundTrip, Lag, Skew         time.Duration
	// Version is its release, and Protocol the highest that it and this node speak. Both are zero if unknown.
	Version  string
	Protocol peer.Protocol
	// Figures are added to the member's line in INFO replication.
	Figures []Figure
}

// Figure is a named count.
type Figure struct {
	Name  string
	Value uint64
}

// Roster is a Cluster whose members can be changed. Its methods do not wait.
type Roster interface {
	// Leave begins to hand this node's data on, after which the node stops.
	Leave() error
	// Forget takes another member off every roster.
	Forget(name string) error
}

// members returns the nodes by name, in a slice that the caller may change.
func (x *Executor) members() []Member {
	if x.cfg.Cluster == nil {
		settings := x.cfg.Settings.Current()
		return []Member{{Name: settings.NodeName, Region: settings.Region, State: "alive", Self: true,
			Version: x.cfg.Version, Protocol: peer.Spoken().Newest}}
	}
	members := slices.Clone(x.cfg.Cluster.Members())
	slices.SortFunc(members, func(a, b Member) int { return cmp.Compare(a.Name, b.Name) })
	return members
}

func (x *Executor) nodeOf(origin crdt.Origin) (name string, ok bool) {
	if x.cfg.Cluster == nil {
		return x.cfg.Settings.Current().NodeName, true
	}
	return x.cfg.Cluster.NodeOf(origin)
}

func formatMillis(d time.Duration) string {
	return strconv.FormatFloat(inMilliseconds(d), 'f', -1, 64)
}

func inMilliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func godwitMembers(s *Session, _ [][]byte) error {
	w, members := s.w, s.x.members()
	duration := func(key string, d time.Duration) {
		w.BulkString(key)
		w.Double(inMilliseconds(d))
	}
	w.Array(len(members))
	for _, m := range members {
		w.Map(10)
		writeText(w, "name", m.Name)
		writeText(w, "region", m.Region)
		writeText(w, "address", m.Address)
		writeText(w, "state", m.State)
		w.BulkString("self")
		w.Bool(m.Self)
		duration("rtt_ms", m.RoundTrip)
		duration("lag_ms", m.Lag)
		duration("skew_ms", m.Skew)
		writeText(w, "version", m.Version)
		writeInt(w, "protocol", int64(m.Protocol))
	}
	return nil
}

// godwitStatus is what `godwit status` prints.
func godwitStatus(s *Session, _ [][]byte) error {
	w, t := s.w, s.x.routes()
	states := map[string]string{}
	for _, m := range s.x.members() {
		states[m.Name] = m.State
	}
	unserved := 0
	for p := range t.Owners {
		unserved += countTrue(!t.served(p))
	}
	w.Map(7)
	writeText(w, "node", t.name(t.Self))
	writeInt(w, "ready", int64(countTrue(t.Ready)))
	writeInt(w, "replication_factor", int64(t.Factor))
	writeInt(w, "partitions", int64(len(t.Owners)))
	writeInt(w, "moving", int64(t.Moving))
	writeInt(w, "unserved", int64(unserved))
	w.BulkString("members")
	w.Array(len(t.Members))
	for _, m := range t.Members {
		w.Map(11)
		writeText(w, "name", m.Name)
		writeText(w, "region", m.Region)
		writeText(w, "address", m.ClientAddr)
		writeText(w, "state", states[m.Name])
		writeInt(w, "leaving", int64(countTrue(m.Leaving)))
		writeInt(w, "owned", int64(m.Owned))
		writeInt(w, "serving", int64(m.Serving))
		writeInt(w, "filling", int64(m.Filling))
		writeInt(w, "draining", int64(m.Draining))
		writeInt(w, "rtt_us", m.RoundTrip.Microseconds())
		writeInt(w, "lag_us", m.Lag.Microseconds())
	}
	return nil
}

// changeRoster replies with the outcome of a change.
func (s *Session) changeRoster(change func(Roster) error) error {
	roster, ok := s.x.cfg.Cluster.(Roster)
	if !ok {
		return replyError("ERR this node is in no cluster: it has no cluster-secret")
	}
	if err := change(roster); err != nil {
		return replyError("ERR " + err.Error())
	}
	return s.ok()
}

func godwitLeave(s *Session, _ [][]byte) error {
	if s.x.votesOnStrongKeys() {
		return replyError("ERR this node votes on strong keys; make it a learner first, with GODWIT VOTERS REMOVE")
	}
	return s.changeRoster(Roster.Leave)
}

func godwitForget(s *Session, args [][]byte) error {
	return s.changeRoster(func(r Roster) error { return r.Forget(string(args[2])) })
}
