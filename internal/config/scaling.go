package config

// Scaling holds the settings of that feature.
type Scaling struct{}

func defaultScaling() Scaling { return Scaling{} }

func scalingSettings() []setting {
	return []setting{
		{"replication-factor", pinned, only("0", "every node holds every key")},
	}
}
