package web

import (
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const (
	maxScrapes    = 4
	scrapeTimeout = 20 * time.Second
)

func (s *Server) metrics() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{s.cfg}, s.cfg.Syncs.seconds,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		MaxRequestsInFlight: maxScrapes, Timeout: scrapeTimeout,
		ErrorHandling: promhttp.ContinueOnError, ErrorLog: slog.NewLogLogger(s.cfg.Log.Handler(), slog.LevelWarn),
	})
}

// collector reads the node's own figures at each scrape, so that no command pays for them.
type collector struct{ cfg Config }

// Describe names nothing, since the metrics follow the node's parts.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	out, settings, vitals := sink{metrics: metrics}, c.cfg.Settings.Current(), c.cfg.Executor.Vitals()
	// Prometheus's users often give their targets the labels node and region themselves.
	out.with("version", vitals.Version).with("node_name", settings.NodeName).with("node_region", settings.Region).
		gauge("info", "Always 1; the labels describe the node.", 1)
	out.flag("ready", "Whether /readyz succeeds.", c.cfg.Ready() == nil)
	out.clients(c.cfg.Executor.Stats(), settings)
	out.data(&vitals, settings)
	out.cluster(&vitals)
	out.files(&vitals)
}

// sink takes metrics, and gives them its labels.
type sink struct {
	metrics        chan<- prometheus.Metric
	labels, values []string
}

func (s sink) with(label, value string) sink {
	n := len(s.labels)
	return sink{s.metrics, append(s.labels[:n:n], label), append(s.values[:n:n], strings.ToValidUTF8(value, "?"))}
}

func (s sink) describe(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("godwit_"+name, help, s.labels, nil)
}

func (s sink) put(kind prometheus.ValueType, name, help string, value float64) {
	s.metrics <- prometheus.MustNewConstMetric(s.describe(name, help), kind, value, s.values...)
}

func (s sink) counter(name, help string, n int64) {
	s.put(prometheus.CounterValue, name, help, float64(n))
}

func (s sink) gauge(name, help string, n int64) { s.put(prometheus.GaugeValue, name, help, float64(n)) }

func (s sink) seconds(name, help string, d time.Duration) {
	s.put(prometheus.GaugeValue, name, help, d.Seconds())
}

func (s sink) flag(name, help string, on bool) {
	var n int64
	if on {
		n = 1
	}
	s.gauge(name, help, n)
}
