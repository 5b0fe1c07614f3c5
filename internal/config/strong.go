package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

const (
	// maxPrefixBytes bounds all prefixes together, which nodes compare when they meet.
	maxPrefixBytes = 1024
	maxVoters      = 15
)

// Strong says which keys are linearizable, and who votes on them.
type Strong struct {
	StrongPrefixes []string
	// Voters counts only when the group is founded. Without a cluster it may be empty.
	Voters []string
}

func strongSettings() []setting {
	return []setting{
		{"strong-prefix", multiWord | additive, emptiable(list(",", checkPrefixes, func(s *Settings) *[]string { return &s.StrongPrefixes }))},
		{"voters", multiWord | additive, emptiable(list(",", checkVoters, func(s *Settings) *[]string { return &s.Voters }))},
	}
}

func checkPrefixes(prefixes []string) error {
	all := strings.Join(prefixes, ",")
	switch {
	case len(all) > maxPrefixBytes:
		return fmt.Errorf("the prefixes may take at most %d bytes in all", maxPrefixBytes)
	case strings.ContainsFunc(all, unicode.IsControl):
		return errors.New("a prefix must have no control characters")
	case slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasSuffix(prefix, "*") }):
		return errors.New(`a prefix is not a pattern: write "lock:", not "lock:*"`)
	}
	return nil
}

func checkVoters(names []string) error {
	if len(names) > maxVoters {
		return fmt.Errorf("it may name at most %d nodes; 3 or 5 is usual", maxVoters)
	}
	for i, name := range names {
		if err := checkName(name); err != nil {
			return fmt.Errorf("entry %d: %w", i+1, err)
		}
		if slices.Contains(names[:i], name) {
			return fmt.Errorf("entry %d names a node twice", i+1)
		}
	}
	return nil
}

// PrefixSet returns the prefixes in a form that is the same for settings that cover the same keys.
func (s *Strong) PrefixSet() string {
	prefixes := slices.Sorted(slices.Values(s.StrongPrefixes))
	var set []string
	for _, prefix := range prefixes {
		if len(set) == 0 || !strings.HasPrefix(prefix, set[len(set)-1]) {
			set = append(set, prefix)
		}
	}
	return strings.Join(set, ",")
}

func (s *Settings) resolveStrong(sources map[string]string) error {
	clustered := s.ClusterSecret != ""
	switch {
	case len(s.StrongPrefixes) == 0 && len(s.Voters) > 0:
		return at(sources["voters"], errors.New("voters has no use without strong-prefix: name the prefixes of the strong keys too"))
	case len(s.StrongPrefixes) > 0 && len(s.Voters) == 0 && clustered:
		return at(sources["strong-prefix"], errors.New("strong-prefix needs voters in a cluster: give every node the same list of node names, usually 3 or 5"))
	case !clustered && (len(s.Voters) > 1 || len(s.Voters) == 1 && s.NodeName != "" && s.Voters[0] != s.NodeName):
		return at(sources["voters"], errors.New("voters names other nodes, and this one has no cluster secret: set one, or leave voters out"))
	}
	return nil
}
