package store

import "github.com/godwitdb/godwit/crdt"

// Conflicts counts the peers' writes to strings that were new here and lost to a later write of another origin.
func (s *Store) Conflicts() int64 { return s.merger.conflicts.Load() }

// winsValue is wins for a key's string.
func (m *merger) winsValue(e *entry, in crdt.Mark, covered bool) bool {
	if m.wins(e.value, in, covered) {
		return true
	}
	if !covered && e.value.Stamp.Origin != in.Stamp.Origin && !m.tx.store.loading.Load() {
		m.conflicts.Add(1)
	}
	return false
}
