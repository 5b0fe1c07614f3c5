package command

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// A cluster's SCAN cursor is a store's, with a tag above it. The order within a
// partition differs from run to run, so the tag names the run that it is valid for;
// any other starts that partition again. Cursors stay exact as doubles.
const (
	cursorTagShift = 38
	cursorTags     = 1<<14 - 1
	cursorPosition = 1<<cursorTagShift - 1
)

// spread says how a command is shared among nodes, and how their replies add up.
type spread struct {
	// step is the number of arguments that go with each key; 0 if the command names none.
	step int
	// add is given a reply that is not an error for each of the errand's parts.
	add func(e *errand, replies []resp.Value, w *resp.Writer)
}

// spreadOverKeys returns nil for a command that needs its keys together.
func spreadOverKeys(c *command) *spread {
	switch c.fullName {
	case "mget":
		return &spread{1, addValues}
	case "del", "unlink", "exists", "touch":
		return &spread{1, addCounts}
	case "mset":
		return &spread{2, addAssent}
	}
	return nil
}

// spreadOverKeyspace returns nil unless a command is about all keys.
func spreadOverKeyspace(c *command) *spread {
	switch c.fullName {
	case "keys":
		return &spread{add: addKeys}
	case "scan":
		return &spread{add: addPages}
	case "dbsize":
		return &spread{add: addCounts}
	case "randomkey":
		return &spread{add: addPicks}
	case "flushdb", "flushall":
		return &spread{add: addAssent}
	}
	return nil
}

// share returns the arguments for some units.
func (how *spread) share(args [][]byte, units []int) [][]byte {
	if how == nil || how.step == 0 {
		return args
	}
	share := append(make([][]byte, 0, 1+how.step*len(units)), args[0])
	for _, unit := range units {
		share = append(share, args[1+unit*how.step:][:how.step]...)
	}
	return share
}

// routeToAll runs a command on one server of each partition. Clients of Redis Cluster
// ask every master and add up the answers, so for them a node reads only its own slots.
func (r *router) routeToAll(c *command, args [][]byte) error {
	s, t := r.s, r.s.x.routes()
	e := &errand{calls: []call{keepCall(c, args)}, spread: spreadOverKeyspace(c), repeatable: c.flags&readOnly != 0}
	for p := range t.Owners {
		if r.covers(t, p) || !e.repeatable {
			e.partitions = append(e.partitions, p)
		}
	}
	if c.fullName == "scan" {
		if err := e.narrowScan(t); err != nil {
			return err
		}
	}
	if len(e.partitions) == 0 {
		s.tx.Limit([]int{})
		defer s.tx.Limit(nil)
		s.runHere(c, args, nil)
		return nil
	}
	return r.send(t, e, true)
}

func (r *router) covers(t *routes, partition int) bool {
	return !r.redirects || t.masters[partition] == t.Self
}

// narrowScan leaves the partitions from the cursor on, and shares COUNT among their
// nodes. Within a partition it leaves only that, since the others' work would be wasted.
func (e *errand) narrowScan(t *routes) error {
	args := e.calls[0].args
	cursor, o, err := parseScan(args)
	if err != nil {
		return err
	}
	from, within := int(cursor&cursorPosition/store.PartitionCursors), cursor%store.PartitionCursors != 0
	at, found := slices.BinarySearch(e.partitions, from)
	if e.partitions = e.partitions[at:]; found && within {
		e.partitions = e.partitions[:1]
	}
	nodes := map[int]bool{}
	for _, p := range e.partitions {
		nodes[t.first[p]] = true
	}
	e.calls[0].args = append(args, []byte("count"), strconv.AppendInt(nil, int64((o.count-1)/max(len(nodes), 1)+1), 10))
	return nil
}

func cursorTag(o crdt.Origin) uint64 { return uint64(o)%cursorTags + 1 }

// ownCursor returns the arguments of a cluster's SCAN with a cursor for this node's store.
func (s *Session) ownCursor(args [][]byte) [][]byte {
	cursor, err := parseCursor(args[1])
	if err != nil {
		return args
	}
	position := cursor & cursorPosition
	if cursor>>cursorTagShift != cursorTag(s.x.cfg.Store.Origin()) {
		position -= position % store.PartitionCursors
	}
	return slices.Concat(args[:1], [][]byte{strconv.AppendUint(nil, position, 10)}, args[2:])
}

func (e *errand) merge(w *resp.Writer) {
	replies := make([]resp.Value, len(e.parts))
	for i, p := range e.parts {
		var err error
		if replies[i], err = resp.NewReplyReader(bytes.NewReader(p.reply.Reply)).ReadReply(); err != nil {
			w.Error("ERR node '" + p.lane.node + "' sent a reply that cannot be read: " + err.Error())
			return
		}
	}
	e.spread.add(e, replies, w)
}

func addAssent(_ *errand, _ []resp.Value, w *resp.Writer) { w.Simple("OK") }

func addCounts(_ *errand, replies []resp.Value, w *resp.Writer) {
	var sum int64
	for _, reply := range replies {
		sum += reply.Int
	}
	w.Int(sum)
}

func addValues(e *errand, replies []resp.Value, w *resp.Writer) {
	values := make([]*resp.Value, len(e.partitions))
	for i, p := range e.parts {
		for j := range min(len(p.units), len(replies[i].Elems)) {
			values[p.units[j]] = &replies[i].Elems[j]
		}
	}
	w.Array(len(values))
	for _, value := range values {
		if value != nil && value.Kind == resp.Bulk {
			w.BulkString(value.Text)
		} else {
			w.Null()
		}
	}
}

func addKeys(_ *errand, replies []resp.Value, w *resp.Writer) {
	at, n := w.Len(), 0
	for _, reply := range replies {
		for _, key := range reply.Elems {
			w.BulkString(key.Text)
		}
		n += len(reply.Elems)
	}
	w.InsertArray(at, n)
}

func addPicks(e *errand, replies []resp.Value, w *resp.Writer) {
	if replies = slices.DeleteFunc(replies, func(v resp.Value) bool { return v.Kind != resp.Bulk }); len(replies) == 0 {
		w.Null()
		return
	}
	w.BulkString(replies[e.courier.s.random().IntN(len(replies))].Text)
}

// addPages goes as far as the node that got least far, and leaves what the others
// found beyond that to the next call.
func addPages(e *errand, replies []resp.Value, w *resp.Writer) {
	s := e.courier.s
	partitions := s.x.systemPartition()
	next, slowest := uint64(e.partitions[len(e.partitions)-1]+1)*store.PartitionCursors, nobody
	for i := range replies {
		replies[i].Elems = append(replies[i].Elems, make([]resp.Value, max(2-len(replies[i].Elems), 0))...)
		if cursor, _ := parseCursor([]byte(replies[i].Elems[0].Text)); cursor != 0 && cursor < next {
			next, slowest = cursor, i
		}
	}
	var page scanPage
	end := int(next / store.PartitionCursors)
	for i, reply := range replies {
		for _, found := range reply.Elems[1].Elems {
			if key := []byte(found.Text); i == slowest || placement.Partition(placement.Slot(key), partitions) < end {
				page.add(key)
			}
		}
	}
	if end == partitions {
		next = 0
	} else if next%store.PartitionCursors != 0 {
		next |= cursorTag(crdt.Origin(e.parts[slowest].reply.Origin)) << cursorTagShift
	}
	page.write(w, next)
}
