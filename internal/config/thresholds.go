package config

import (
	"math"
	"strings"
)

// Encodings holds Redis's thresholds between the small and large form of each type.
type Encodings struct {
	HashMaxEntries, HashMaxValue, ZSetMaxEntries, ZSetMaxValue int
	SetMaxIntsetEntries, SetMaxEntries, SetMaxValue            int
	ListMaxSize, ListCompressDepth                             int
	StreamNodeMaxEntries, StreamNodeMaxBytes                   int
	HLLSparseMaxBytes                                          int
}

func defaultEncodings() Encodings {
	return Encodings{
		HashMaxEntries: 512, HashMaxValue: 64, ZSetMaxEntries: 128, ZSetMaxValue: 64,
		SetMaxIntsetEntries: 512, SetMaxEntries: 128, SetMaxValue: 64, ListMaxSize: -2,
		StreamNodeMaxEntries: 100, StreamNodeMaxBytes: 4096, HLLSparseMaxBytes: 3000,
	}
}

func thresholdSettings() (rows []setting) {
	const large = math.MaxInt
	for _, t := range []struct {
		// names are Redis's present name and its older one.
		names     string
		low, high int64
		isSize    bool
		field     func(*Settings) *int
	}{
		{"hash-max-listpack-entries hash-max-ziplist-entries", 0, large, false, func(s *Settings) *int { return &s.HashMaxEntries }},
		{"hash-max-listpack-value hash-max-ziplist-value", 0, large, true, func(s *Settings) *int { return &s.HashMaxValue }},
		{"set-max-intset-entries", 0, large, false, func(s *Settings) *int { return &s.SetMaxIntsetEntries }},
		{"set-max-listpack-entries", 0, large, false, func(s *Settings) *int { return &s.SetMaxEntries }},
		{"set-max-listpack-value", 0, large, false, func(s *Settings) *int { return &s.SetMaxValue }},
		{"zset-max-listpack-entries zset-max-ziplist-entries", 0, large, false, func(s *Settings) *int { return &s.ZSetMaxEntries }},
		{"zset-max-listpack-value zset-max-ziplist-value", 0, large, true, func(s *Settings) *int { return &s.ZSetMaxValue }},
		{"list-max-listpack-size list-max-ziplist-size", math.MinInt32, math.MaxInt32, false, func(s *Settings) *int { return &s.ListMaxSize }},
		{"list-compress-depth", 0, math.MaxInt32, false, func(s *Settings) *int { return &s.ListCompressDepth }},
		{"stream-node-max-entries", 0, large, false, func(s *Settings) *int { return &s.StreamNodeMaxEntries }},
		{"stream-node-max-bytes", 0, large, true, func(s *Settings) *int { return &s.StreamNodeMaxBytes }},
		{"hll-sparse-max-bytes", 0, large, true, func(s *Settings) *int { return &s.HLLSparseMaxBytes }},
	} {
		v := integer(t.low, t.high, t.field)
		if t.isSize {
			v.set = func(s *Settings, text string) error {
				n, err := parseMemory(text, t.low)
				*t.field(s) = int(min(n, t.high))
				return err
			}
		}
		for name := range strings.FieldsSeq(t.names) {
			rows = append(rows, setting{name, changeable, v})
		}
	}
	return rows
}
