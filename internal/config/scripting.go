package config

// Scripting holds the settings of that feature.
type Scripting struct{}

func defaultScripting() Scripting { return Scripting{} }

func scriptingSettings() []setting {
	return []setting{}
}
