package command

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net"
	"strconv"

	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/store"
)

func clusterCommands() family {
	return family{group: "cluster", commands: []command{
		{name: "cluster", arity: -2, summary: "Look at this region as a Redis Cluster. Needs cluster-enabled.", subcommands: []command{
			{name: "slots", arity: 2, flags: anytime, run: inCluster(clusterSlots), tips: tipAnyOutput,
				summary: "List the ranges of slots, each with its node."},
			{name: "shards", arity: 2, flags: anytime, run: inCluster(clusterShards), tips: tipAnyOutput,
				summary: "List the nodes, each with its ranges of slots."},
			{name: "nodes", arity: 2, flags: stale, run: inCluster(clusterNodes), tips: tipAnyOutput,
				summary: "List the nodes and their slots, a line each."},
			{name: "info", arity: 2, flags: stale, run: inCluster(clusterInfo), tips: tipAnyOutput,
				summary: "Tell whether every slot is served."},
			{name: "myid", arity: 2, flags: stale, run: inCluster(clusterMyID),
				summary: "Tell this node's identifier, which follows from its name."},
			{name: "keyslot", arity: 3, flags: stale, run: inCluster(clusterKeySlot),
				syntax: "key:string", summary: "Tell a key's slot."},
			{name: "countkeysinslot", arity: 3, flags: stale | wholeStore, run: inCluster(countKeysInSlot),
				syntax: "slot:integer", summary: "Count the keys of a slot that this node serves."},
			{name: "getkeysinslot", arity: 4, flags: stale | wholeStore, run: inCluster(getKeysInSlot), tips: tipAnyOutput,
				syntax: "slot:integer count:integer", summary: "List keys of a slot that this node serves."},
			helpCommand(),
		}},
		{name: "readonly", arity: 1, flags: anytime | fast, categories: catConnection, run: inCluster(setReadOnly(true)),
			summary: "Read here whatever this node serves, instead of being redirected."},
		{name: "readwrite", arity: 1, flags: anytime | fast, categories: catConnection, run: inCluster(setReadOnly(false)),
			summary: "Undo READONLY."},
		{name: "asking", arity: 1, flags: fast, categories: catConnection, run: inCluster(asking),
			summary: "Accepted for Redis Cluster's clients. It changes nothing, since no node replies ASK."},
	}}
}

func inCluster(run handler) handler {
	return func(s *Session, args [][]byte) error {
		if s.router == nil || !s.router.redirects {
			return replyError("ERR This instance has cluster support disabled")
		}
		return run(s, args)
	}
}

// mode is how INFO and HELLO tell clients whether to use the cluster protocol.
func (x *Executor) mode() string {
	if x.cfg.Settings.Current().ClusterEnabled {
		return "cluster"
	}
	return "standalone"
}

// redirect returns MOVED if a slot's commands belong on another node of this region.
func (r *router) redirect(t *routes, slot int, reads bool) error {
	if p := t.PartitionOf(slot); !r.covers(t, p) && !r.readsHere(t, p, reads) {
		host, port := r.s.endpoint(t, t.masters[p])
		return replyError(fmt.Sprintf("MOVED %d %s:%d", slot, host, port))
	}
	return nil
}

// endpoint returns a member's address for clients. A node with no peers has none of
// its own, and gives the one that the client used.
func (s *Session) endpoint(t *routes, member int) (host string, port int64) {
	host, digits, _ := net.SplitHostPort(cmp.Or(t.Members[member].ClientAddr, s.localAddr))
	port, _ = strconv.ParseInt(digits, 10, 32)
	return infoWord(host), port
}

func (t *routes) id(member int) string {
	sum := sha256.Sum256([]byte(t.name(member)))
	return hex.EncodeToString(sum[:20])
}

// slotRange is the slots from first to last, which have one master.
type slotRange struct{ first, last, master int }

func (t *routes) slotRanges() (ranges []slotRange) {
	for slot := range placement.Slots {
		if master, n := t.masters[t.PartitionOf(slot)], len(ranges); n > 0 && ranges[n-1].master == master {
			ranges[n-1].last = slot
		} else {
			ranges = append(ranges, slotRange{slot, slot, master})
		}
	}
	return ranges
}

// shard is a member of this region.
type shard struct {
	member int
	ranges []slotRange
}

func (t *routes) shards() (shards []shard) {
	ranges := map[int][]slotRange{}
	for _, r := range t.slotRanges() {
		ranges[r.master] = append(ranges[r.master], r)
	}
	for m := range t.Members {
		if t.isNear(m) {
			shards = append(shards, shard{m, ranges[m]})
		}
	}
	return shards
}

func clusterSlots(s *Session, _ [][]byte) error {
	w, t := s.w, s.x.routes()
	ranges := t.slotRanges()
	w.Array(len(ranges))
	for _, r := range ranges {
		host, port := s.endpoint(t, r.master)
		w.Array(3)
		w.Int(int64(r.first))
		w.Int(int64(r.last))
		w.Array(4)
		w.BulkString(host)
		w.Int(port)
		w.BulkString(t.id(r.master))
		w.Map(0)
	}
	return nil
}

func clusterShards(s *Session, _ [][]byte) error {
	w, t := s.w, s.x.routes()
	shards := t.shards()
	w.Array(len(shards))
	for _, shard := range shards {
		w.Map(2)
		w.BulkString("slots")
		w.Array(2 * len(shard.ranges))
		for _, r := range shard.ranges {
			w.Int(int64(r.first))
			w.Int(int64(r.last))
		}
		host, port := s.endpoint(t, shard.member)
		health := "online"
		if !t.reach[shard.member] {
			health = "fail"
		}
		w.BulkString("nodes")
		w.Array(1)
		w.Map(7)
		writeText(w, "id", t.id(shard.member))
		writeInt(w, "port", port)
		writeText(w, "ip", host)
		writeText(w, "endpoint", host)
		writeText(w, "role", "master")
		writeInt(w, "replication-offset", 0)
		writeText(w, "health", health)
	}
	return nil
}

// clusterNodes gives 0 for what belongs to Redis Cluster's bus: its port, pings and epochs.
func clusterNodes(s *Session, _ [][]byte) error {
	t := s.x.routes()
	var text []byte
	for _, shard := range t.shards() {
		host, port := s.endpoint(t, shard.member)
		flags, link := "master", "connected"
		if shard.member == t.Self {
			flags = "myself,master"
		} else if !t.reach[shard.member] {
			flags, link = "master,fail", "disconnected"
		}
		text = fmt.Appendf(text, "%s %s:%d@0 %s - 0 0 0 %s", t.id(shard.member), host, port, flags, link)
		for _, r := range shard.ranges {
			text = fmt.Appendf(text, " %d-%d", r.first, r.last)
		}
		text = append(text, '\n')
	}
	return s.verbatim(text)
}

func clusterInfo(s *Session, _ [][]byte) error {
	t := s.x.routes()
	var served, masters int64
	for slot := range placement.Slots {
		served += int64(countTrue(t.served(t.PartitionOf(slot))))
	}
	shards := t.shards()
	for _, shard := range shards {
		masters += int64(countTrue(len(shard.ranges) > 0))
	}
	var r report
	if served == placement.Slots {
		r.add("cluster_state", "ok")
	} else {
		r.add("cluster_state", "fail")
	}
	r.addInt("cluster_slots_assigned", placement.Slots)
	r.addInt("cluster_slots_ok", served)
	r.addInt("cluster_slots_pfail", 0)
	r.addInt("cluster_slots_fail", placement.Slots-served)
	r.addInt("cluster_known_nodes", int64(len(shards)))
	r.addInt("cluster_size", masters)
	r.addInt("cluster_current_epoch", 0)
	r.addInt("cluster_my_epoch", 0)
	return s.verbatim(r.text)
}

func clusterMyID(s *Session, _ [][]byte) error {
	t := s.x.routes()
	return s.bulk([]byte(t.id(t.Self)))
}

func clusterKeySlot(s *Session, args [][]byte) error {
	return s.integer(int64(placement.Slot(args[2])))
}

func (s *Session) eachKeyInSlot(slot int, visit func(key []byte)) {
	p := placement.Partition(slot, s.x.systemPartition())
	if !s.tx.ServesPartition(p) {
		return
	}
	s.tx.Limit([]int{p})
	defer s.tx.Limit(nil)
	s.eachKey(func(key []byte, _ store.Type) {
		if placement.Slot(key) == slot {
			visit(key)
		}
	})
}

func countKeysInSlot(s *Session, args [][]byte) error {
	slot, err := parseInt(args[2])
	if err != nil {
		return err
	}
	if slot < 0 || slot >= placement.Slots {
		return replyError("ERR Invalid slot")
	}
	var n int64
	s.eachKeyInSlot(int(slot), func([]byte) { n++ })
	return s.integer(n)
}

func getKeysInSlot(s *Session, args [][]byte) error {
	slot, errSlot := parseInt(args[2])
	count, errCount := parseInt(args[3])
	if err := cmp.Or(errSlot, errCount); err != nil {
		return err
	}
	if slot < 0 || slot >= placement.Slots || count < 0 {
		return replyError("ERR Invalid slot or number of keys")
	}
	at, n := s.w.Len(), 0
	s.eachKeyInSlot(int(slot), func(key []byte) {
		if int64(n) < count {
			s.w.Bulk(key)
			n++
		}
	})
	s.w.InsertArray(at, n)
	return nil
}

func setReadOnly(on bool) handler {
	return func(s *Session, _ [][]byte) error {
		s.router.readOnly = on
		return s.ok()
	}
}

func asking(s *Session, _ [][]byte) error { return s.ok() }
