package config

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// leastClientMemory keeps a tiny maxmemory-clients from closing the client that would raise it.
const leastClientMemory = 128 << 10

// Eviction says what happens at MaxMemory.
type Eviction struct {
	// EvictionPolicy is one of Redis's names.
	EvictionPolicy                    string
	EvictionSamples, EvictionTenacity int
	LFULogFactor, LFUDecayMinutes     int
	// MaxMemoryClients is in bytes or, if negative, a percentage of MaxMemory.
	MaxMemoryClients int64
}

func defaultEviction() Eviction {
	return Eviction{EvictionPolicy: "noeviction", EvictionSamples: 5, EvictionTenacity: 10, LFULogFactor: 10, LFUDecayMinutes: 1}
}

func evictionSettings() []setting {
	var policies []option[string]
	for name := range strings.FieldsSeq("volatile-lru volatile-lfu volatile-random volatile-ttl allkeys-lru allkeys-lfu allkeys-random noeviction") {
		policies = append(policies, option[string]{name, name})
	}
	return []setting{
		{"maxmemory-policy", changeable, choice(policies, func(s *Settings) *string { return &s.EvictionPolicy })},
		{"maxmemory-samples", changeable, integer(1, math.MaxInt32, func(s *Settings) *int { return &s.EvictionSamples })},
		{"maxmemory-eviction-tenacity", changeable, integer(0, 100, func(s *Settings) *int { return &s.EvictionTenacity })},
		{"lfu-log-factor", changeable, integer(0, math.MaxInt32, func(s *Settings) *int { return &s.LFULogFactor })},
		{"lfu-decay-time", changeable, integer(0, math.MaxInt32, func(s *Settings) *int { return &s.LFUDecayMinutes })},
		{"maxmemory-clients", changeable, value{get: getClientMemory, set: setClientMemory}},
	}
}

func getClientMemory(s *Settings) string {
	if s.MaxMemoryClients < 0 {
		return strconv.FormatInt(-s.MaxMemoryClients, 10) + "%"
	}
	return strconv.FormatInt(s.MaxMemoryClients, 10)
}

func setClientMemory(s *Settings, text string) (err error) {
	if digits, isShare := strings.CutSuffix(text, "%"); isShare {
		var share int64
		if share, err = parseInteger(digits, 0, math.MaxInt64); share > 100 {
			return errors.New("percentage argument must be less or equal to 100")
		}
		s.MaxMemoryClients = -share
	} else {
		s.MaxMemoryClients, err = parseMemory(text, 0)
	}
	if err != nil {
		return hinted{"argument must be a memory or percent value", "such as 64mb or 10%"}
	}
	return nil
}

// ClientMemoryLimit returns maxmemory-clients in bytes; 0 is no limit.
func (s *Settings) ClientMemoryLimit() int64 {
	switch {
	case s.MaxMemoryClients > 0:
		return max(s.MaxMemoryClients, leastClientMemory)
	case s.MaxMemoryClients < 0 && s.MaxMemory > 0:
		return max(s.MaxMemory/100*-s.MaxMemoryClients, leastClientMemory)
	}
	return 0
}
