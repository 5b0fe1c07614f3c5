package store

import "github.com/godwitdb/godwit/crdt"

// Serves reports whether this node serves every partition that the Tx has locked.
// The answer holds until Commit. A command that is told no must touch no key.
func (t *Tx) Serves() bool {
	serves := true
	t.eachLocked(func(p *partition) { serves = serves && !p.unserved })
	return serves
}

// ServesPartition is Serves for one of the partitions that the Tx has locked.
func (t *Tx) ServesPartition(index int) bool { return !t.store.partitions[index].unserved }

// Sees reports whether a partition has all that an origin wrote to it up to a stamp.
// Any goroutine may call it.
func (s *Store) Sees(partition int, stamp crdt.Stamp) bool {
	if stamp.Origin == s.cfg.Origin {
		return true
	}
	s.seen.mu.RLock()
	defer s.seen.mu.RUnlock()
	return s.seen.of[partition].Covers(stamp)
}
