package store

import (
	"bytes"
	"encoding/binary"

	"github.com/godwitdb/godwit/crdt"
)

// SystemListener hears of a system key at least once after each change, by a command, a
// merge or a load. It runs under the lock of the system partition, and must not keep
// its arguments. The key exists if the mark is live.
type SystemListener func(key, value []byte, mark crdt.Mark)

// FollowSystem sets the one listener, and tells it of the keys that exist.
func (s *Store) FollowSystem(l SystemListener) {
	t, p := s.NewTx(), s.partitionIn(systemDB, nil)
	t.beginOn(p, 0)
	defer t.Commit()
	s.systemListener = l
	t.eachRecord(p, systemDB, func(e *entry) { l(e.key, e.bytes, e.value.Mark) })
}

// EachSystem visits the system keys that exist and start with a prefix. visit must not keep its arguments.
func (s *Store) EachSystem(prefix string, visit func(key, value []byte)) {
	t, p := s.NewTx(), s.partitionIn(systemDB, nil)
	t.beginOn(p, 0)
	defer t.Commit()
	t.eachRecord(p, systemDB, func(e *entry) {
		if e.value.Live() && bytes.HasPrefix(e.key, []byte(prefix)) {
			visit(e.key, e.bytes)
		}
	})
}

// SetSystem writes a system key: a string that every node keeps and no flush removes.
// It needs Roam.
func (t *Tx) SetSystem(key string, value []byte) {
	e := t.openSystem(key)
	e.set(value, NoDeadline)
	e.save()
}

// DeleteSystem removes a system key. It needs Roam.
func (t *Tx) DeleteSystem(key string) {
	e := t.openSystem(key)
	e.delete()
	e.save()
}

func (t *Tx) openSystem(key string) *entry {
	return t.load(t.store.partitionIn(systemDB, nil), systemDB, []byte(key))
}

func (s *Store) systemKeyChanged(e *entry) {
	if s.systemListener != nil {
		s.systemListener(e.key, e.bytes, e.value.Mark)
	}
	if string(e.key) == holdKey {
		s.expiryHold.Store(readHold(e.bytes))
	}
	if string(e.key) != layoutKey {
		return
	}
	layout, named := uint64(plainLayout), 0
	if len(e.bytes) == 8 {
		layout = binary.LittleEndian.Uint64(e.bytes)
	}
	for db := range Databases {
		named |= 1 << storedDB(layout, db)
	}
	if named != allDatabases {
		layout = plainLayout
	}
	s.layout.Store(layout)
}
