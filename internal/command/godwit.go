package command

import (
	"fmt"
	"time"

	"github.com/godwitdb/godwit/internal/store"
)

// maxInspectedValue bounds how much of each cell's value GODWIT INSPECT shows.
const maxInspectedValue = 256

func godwitCommands() family {
	return family{group: "server", commands: []command{
		{name: "godwit", arity: -2, summary: "Look at the cluster and at replication.", subcommands: []command{
			{name: "members", arity: 2, flags: anytime, categories: catDangerous, run: godwitMembers, tips: tipAnyOutput,
				summary: "List the nodes, with each one's region, state, round trip, lag, clock skew and release."},
			{name: "digest", arity: 2, flags: readOnly | wholeStore, categories: catKeyspace, run: godwitDigest, tips: tipAnyOutput,
				summary: "Hash all data. Nodes that have converged give the same answer."},
			{name: "inspect", arity: 3, flags: readOnly, categories: catKeyspace, run: godwitInspect, tips: tipAnyOutput,
				keys:   secondKey(keyRO | keyAccess),
				syntax: "key", summary: "List a key's cells, with the node that wrote each, and when."},
			{name: "localkeys", arity: 2, flags: readOnly | wholeStore, categories: catKeyspace, run: godwitLocalKeys, tips: tipAnyOutput,
				summary: "Count the keys that this node holds, in all databases."},
			{name: "leave", arity: 2, flags: admin | noScript, run: godwitLeave,
				summary: "Hand this node's data to the other members, take it off their rosters, and stop it."},
			{name: "forget", arity: 3, flags: admin | noScript, run: godwitForget,
				syntax: "name", summary: "Take a member that is gone off every roster, so that others own its keys."},
			{name: "status", arity: 2, flags: anytime, categories: catDangerous, run: godwitStatus, tips: tipAnyOutput,
				summary: "Tell each member's share of the partitions, and how many are moving."},
			{name: "token", arity: 2, flags: noScript, categories: catConnection, run: godwitToken, tips: tipAnyOutput,
				summary: "Give a short token that stands for this connection's writes."},
			{name: "after", arity: 4, flags: noScript, categories: catConnection, run: godwitAfter,
				syntax: "token timeout:integer", summary: "Wait until a token's writes can be read through this node."},
			votersCommand(),
			helpCommand(),
		}},
	}}
}

func godwitDigest(s *Session, _ [][]byte) error {
	return s.bulk(fmt.Appendf(nil, "%016x", s.tx.Digest()^s.x.digestElsewhere()))
}

func godwitLocalKeys(s *Session, _ [][]byte) error { return s.integer(int64(s.tx.LocalKeys())) }

// digestElsewhere hashes the partitions that this node does not serve.
func (x *Executor) digestElsewhere() uint64 {
	if x.cfg.Placement == nil {
		return 0
	}
	return x.cfg.Placement.Placement().Digest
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
