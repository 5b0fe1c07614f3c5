package acl

import (
	"slices"

	"github.com/godwitdb/godwit/internal/glob"
)

// Reason says what was denied. Where selectors give different ones, the greatest is reported.
type Reason uint8

// The reasons.
const (
	Allowed Reason = iota
	DeniedCommand
	DeniedKey
	DeniedChannel
	DeniedAuth
	reasons
)

func (r Reason) String() string {
	return [...]string{"allowed", "command", "key", "channel", "auth"}[r]
}

// Kind says what an argument names.
type Kind uint8

// The kinds.
const (
	Key Kind = iota
	Channel
	// ChannelPattern must be one of the user's patterns, letter for letter.
	ChannelPattern
)

// Use is an argument that needs permission.
type Use struct {
	At     int
	Kind   Kind
	Access Access // of a Key
}

// Call is a command as the rules see it.
type Call struct {
	// Command is a name in the catalog.
	Command string
	Args    [][]byte
	Uses    []Use
}

// Verdict is the outcome of Check. At is the argument that was denied, or 0.
type Verdict struct {
	Reason Reason
	At     int
}

// Check decides a call.
func (u *User) Check(call Call) (worst Verdict) {
	for _, s := range u.selectors {
		v := s.check(call)
		if v.Reason == Allowed {
			return v
		}
		if v.Reason > worst.Reason || v.Reason == worst.Reason && v.At > worst.At {
			worst = v
		}
	}
	return worst
}

// ReadsAnyKey reports whether one selector allows both a call and the reading of every key.
func (u *User) ReadsAnyKey(call Call) bool {
	readsAll := func(k keyPattern) bool { return k.access&Read != 0 && string(k.glob) == "*" }
	return slices.ContainsFunc(u.selectors, func(s *Selector) bool {
		return (s.allKeys || slices.ContainsFunc(s.keys, readsAll)) && s.check(call).Reason == Allowed
	})
}

// Hears reports whether the user may keep a subscription to a Channel or a ChannelPattern.
func (u *User) Hears(kind Kind, name []byte) bool {
	return slices.ContainsFunc(u.selectors, func(s *Selector) bool { return s.allowsChannel(kind, name) })
}

func (s *Selector) check(call Call) Verdict {
	if !s.allowsCommand(call) {
		return Verdict{Reason: DeniedCommand}
	}
	for _, use := range call.Uses {
		switch name := call.Args[use.At]; {
		case use.Kind == Key && !s.allowsKey(name, use.Access):
			return Verdict{DeniedKey, use.At}
		case use.Kind != Key && !s.allowsChannel(use.Kind, name):
			return Verdict{DeniedChannel, use.At}
		}
	}
	return Verdict{}
}

func (s *Selector) allowsCommand(call Call) bool {
	id, known := s.catalog.ids[call.Command]
	return known && (s.allowed[id] || len(call.Args) > 1 && slices.ContainsFunc(s.firstArgs[id], func(arg string) bool {
		return len(arg) == len(call.Args[1]) && arg == lower(string(call.Args[1]))
	}))
}

func (s *Selector) allowsKey(key []byte, access Access) bool {
	return s.allKeys || slices.ContainsFunc(s.keys, func(k keyPattern) bool { return k.access&access == access && glob.Match(k.glob, key) })
}

func (s *Selector) allowsChannel(kind Kind, name []byte) bool {
	if s.allChannels || kind == ChannelPattern {
		return s.allChannels || s.hasChannelPattern(name)
	}
	return slices.ContainsFunc(s.channels, func(pattern []byte) bool { return glob.Match(pattern, name) })
}
