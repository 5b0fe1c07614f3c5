# Prometheus alert rules for Godwit. They expect a scrape job named godwit; operations.md says what to do about each.
groups:
  - name: godwit
    rules:
      - alert: GodwitDown
        expr: up{job="godwit"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer scrapes"}
      - alert: GodwitNotReady
        expr: godwit_ready == 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is still loading, catching up or stopping"}
      - alert: GodwitPeerDown
        expr: godwit_peer_up == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot reach {{ $labels.peer }}"}
      - alert: GodwitPeerLagging
        expr: godwit_peer_lag_seconds > 10 and godwit_peer_up == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.peer }} is {{ $value | humanizeDuration }} behind {{ $labels.instance }}"}
      - alert: GodwitClockSkew
        expr: abs(godwit_peer_clock_skew_seconds) > 1 and godwit_peer_up == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The clocks of {{ $labels.instance }} and {{ $labels.peer }} are {{ $value | humanizeDuration }} apart"}
      - alert: GodwitPartitionsUnserved
        expr: godwit_partitions_unserved > 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} can reach no owner of {{ $value }} partitions"}
      - alert: GodwitNoLeader
        expr: godwit_strong_has_leader == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot serve strong keys"}
      - alert: GodwitTombstonesNearBudget
        expr: godwit_tombstones / godwit_tombstones_limit > 0.8
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} will soon forget deletes early"}
      - alert: GodwitRefusingWrites
        expr: rate(godwit_errors_total{code="OOM"}[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is refusing writes at maxmemory"}
      - alert: GodwitMemoryNearLimit
        expr: godwit_memory_used_bytes / (godwit_memory_limit_bytes > 0) > 0.9 unless on (job) rate(godwit_keys_evicted_total[1h]) > 0
        for: 10m
        labels: {severity: info}
        annotations: {summary: "{{ $labels.instance }} is at {{ $value | humanizePercentage }} of maxmemory"}
      - alert: GodwitClientsNearLimit
        expr: godwit_clients / godwit_clients_limit > 0.9
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is at {{ $value | humanizePercentage }} of maxclients"}
      - alert: GodwitDiskFailing
        expr: godwit_log_failing + godwit_checkpoint_failing > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot write its log or its checkpoints"}
      - alert: GodwitSlowFsync
        expr: histogram_quantile(0.99, rate(godwit_fsync_duration_seconds_bucket{file="log"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The log's fsyncs on {{ $labels.instance }} take up to {{ $value | humanizeDuration }}"}
      - alert: GodwitArchiveBehind
        expr: godwit_archive_lag_seconds > 60 or godwit_archive_failing == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The object store lacks recent writes of {{ $labels.instance }}"}
