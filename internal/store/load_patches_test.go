package store

import (
	"bytes"
	"testing"

	"github.com/godwitdb/godwit/crdt"
)

// replayer is a Journal that feeds a Loader.
type replayer struct {
	t  *testing.T
	to *Loader
}

func (r replayer) must(err error) {
	if err != nil {
		r.t.Error(err)
	}
}

func (r replayer) Delta(author crdt.Origin, encoded []byte) { r.must(r.to.Delta(author, encoded)) }
func (r replayer) Cells(ops []byte)                         { r.must(r.to.Cells(ops)) }
func (r replayer) Seen(partitions []int, seen crdt.Vector)  { r.must(r.to.Seen(partitions, seen)) }

// openReplica returns a store that drops each tombstone as soon as it may.
func openReplica(o crdt.Origin) *Store {
	return New(Config{Origin: o, Replicated: true, Partitions: 1, Seed: 1, TombstoneBudget: -1})
}

func runAt(s *Store, wall int64, do func(*Tx)) {
	tx := s.NewTx()
	tx.AddAll()
	tx.Begin(wall)
	defer tx.Commit()
	do(tx)
}

func TestReplayKeepsPatchesOfAStringThatCamePastADroppedTombstone(t *testing.T) {
	key, long := []byte("k"), bytes.Repeat([]byte("v"), 2000)
	node, peer, loaded := openReplica(1), openReplica(2), openReplica(3)
	journal := replayer{t, loaded.Load(0)}
	node.SetJournal(journal)

	runAt(peer, 100, func(tx *Tx) { tx.Set(key, long, NoDeadline) })
	runAt(peer, 150, func(tx *Tx) { tx.Patch(key, len(long), []byte("a")) })
	runAt(node, 200, func(tx *Tx) { tx.Delete(key) })
	node.Cut(200)
	node.Maintain(200)
	to, deltas := peer.Cut(150)
	_, err := node.Merge(300, Batch{Origin: 2, To: to, Deltas: deltas})
	journal.must(err)
	node.Vouch(2, 0, to, node.Holdings().Open())
	runAt(node, 400, func(tx *Tx) {
		tx.Patch(key, len(long)+1, []byte("b"))
		tx.Patch(key, len(long)+2, []byte("c"))
	})

	journal.to.Done()
	for _, s := range []*Store{node, loaded} {
		runAt(s, 500, func(tx *Tx) {
			if got, _ := tx.Get(key); string(got) != string(long)+"abc" {
				t.Errorf("store %v holds %d bytes, and should the string with all three patches", s.Origin(), len(got))
			}
		})
	}
}
