package store

import "testing"

// A store with no peers may have loaded two types under one key, from its time in a cluster.
func TestAddThatChangesNothingSavesTheRemovalOfAHiddenType(t *testing.T) {
	key, member := []byte("k"), []byte("m")
	for name, add := range map[string]func(*Tx){
		"set":        func(tx *Tx) { tx.AddMember(key, member) },
		"sorted set": func(tx *Tx) { tx.PutScore(key, member, 1) },
	} {
		a, b, alone := newDriver(1, true), newDriver(2, true), newDriver(3, false)
		loader := alone.Load(alone.wall)
		a.SetJournal(replayer{t, loader})
		b.do(func(tx *Tx) { tx.PutField(key, member, member) })
		a.wall++
		a.do(add)
		a.take(t, b.batch())
		loader.Done()
		alone.do(add)
		if err := alone.audit(); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
