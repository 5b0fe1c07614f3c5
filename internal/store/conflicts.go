package store

import "github.com/godwitdb/godwit/crdt"

// Conflicts counts the times that a peer's write to a string was new here and met a write of another origin that it had
// not seen. A delta does not say what its writer saw, so outside repair only a write that loses is counted.
func (s *Store) Conflicts() int64 { return s.merger.conflicts.Load() }

// winsValue is wins for a key's string.
func (m *merger) winsValue(e *entry, in crdt.Mark, covered bool) bool {
	held, wins := e.value.Stamp, m.wins(e.value, in, covered)
	if covered || held.Time == 0 || held.Origin == in.Stamp.Origin || m.tx.store.loading.Load() {
		return wins
	}
	if !wins || m.repairing && !m.peerSeen.Covers(held) {
		m.conflicts.Add(1)
	}
	return wins
}
