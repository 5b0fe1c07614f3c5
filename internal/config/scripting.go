package config

import "math"

// Scripting holds the settings of scripts and functions.
type Scripting struct {
	// BusyReplyThreshold is in milliseconds; 0 means never.
	BusyReplyThreshold int
}

func defaultScripting() Scripting { return Scripting{BusyReplyThreshold: 5000} }

func scriptingSettings() []setting {
	threshold := integer(0, math.MaxInt, func(s *Settings) *int { return &s.BusyReplyThreshold })
	return []setting{
		{"busy-reply-threshold", changeable, threshold},
		{"lua-time-limit", changeable, threshold},
	}
}
