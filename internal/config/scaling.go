package config

// maxReplicationFactor is the most members that a roster holds.
const maxReplicationFactor = 4096

// Scaling says how the data is spread over the members.
type Scaling struct {
	// ReplicationFactor is the number of owners of each key; 0 means every member.
	ReplicationFactor int
}

func defaultScaling() Scaling { return Scaling{} }

func scalingSettings() []setting {
	return []setting{
		{"replication-factor", 0, integer(0, maxReplicationFactor, func(s *Settings) *int { return &s.ReplicationFactor })},
	}
}
