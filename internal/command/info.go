package command

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/store"
)

func info(s *Session, args [][]byte) error {
	asked := func(name string) bool {
		return slices.ContainsFunc(args[1:], func(arg []byte) bool { return is(arg, name) })
	}
	all := asked("all") || asked("everything")
	usual := all || len(args) == 1 || asked("default")
	s.recordTally()
	var r report
	for _, section := range []struct {
		title string
		write func(*Session, *report)
		given bool // without being named
	}{
		{"Server", infoServer, usual},
		{"Clients", infoClients, usual},
		{"Memory", infoMemory, usual},
		{"Persistence", infoPersistence, usual},
		{"Stats", infoStats, usual},
		{"Replication", infoReplication, usual},
		{"Strong", infoStrong, usual},
		{"CPU", infoCPU, usual},
		{"Modules", func(*Session, *report) {}, usual},
		{"Commandstats", infoCommandStats, all},
		{"Errorstats", infoErrorStats, usual},
		{"Latencystats", infoLatencyStats, all},
		{"Cluster", infoCluster, usual},
		{"Keyspace", infoKeyspace, usual},
	} {
		if !section.given && !asked(strings.ToLower(section.title)) {
			continue
		}
		if len(r.text) > 0 {
			r.text = append(r.text, "\r\n"...)
		}
		r.text = fmt.Appendf(r.text, "# %s\r\n", section.title)
		section.write(s, &r)
	}
	return s.verbatim(r.text)
}

func infoServer(s *Session, r *report) {
	settings := s.x.cfg.Settings.Current()
	uptime := max(time.Unix(0, s.now).Sub(s.x.started), 0)
	r.add("redis_version", redisVersion)
	r.add("godwit_version", infoWord(s.x.cfg.Version))
	r.add("redis_mode", s.x.mode())
	r.add("os", runtime.GOOS+" "+runtime.GOARCH)
	r.addInt("arch_bits", strconv.IntSize)
	r.add("go_version", runtime.Version())
	r.add("config_file", oneLine(settings.ConfigFile()))
	r.addInt("process_id", int64(os.Getpid()))
	r.add("run_id", s.x.runID)
	r.addInt("tcp_port", int64(settings.Port))
	r.addInt("server_time_usec", s.now/int64(time.Microsecond))
	r.addInt("uptime_in_seconds", int64(uptime/time.Second))
	r.addInt("uptime_in_days", int64(uptime/(24*time.Hour)))
	if path, err := os.Executable(); err == nil {
		r.add("executable", infoWord(path))
	}
	r.add("node_name", infoWord(settings.NodeName))
	r.add("region", infoWord(settings.Region))
}

func infoClients(s *Session, r *report) {
	clients := s.surveyClients()
	r.addInt("connected_clients", clients.connected)
	r.addInt("maxclients", int64(s.x.cfg.Settings.Current().MaxClients))
	r.addInt("client_recent_max_input_buffer", clients.largestInput)
	r.addInt("client_recent_max_output_buffer", clients.largestOutput)
	blocked := s.x.waiting.census()
	r.addInt("blocked_clients", blocked.clients)
	r.addInt("tracking_clients", s.x.tracking.clients.Load())
	r.addInt("pubsub_clients", clients.subscribed)
	r.addInt("clients_in_timeout_table", blocked.timed)
	r.addInt("total_blocking_keys", blocked.keys)
	r.addInt("total_blocking_keys_on_nokey", blocked.keysOnLoss)
}

func infoStats(s *Session, r *report) {
	totals := s.x.totals()
	r.addInt("total_connections_received", totals[connectionsReceived])
	r.addInt("total_commands_processed", totals[commandsProcessed])
	r.addInt("instantaneous_ops_per_sec", int64(s.x.history.rate(commandsProcessed)))
	r.addInt("total_net_input_bytes", totals[bytesReceived])
	r.addInt("total_net_output_bytes", totals[bytesSent])
	r.add("instantaneous_input_kbps", fmt.Sprintf("%.2f", s.x.history.rate(bytesReceived)/1024))
	r.add("instantaneous_output_kbps", fmt.Sprintf("%.2f", s.x.history.rate(bytesSent)/1024))
	r.addInt("rejected_connections", totals[connectionsRejected])
	r.addSyncs(s.x)
	r.addInt("expired_keys", totals[keysExpired])
	r.addInt("evicted_keys", totals[keysEvicted])
	r.addInt("evicted_clients", totals[clientsEvicted])
	r.addInt("keyspace_hits", totals[keyspaceHits])
	r.addInt("keyspace_misses", totals[keyspaceMisses])
	r.addInt("pubsub_channels", int64(s.x.cfg.Hub.Count(pubsub.Channel)))
	r.addInt("pubsub_patterns", int64(s.x.cfg.Hub.Count(pubsub.Pattern)))
	r.addInt("pubsubshard_channels", int64(s.x.cfg.Hub.Count(pubsub.Shard)))
	r.addInt("pubsub_dropped_for_peers", totals[messagesDropped])
	r.addInt("latest_fork_usec", 0)
	r.addInt("total_forks", 0)
	r.addInt("tracking_total_keys", s.x.tracking.keys.Load())
	r.addInt("tracking_total_items", s.x.tracking.items.Load())
	r.addInt("tracking_total_prefixes", s.x.tracking.prefixCount.Load())
	r.addInt("migrate_cached_sockets", 0) // MIGRATE keeps none.
	r.addInt("total_error_replies", totals[errorReplies])
	r.addInt("total_reads_processed", totals[readsProcessed])
	r.addInt("total_writes_processed", totals[writesProcessed])
	r.addInt("client_output_buffer_limit_disconnections", totals[outputLimitDrops]+s.x.replication.source.Status().Dropped)
	infoDenials(s, r)
}

func infoDenials(s *Session, r *report) {
	log := &s.x.access.log
	r.addInt("acl_access_denied_auth", log.Total(acl.DeniedAuth))
	r.addInt("acl_access_denied_cmd", log.Total(acl.DeniedCommand))
	r.addInt("acl_access_denied_key", log.Total(acl.DeniedKey))
	r.addInt("acl_access_denied_channel", log.Total(acl.DeniedChannel))
}

// infoReplication lists the node's peers in the style of Redis's replica lines.
func infoReplication(s *Session, r *report) {
	peers := slices.DeleteFunc(s.x.members(), func(m Member) bool { return m.Self })
	r.addRoles(s.x)
	r.addInt("tombstones", s.x.cfg.Store.Stats().Tombstones)
	r.addPlacement(s.x)
	r.addInt("peers", int64(len(peers)))
	for i, m := range peers {
		line := fmt.Sprintf("name=%s,region=%s,address=%s,state=%s,rtt_ms=%s,lag_ms=%s,skew_ms=%s",
			infoWord(m.Name), infoWord(m.Region), infoWord(m.Address), infoWord(m.State),
			formatMillis(m.RoundTrip), formatMillis(m.Lag), formatMillis(m.Skew))
		for _, figure := range m.Figures {
			line += fmt.Sprintf(",%s=%d", figure.Name, figure.Value)
		}
		r.add("peer"+strconv.Itoa(i), line)
	}
}

// addPlacement tells whether the node is ready, and what it holds.
func (r *report) addPlacement(x *Executor) {
	if x.cfg.Placement == nil {
		r.addInt("ready", int64(countTrue(x.cfg.Keeper == nil || !x.cfg.Keeper.Loading())))
		return
	}
	at := x.cfg.Placement.Placement()
	self := at.Members[at.Self]
	r.addInt("ready", int64(countTrue(at.Ready)))
	r.addInt("leaving", int64(countTrue(self.Leaving)))
	r.addInt("replication_factor", int64(at.Factor))
	r.addInt("partitions_owned", int64(self.Owned))
	r.addInt("partitions_filling", int64(self.Filling))
	r.addInt("partitions_serving", int64(self.Serving))
	r.addInt("partitions_draining", int64(self.Draining))
	r.addInt("partitions_moving", int64(at.Moving))
}

func infoStrong(s *Session, r *report) {
	st := s.x.cfg.Strong
	if r.addInt("strong_enabled", int64(countTrue(st != nil))); st == nil {
		return
	}
	status := st.status.Load()
	var voters []string
	for _, m := range status.Members {
		if m.Votes {
			voters = append(voters, infoWord(m.Name))
		}
	}
	r.add("strong_status", cmp.Or(oneLine(status.Obstacle), "ok"))
	r.add("strong_leader", infoWord(status.Leader))
	r.add("strong_voters", strings.Join(voters, ","))
	r.addInt("strong_term", int64(status.Term))
	r.addInt("strong_last_index", int64(status.Last))
	r.addInt("strong_applied_index", int64(status.Applied))
	r.addInt("strong_snapshot_index", int64(status.Snapshot))
	r.addInt("strong_bytes", s.x.strongBytes())
	if a := st.Archiver.Load(); a != nil {
		health := "ok"
		if a.Failure() != nil {
			health = "err"
		}
		r.add("strong_object_store_status", health)
	}
}

func infoCPU(_ *Session, r *report) {
	for _, whose := range []string{"", "_children"} {
		if user, system, ok := cpuTime(whose != ""); ok {
			r.add("used_cpu_sys"+whose, fmt.Sprintf("%.6f", system.Seconds()))
			r.add("used_cpu_user"+whose, fmt.Sprintf("%.6f", user.Seconds()))
		}
	}
}

// infoCluster is about the Redis Cluster protocol.
func infoCluster(s *Session, r *report) {
	r.addInt("cluster_enabled", int64(countTrue(s.x.cfg.Settings.Current().ClusterEnabled)))
}

func infoKeyspace(s *Session, r *report) {
	for db := range store.Databases {
		if size := s.x.withStrongKeys(db, s.tx.Size(db)); size.Keys > 0 {
			r.add("db"+strconv.Itoa(db), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d", size.Keys, size.Volatile, size.MeanTTL))
		}
	}
}
