package config

// maxReplicationFactor is the most members that a roster holds.
const maxReplicationFactor = 4096

// Scaling says how the data is spread over the members, and how clients find it.
type Scaling struct {
	// ReplicationFactor is the number of owners of each key; 0 means every member.
	ReplicationFactor int
	// ClusterEnabled speaks the Redis Cluster protocol to clients.
	ClusterEnabled bool
}

func scalingSettings() []setting {
	return []setting{
		{"replication-factor", 0, integer(0, maxReplicationFactor, func(s *Settings) *int { return &s.ReplicationFactor })},
		{"cluster-enabled", 0, yesNo(func(s *Settings) *bool { return &s.ClusterEnabled })},
	}
}
