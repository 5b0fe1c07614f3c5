package command

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/psync"
)

func splitAddress(address string) (host string, port int64) {
	host, text, _ := net.SplitHostPort(address) // The setting has been checked.
	port, _ = strconv.ParseInt(text, 10, 64)
	return host, port
}

func role(s *Session, _ [][]byte) error {
	w := s.w
	if f := s.x.replication.follower.Status(); f.Stage != psync.Idle {
		host, port := splitAddress(f.Address)
		w.Array(5)
		w.BulkString("slave")
		w.BulkString(host)
		w.Int(port)
		w.BulkString([...]string{psync.Connecting: "connecting", psync.Receiving: "sync", psync.Loading: "sync", psync.Streaming: "connected"}[f.Stage])
		if f.Stage != psync.Streaming {
			f.Offset = -1
		}
		return s.integer(f.Offset)
	}
	status := s.x.replication.source.Status()
	w.Array(3)
	w.BulkString("master")
	w.Int(status.Offset)
	at, n := w.Len(), 0
	for _, r := range status.Replicas {
		if r.State == psync.StateOnline {
			w.Array(3)
			w.BulkString(r.Host)
			w.BulkString(strconv.Itoa(r.Port))
			w.BulkString(strconv.FormatInt(r.Acknowledged, 10))
			n++
		}
	}
	w.InsertArray(at, n)
	return nil
}

// roleName is for HELLO.
func (x *Executor) roleName() string {
	if x.follows() {
		return "replica"
	}
	return "master"
}

func secondsSince(t time.Time) int64 {
	if t.IsZero() {
		return -1
	}
	return int64(time.Since(t) / time.Second)
}

// addRoles gives the fields of INFO replication that Redis has.
func (r *report) addRoles(x *Executor) {
	f, m, settings := x.replication.follower.Status(), x.replication.source.Status(), x.cfg.Settings.Current()
	if f.Stage == psync.Idle {
		r.add("role", "master")
	} else {
		r.addMaster(&f)
		r.addInt("slave_read_only", int64(countTrue(settings.ReplicaReadOnly)))
	}
	if f.Trouble != "" {
		r.add("master_link_error", infoSentence(f.Trouble))
	}
	if f.Stage != psync.Idle || f.Failures > 0 {
		r.addInt("master_failed_commands", f.Failures)
	}
	if f.Failures > 0 {
		r.add("master_last_failure", infoSentence(f.LastFailure))
	}
	r.addInt("connected_slaves", int64(len(m.Replicas)))
	for i, replica := range m.Replicas {
		r.add("slave"+strconv.Itoa(i), fmt.Sprintf("ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			infoWord(replica.Host), replica.Port, replica.State, replica.Acknowledged, replica.Silent/time.Second))
	}
	// A replica's stream to its own replicas is not its master's, and takes the place of that.
	id, offset := m.ID, m.Offset
	if f.ID != "" && !m.Recording {
		id, offset = f.ID, f.Offset
	}
	r.add("master_failover_state", "no-failover")
	r.add("master_replid", id)
	r.add("master_replid2", strings.Repeat("0", len(id)))
	r.addInt("master_repl_offset", offset)
	r.addInt("second_repl_offset", -1)
	r.addInt("repl_backlog_active", int64(countTrue(m.Recording)))
	r.addInt("repl_backlog_size", settings.ReplBacklogSize)
	r.addInt("repl_backlog_first_byte_offset", (m.Start+1)*int64(countTrue(m.Recording)))
	r.addInt("repl_backlog_histlen", m.Offset-m.Start)
}

func (r *report) addMaster(f *psync.FollowerStatus) {
	host, port := splitAddress(f.Address)
	r.add("role", "slave")
	r.add("master_host", host)
	r.addInt("master_port", port)
	if f.Stage == psync.Streaming {
		r.add("master_link_status", "up")
		r.addInt("master_last_io_seconds_ago", secondsSince(f.Heard))
	} else {
		r.add("master_link_status", "down")
		r.addInt("master_last_io_seconds_ago", -1)
		r.addInt("master_link_down_since_seconds", secondsSince(f.Down))
	}
	r.addInt("master_sync_in_progress", int64(countTrue(f.Stage == psync.Receiving || f.Stage == psync.Loading)))
	r.addInt("slave_repl_offset", max(f.Offset, 0))
}

func (r *report) addSyncs(x *Executor) {
	counts := x.replication.source.Status().Counts
	r.addInt("sync_full", counts.FullSyncs)
	r.addInt("sync_partial_ok", counts.Resumed)
	r.addInt("sync_partial_err", counts.NotResumed)
}
