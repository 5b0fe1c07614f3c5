package config

// Routing says how clients find their keys.
type Routing struct {
	// ClusterEnabled speaks the Redis Cluster protocol to them.
	ClusterEnabled bool
}

func routingSettings() []setting {
	return []setting{
		{"cluster-enabled", 0, yesNo(func(s *Settings) *bool { return &s.ClusterEnabled })},
	}
}
