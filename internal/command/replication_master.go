package command

import (
	"cmp"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/psync"
)

const errOwnCluster replyError = "ERR a node cannot follow itself, or a member of its own cluster"

// applicant is what a client has said by REPLCONF, and then its service as a replica.
type applicant struct {
	psync.Request
	// origin is set if it is a Godwit node.
	origin  crdt.Origin
	replica *psync.Replica
}

func (s *Session) needApplicant() *applicant {
	if s.applicant == nil {
		s.applicant = &applicant{}
	}
	return s.applicant
}

func replconf(s *Session, args [][]byte) error {
	if len(args)%2 == 0 {
		return errSyntax
	}
	a := s.needApplicant()
	for rest := args[1:]; len(rest) > 0; rest = rest[2:] {
		if !is(rest[0], "ack") && !is(rest[0], "getack") {
			if err := a.set(rest[0], rest[1]); err != nil {
				return err
			}
			continue
		}
		if offset, err := parseInt(rest[1]); err == nil && is(rest[0], "ack") && a.replica != nil {
			a.replica.Acknowledge(offset)
		}
		if s.executing {
			s.w.Null() // EXEC has promised an element.
		}
		return nil
	}
	if s.x.isMember(a.origin) {
		return errOwnCluster
	}
	return s.ok()
}

func (a *applicant) set(option, value []byte) (err error) {
	var n int64
	switch {
	case is(option, "listening-port"):
		n, err = parseInt(value)
		a.Port = int(int32(n))
	case is(option, "ip-address"):
		if err := config.CheckHost(string(value)); err != nil {
			return errorf("REPLCONF ip-address: %v", err)
		}
		a.Host = string(value)
	case is(option, "capa"):
		a.TakesID = a.TakesID || is(value, "psync2")
		if text, found := strings.CutPrefix(string(value), psync.OriginCapability); found {
			origin, _ := strconv.ParseUint(text, 16, 64) // What is not understood is no capability.
			a.origin = crdt.Origin(origin)
		}
	case is(option, "rdb-only"):
		n, err = parseIntBetween(value, 0, 1)
		a.SnapshotOnly = n == 1
	case is(option, "rdb-filter-only"):
		filters := strings.Fields(string(value))
		if at := slices.IndexFunc(filters, func(filter string) bool { return !strings.EqualFold(filter, "functions") }); at >= 0 {
			return errorf("Unsupported rdb-filter-only option: %s", echoed([]byte(filters[at])))
		}
		a.NoKeys, a.NoFunctions = true, len(filters) == 0
	default:
		return errorf("Unrecognized REPLCONF option: %s", echoed(option))
	}
	return err
}

func syncReplica(s *Session, args [][]byte) (err error) {
	a := s.needApplicant()
	request := a.Request
	switch {
	case a.replica != nil:
		return nil
	case s.link == nil || s.subscribed() || s.monitoring || s.tracks():
		return replyError("ERR a replica needs a connection that is used for nothing else")
	case len(args) > 3 && is(args[3], "failover"):
		return replyError("ERR Godwit has no FAILOVER; send this node REPLICAOF NO ONE")
	case s.x.isMember(a.origin):
		return errOwnCluster
	case s.x.follows() && s.x.replication.follower.Stage() != psync.Streaming:
		// It may be empty, and would empty the replica.
		return replyError("NOMASTERLINK Can't SYNC while not connected with my master")
	case len(args) > 1:
		request.ID = cmp.Or(string(args[1]), "?")
		if request.Offset, err = parseInt(args[2]); err != nil {
			return err
		}
	}
	host, _, _ := net.SplitHostPort(s.remoteAddr) // Another form of address has no host to show.
	// A stream would be of no use after a part of the data.
	request.Host, request.SnapshotOnly = cmp.Or(request.Host, host), request.SnapshotOnly || request.NoKeys
	if a.replica, err = s.x.replication.source.Attach(request, replicaOutput{s}); err != nil {
		return errorf("%v", err)
	}
	s.peer, s.replies, s.noEvict = config.Replica, repliesOff, true
	s.publish()
	return nil
}

func (x *Executor) isMember(origin crdt.Origin) bool {
	if origin == 0 || x.cfg.Cluster == nil {
		return origin == x.cfg.Store.Origin()
	}
	_, known := x.cfg.Cluster.NodeOf(origin)
	return known
}

// stopReplicating ends a replica's service.
func (s *Session) stopReplicating() {
	if a := s.applicant; a != nil && a.replica != nil {
		a.replica.Detach()
		s.applicant, s.peer = nil, config.Normal
	}
}

// replicaOutput goes by the session's mailbox. The source keeps to the limits.
type replicaOutput struct{ s *Session }

func (o replicaOutput) Send(p []byte) {
	m := &o.s.mail
	m.mu.Lock()
	defer m.mu.Unlock()
	m.messages.Raw(p)
	m.filled.Store(true)
	o.s.link.Wake()
}

func (o replicaOutput) Unread() int { return o.s.unread() }

func (o replicaOutput) Drop(reason error) { o.s.kill(reason) }

// replicaCount counts, for WAIT, the replicas that have a connection's writes.
type replicaCount struct {
	// offset is past those writes, once known.
	offset int64
	known  bool
}

// count asks those that have not said so, if there are fewer than wanted.
func (c *replicaCount) count(x *Executor, marks []*mark, wanted int64) int64 {
	source := x.replication.source
	if !c.known {
		// What ran on another node enters the stream when it gets here.
		if slices.ContainsFunc(marks, func(m *mark) bool { return m.stamp.Origin != x.cfg.Store.Origin() && !x.sees(m.partition, m.stamp) }) {
			return 0
		}
		// Writes to strong keys leave no mark.
		if c.known = true; len(marks) > 0 || x.cfg.Strong != nil {
			c.offset = source.Changed()
		}
	}
	return source.Reached(c.offset, wanted)
}
