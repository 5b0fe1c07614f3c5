package command

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/store"
)

// maxInspectedValue bounds how much of each cell's value GODWIT INSPECT shows.
const maxInspectedValue = 256

func godwitCommands() family {
	return family{group: "server", commands: []command{
		{name: "godwit", arity: -2, summary: "Look at the cluster and at replication.", subcommands: []command{
			{name: "members", arity: 2, flags: anytime, categories: catDangerous, run: godwitMembers, tips: "nondeterministic_output",
				summary: "List the nodes, with each one's region, state, round trip, lag, clock skew and release."},
			{name: "digest", arity: 2, flags: readOnly | wholeStore, categories: catKeyspace, run: godwitDigest, tips: "nondeterministic_output",
				summary: "Hash all data. Nodes that have converged give the same answer."},
			{name: "inspect", arity: 3, flags: readOnly, categories: catKeyspace, run: godwitInspect, tips: "nondeterministic_output",
				keys:   []keySpec{{flags: keyRO | keyAccess, first: 2, step: 1}},
				syntax: "key", summary: "List a key's cells, with the node that wrote each, and when."},
			{name: "localkeys", arity: 2, flags: readOnly | wholeStore, categories: catKeyspace, run: godwitLocalKeys, tips: "nondeterministic_output",
				summary: "Count the keys that this node holds, in all databases."},
			{name: "leave", arity: 2, flags: admin | noScript, run: godwitLeave,
				summary: "Hand this node's data to the other members, take it off their rosters, and stop it."},
			{name: "forget", arity: 3, flags: admin | noScript, run: godwitForget,
				syntax: "name", summary: "Take a member that is gone off every roster, so that others own its keys."},
			{name: "status", arity: 2, flags: anytime, categories: catDangerous, run: godwitStatus, tips: "nondeterministic_output",
				summary: "Tell each member's share of the partitions, and how many are moving."},
			{name: "token", arity: 2, flags: noScript, categories: catConnection, run: godwitToken, tips: "nondeterministic_output",
				summary: "Give a short token that stands for this connection's writes."},
			{name: "after", arity: 4, flags: noScript, categories: catConnection, run: godwitAfter,
				syntax: "token timeout:integer", summary: "Wait until a token's writes can be read through this node."},
			votersCommand(),
			helpCommand(),
		}},
	}}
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

func godwitDigest(s *Session, _ [][]byte) error {
	return s.bulk(fmt.Appendf(nil, "%016x", s.tx.Digest()^s.x.digestElsewhere()))
}

// godwitInspect shows tombstones too: they answer "who deleted this?".
func godwitInspect(s *Session, args [][]byte) error {
	cells := s.tx.Inspect(args[2])
	s.w.Array(len(cells))
	for i := range cells {
		s.describeCell(&cells[i])
	}
	return nil
}

func (s *Session) describeCell(cell *store.Cell) {
	w := s.w
	w.Map(7 + countTrue(len(cell.Name) > 0))
	writeText(w, "kind", cell.Kind)
	if len(cell.Name) > 0 {
		writeText(w, "name", string(cell.Name))
	}
	w.BulkString("value")
	if len(cell.Value) > maxInspectedValue {
		w.Bulk(fmt.Appendf(nil, "%s... (%d bytes)", cell.Value[:maxInspectedValue], len(cell.Value)))
	} else {
		w.Bulk(cell.Value)
	}
	w.BulkString("node")
	if name, ok := s.x.nodeOf(cell.Stamp.Origin); ok {
		w.BulkString(name)
	} else {
		w.Null()
	}
	writeText(w, "time", time.Unix(0, int64(cell.Stamp.Time)).UTC().Format("2006-01-02T15:04:05.000000000Z"))
	writeText(w, "origin", cell.Stamp.Origin.String())
	writeInt(w, "stamp", int64(cell.Stamp.Time))
	w.BulkString("removed")
	w.Bool(cell.Removed)
}
