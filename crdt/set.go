package crdt

import (
	"iter"
	"maps"
)

// GSet is a set that only grows.
type GSet[T comparable] struct {
	members map[T]struct{}
}

// Add adds a member.
func (s *GSet[T]) Add(member T) {
	if s.members == nil {
		s.members = map[T]struct{}{}
	}
	s.members[member] = struct{}{}
}

// Contains reports whether member is in the set.
func (s GSet[T]) Contains(member T) bool {
	_, ok := s.members[member]
	return ok
}

// All yields the members in no fixed order.
func (s GSet[T]) All() iter.Seq[T] { return maps.Keys(s.members) }

// Merge adds other's members.
func (s *GSet[T]) Merge(other GSet[T]) {
	for member := range other.members {
		s.Add(member)
	}
}

// ORSet is an observed-remove set: an add beats a remove that did not see it.
// It keeps a mark for each member and origin, removed members included.
type ORSet[T comparable] struct {
	marks map[T]map[Origin]Mark
}

// Add adds a member, replacing the adds of it that s holds. The stamp must be
// this replica's own, and later than its last.
func (s *ORSet[T]) Add(stamp Stamp, member T) {
	s.Remove(member)
	s.join(member, Mark{Stamp: stamp})
}

// Remove removes the adds of member that s holds.
func (s *ORSet[T]) Remove(member T) {
	for _, m := range s.marks[member] {
		s.join(member, Mark{Stamp: m.Stamp, Removed: true})
	}
}

// Contains reports whether member is in the set.
func (s ORSet[T]) Contains(member T) bool {
	for _, m := range s.marks[member] {
		if m.Live() {
			return true
		}
	}
	return false
}

// All yields the members in no fixed order.
func (s ORSet[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for member := range s.marks {
			if s.Contains(member) && !yield(member) {
				return
			}
		}
	}
}

// Merge applies other's adds and removes.
func (s *ORSet[T]) Merge(other ORSet[T]) {
	for member, marks := range other.marks {
		for _, m := range marks {
			s.join(member, m)
		}
	}
}

func (s *ORSet[T]) join(member T, m Mark) {
	if s.marks == nil {
		s.marks = map[T]map[Origin]Mark{}
	}
	if s.marks[member] == nil {
		s.marks[member] = map[Origin]Mark{}
	}
	if m.Supersedes(s.marks[member][m.Stamp.Origin]) {
		s.marks[member][m.Stamp.Origin] = m
	}
}
