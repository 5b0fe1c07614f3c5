package config

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Monitoring holds the settings of the slow log, latency figures and client tracking.
type Monitoring struct {
	// SlowLogThreshold is in microseconds; -1 logs nothing.
	SlowLogThreshold, SlowLogLength int
	// LatencyThreshold is in milliseconds; 0 records no events.
	LatencyThreshold   int
	LatencyTracking    bool
	LatencyPercentiles []float64
	// TrackingTableMaxKeys is 0 for no limit.
	TrackingTableMaxKeys int
}

func defaultMonitoring() Monitoring {
	return Monitoring{
		SlowLogThreshold: 10_000, SlowLogLength: 128, LatencyTracking: true, LatencyPercentiles: []float64{50, 99, 99.9},
		TrackingTableMaxKeys: 1_000_000,
	}
}

func monitoringSettings() []setting {
	return []setting{
		{"slowlog-log-slower-than", changeable, integer(-1, math.MaxInt, func(s *Settings) *int { return &s.SlowLogThreshold })},
		{"slowlog-max-len", changeable, integer(0, math.MaxInt, func(s *Settings) *int { return &s.SlowLogLength })},
		{"latency-monitor-threshold", changeable, integer(0, math.MaxInt, func(s *Settings) *int { return &s.LatencyThreshold })},
		{"latency-tracking", changeable, yesNo(func(s *Settings) *bool { return &s.LatencyTracking })},
		{"latency-tracking-info-percentiles", changeable | multiWord, value{get: formatPercentiles, set: parsePercentiles}},
		{"tracking-table-max-keys", changeable, integer(0, math.MaxInt, func(s *Settings) *int { return &s.TrackingTableMaxKeys })},
	}
}

func formatPercentiles(s *Settings) string {
	var words []string
	for _, p := range s.LatencyPercentiles {
		words = append(words, strconv.FormatFloat(p, 'f', -1, 64))
	}
	return strings.Join(words, " ")
}

func parsePercentiles(s *Settings, text string) error {
	if s.LatencyPercentiles = nil; isEmptyValue(text) {
		return nil
	}
	for word := range strings.FieldsSeq(text) {
		switch p, err := strconv.ParseFloat(word, 64); {
		case err != nil || math.IsNaN(p):
			return errors.New("Invalid latency-tracking-info-percentiles parameters") //nolint:staticcheck // Redis's text.
		case p < 0 || p > 100:
			return errors.New("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]")
		default:
			s.LatencyPercentiles = append(s.LatencyPercentiles, p)
		}
	}
	return nil
}
