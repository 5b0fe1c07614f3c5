package config

// Archive holds the settings of that feature.
type Archive struct{}

func defaultArchive() Archive { return Archive{} }

func archiveSettings() []setting {
	return []setting{
		{"object-store", pinned | sensitive, only("", "Godwit writes to no object store")},
	}
}
