package command

import "github.com/godwitdb/godwit/internal/store"

func (s *Session) has(key []byte) bool { return s.tx.Type(key) != store.None }

func (s *Session) hasIn(db int, key []byte) bool {
	s.tx.Select(db)
	found := s.has(key)
	s.tx.Select(s.db)
	return found
}

// holds reports whether a key exists, and fails if it has another type than typ.
func (s *Session) holds(key []byte, typ store.Type) (bool, error) {
	held := s.tx.Type(key)
	if held != typ && held != store.None {
		return false, errWrongType
	}
	return held == typ, nil
}

// reads is holds for a command that only reads the key, and so counts as a hit or a miss.
func (s *Session) reads(key []byte, typ store.Type) (bool, error) {
	found, err := s.holds(key, typ)
	s.countLookup(found || err != nil)
	return found, err
}

// firstHolding returns the index of the first key that exists, or -1, and fails if
// that key has another type than typ.
func (s *Session) firstHolding(keys [][]byte, typ store.Type) (int, error) {
	for i, key := range keys {
		if found, err := s.holds(key, typ); found || err != nil {
			return i, err
		}
	}
	return -1, nil
}

// needKey takes the results of holds or reads.
func needKey(held bool, err error) error {
	if err == nil && !held {
		return errNoSuchKey
	}
	return err
}

// countLookup records a client's read of the key that the Tx last looked at, and
// returns found.
func (s *Session) countLookup(found bool) bool {
	if found {
		s.count[keyspaceHits]++
	} else {
		s.count[keyspaceMisses]++
		s.tx.NotifyMiss()
	}
	return found
}
