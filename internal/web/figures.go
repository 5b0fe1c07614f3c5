package web

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
)

// The bounds of commands' latency rise fourfold from about 1 µs to 4 s. As powers of two they are exact.
const leastLatency, mostLatency time.Duration = 1 << 10, 1 << 32

func (s sink) clients(st command.Stats, settings *config.Settings) {
	s.gauge("clients", "Open client connections.", st.Clients)
	s.gauge("clients_blocked", "Clients waiting in a blocking command.", st.BlockedClients)
	s.gauge("clients_limit", "The setting maxclients.", int64(settings.MaxClients))
	s.counter("connections_total", "Client connections accepted.", st.ConnectionsReceived)
	s.counter("connections_rejected_total", "Connections refused by maxclients or protected-mode.", st.ConnectionsRejected)
	s.counter("connections_dropped_total", "Clients dropped by client-output-buffer-limit.", st.OutputLimitDrops)
	s.counter("client_received_bytes_total", "Bytes read from clients.", st.BytesReceived)
	s.counter("client_sent_bytes_total", "Bytes written to clients.", st.BytesSent)
	s.counter("keyspace_hits_total", "Reads that found their key.", st.KeyspaceHits)
	s.counter("keyspace_misses_total", "Reads that found no key.", st.KeyspaceMisses)
	s.counter("keys_expired_total", "Keys that reached their deadline.", st.KeysExpired)
	s.counter("keys_evicted_total", "Keys that this node evicted at maxmemory.", st.KeysEvicted)
	s.counter("clients_evicted_total", "Clients closed at maxmemory-clients.", st.ClientsEvicted)
	for code, n := range st.Errors {
		s.with("code", code).counter("errors_total", "Error replies, by their first word.", n)
	}
	for _, c := range st.Commands {
		s.with("command", c.Name).command(c)
	}
}

func (s sink) command(c *command.CommandStats) {
	s.counter("commands_total", "Commands that ran.", c.Calls)
	s.counter("commands_failed_total", "Commands that ran and gave an error.", c.Failed)
	s.counter("commands_rejected_total", "Commands refused before they ran.", c.Rejected)
	buckets := map[float64]uint64{}
	for bound := leastLatency; bound <= mostLatency; bound *= 4 {
		buckets[bound.Seconds()] = uint64(c.Latency.Below(bound))
	}
	s.metrics <- prometheus.MustNewConstHistogram(s.describe("command_duration_seconds", "Time taken by commands, while latency-tracking is on."),
		uint64(c.Latency.Count()), c.Time.Seconds(), buckets, s.values...)
}

func (s sink) data(v *command.Vitals, settings *config.Settings) {
	s.gauge("memory_used_bytes", "Keys, tombstones, backlog and buffers: INFO's used_memory.", v.UsedMemory)
	s.gauge("memory_dataset_bytes", "Memory held by keys and values.", v.DatasetBytes)
	s.gauge("memory_limit_bytes", "The setting maxmemory; 0 is no limit.", settings.MaxMemory)
	s.gauge("tombstones", "Removals that are still remembered.", v.Tombstones)
	s.gauge("tombstones_limit", "The setting tombstone-budget.", int64(settings.TombstoneBudget))
	s.counter("conflicts_resolved_total", "Times that one of two concurrent writes to a string was chosen.", v.Conflicts)
	for db, size := range v.Databases {
		if size.Keys > 0 || db == 0 {
			in := s.with("db", strconv.Itoa(db))
			in.gauge("keys", "Keys on this node.", int64(size.Keys))
			in.gauge("keys_expiring", "Keys on this node that have a TTL.", int64(size.Volatile))
		}
	}
}

// memberFigures gives the metric for each command.Figure.
var memberFigures = map[string]struct {
	kind       prometheus.ValueType
	name, help string
}{
	"backlog_bytes":     {prometheus.GaugeValue, "backlog_bytes", "Writes kept until peers acknowledge them."},
	"rejected_messages": {prometheus.CounterValue, "rejected_messages_total", "Damaged or malformed messages from peers."},
	"pending_bytes":     {prometheus.GaugeValue, "peer_pending_bytes", "Writes that the peer has not acknowledged."},
	"deltas_sent":       {prometheus.CounterValue, "peer_deltas_sent_total", "Deltas sent to the peer."},
	"deltas_received":   {prometheus.CounterValue, "peer_deltas_received_total", "Deltas received from the peer."},
	"delta_bytes_sent":  {prometheus.CounterValue, "peer_sent_bytes_total", "Bytes of deltas sent to the peer."},
	"retries":           {prometheus.CounterValue, "peer_retries_total", "Acknowledgements that did not come in time."},
	"gaps":              {prometheus.CounterValue, "peer_gaps_total", "Gaps found in the peer's deltas."},
	"repairs":           {prometheus.CounterValue, "peer_repairs_total", "Finished pulls of repair from the peer."},
	"repaired_keys":     {prometheus.CounterValue, "peer_repaired_keys_total", "Keys that repair from the peer changed."},
	"repair_bytes":      {prometheus.CounterValue, "peer_repair_bytes_total", "Bytes of repair traffic with the peer."},
}

func (s sink) cluster(v *command.Vitals) {
	s.gauge("partitions_moving", "Partitions that are changing owners.", int64(v.Moving))
	s.gauge("partitions_unserved", "Partitions that no member in reach serves.", int64(v.Unserved))
	for _, m := range v.Members {
		of := s
		if !m.Self {
			of = s.with("peer", m.Name).with("peer_region", m.Region)
			of.flag("peer_up", "Whether the peer answers this node.", m.State == "alive")
			of.seconds("peer_lag_seconds", "Age of the oldest write that the peer has not acknowledged.", m.Lag)
			of.seconds("peer_round_trip_seconds", "Round trip to the peer.", m.RoundTrip)
			of.seconds("peer_clock_skew_seconds", "How far the peer's clock is ahead of this node's.", m.Skew)
		}
		for _, figure := range m.Figures {
			if metric, shown := memberFigures[figure.Name]; shown {
				of.put(metric.kind, metric.name, metric.help, float64(figure.Value))
			}
		}
	}
	if v.Strong != nil {
		s.flag("strong_has_leader", "Whether a leader of the strong keys is in touch.", v.Strong.Leader != "")
		s.gauge("strong_term", "The Raft term of the strong keys.", int64(v.Strong.Term))
	}
}

func archiveFails(a *archive.Status) bool {
	return a.State == archive.Failing || a.State == archive.Yielding
}

func (s sink) files(v *command.Vitals) {
	if f := v.Files; f != nil {
		s.flag("loading", "Whether the node is loading its data.", f.Loading)
		s.flag("log_failing", "Whether the log cannot be written.", f.LogError != nil)
		s.gauge("log_bytes", "Size of the log since the last checkpoint.", f.LogBytes)
		s.flag("checkpoint_failing", "Whether the last checkpoint failed.", f.SaveError != nil)
		s.gauge("changes_since_checkpoint", "Changes since the last checkpoint began.", f.Changes)
	}
	if a := v.Archive; a != nil {
		var lag time.Duration
		if a.Behind {
			lag = max(time.Since(a.CompleteAt), 0)
		}
		s.seconds("archive_lag_seconds", "Time since the object store last had every write; 0 while it has.", lag)
		s.flag("archive_failing", "Whether the object store fails, or another node archives under this name.", archiveFails(a))
		s.counter("archive_errors_total", "Failures of the object store.", a.Failures)
		s.counter("archive_uploaded_bytes_total", "Bytes sent to the object store.", a.UploadedBytes)
		s.counter("archive_overruns_total", "Times that object-store-disk-budget left a gap in the archive.", a.Overruns)
	}
}
