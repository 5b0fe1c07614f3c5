package command

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

func inMicroseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func infoCommandStats(s *Session, r *report) {
	for _, c := range s.x.commandStats() {
		r.add("cmdstat_"+c.Name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
			c.Calls, c.Time.Microseconds(), inMicroseconds(c.Time)/float64(max(c.Calls, 1)), c.Rejected, c.Failed))
	}
}

func infoErrorStats(s *Session, r *report) {
	codes := s.x.stats.errorCodes()
	for _, code := range slices.Sorted(maps.Keys(codes)) {
		r.add("errorstat_"+code, "count="+strconv.FormatInt(codes[code], 10))
	}
}

func infoLatencyStats(s *Session, r *report) {
	settings := s.x.cfg.Settings.Current()
	if !settings.LatencyTracking || len(settings.LatencyPercentiles) == 0 {
		return
	}
	for _, c := range s.x.commandStats() {
		if c.Latency.Count() == 0 {
			continue
		}
		var figures []string
		for _, p := range settings.LatencyPercentiles {
			figures = append(figures, fmt.Sprintf("p%s=%.3f", strconv.FormatFloat(p, 'f', -1, 64), inMicroseconds(c.Latency.Percentile(p))))
		}
		r.add("latency_percentiles_usec_"+c.Name, strings.Join(figures, ","))
	}
}
