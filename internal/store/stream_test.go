package store

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/delta"
)

func drawStreamID(t *rapid.T) StreamID {
	return StreamID{rapid.Uint64().Draw(t, "ms"), rapid.Uint64().Draw(t, "seq")}
}

func TestStreamIDsSortAsBytes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := drawStreamID(t), drawStreamID(t)
		encoded := appendID(nil, a)
		if back, _ := readID(encoded); back != a || !hasShape(encoded, "i") || bytes.Compare(encoded, appendID(nil, b)) != a.Compare(b) {
			t.Fatalf("%v is %x, against %v", a, encoded, b)
		}
	})
}

func TestGeneratedIDsRiseAndStayApart(t *testing.T) {
	member := func(o crdt.Origin) *Tx { return New(Config{Origin: o, Replicated: true, Partitions: 1}).NewTx() }
	a, b := member(1<<50|7), member(1<<39|7)
	rapid.Check(t, func(t *rapid.T) {
		last := drawStreamID(t)
		last.Ms = min(last.Ms, LastStreamID().Ms-1)
		a.now = rapid.Int64Min(0).Draw(t, "now")
		b.now = a.now
		if x, y := a.NewID(last), b.NewID(last); x == y || !last.Less(x) || !last.Less(y) || max(x.Seq, y.Seq) > maxSafeSeq {
			t.Fatalf("after %v come %v and %v", last, x, y)
		}
	})
}

func useStream(s *Store, visit func(t *Tx, key []byte)) {
	t, key := s.NewTx(), []byte("s")
	t.Add(key)
	t.Begin(1e9)
	defer t.Commit()
	visit(t, key)
}

func fillStream(t *Tx, key []byte) {
	t.CreateGroup(key, []byte("g"), StreamID{}, 0)
	for ms := range uint64(3) {
		t.AddEntry(key, StreamID{1 + ms, 1}, [][]byte{[]byte("f"), []byte("v")})
	}
	t.Groups(key)[0].Deliver([]byte("w"), 2, true, func(StreamEntry) {})
	t.DeleteEntry(key, StreamID{3, 1})
}

// Whatever cell of a peer's is taken, the stream must still read, and go without a trace.
func FuzzStreamCell(f *testing.F) {
	author := New(Config{Origin: 2, Replicated: true, Partitions: 1})
	useStream(author, fillStream)
	to, honest := author.Cut(1e9)
	frame, _, _ := delta.Next(honest)
	ops, _ := frame.Decode(nil, 2)
	for _, op := range ops {
		if op.Code == delta.OpCell {
			f.Add(byte(op.Kind), op.Tally, op.Name, op.Value)
			f.Add(byte(op.Kind), op.Tally, op.Name, op.Value[:len(op.Value)/2])
			f.Add(byte(op.Kind+1), op.Tally, op.Name, op.Value)
		}
	}
	f.Fuzz(func(t *testing.T, kind byte, tally bool, name, value []byte) {
		s := New(Config{Origin: 1, Replicated: true, Partitions: 1})
		if _, err := s.Merge(1e9, Batch{Origin: 2, To: to, Deltas: honest}); err != nil {
			t.Fatal(err)
		}
		b := delta.Builder{Author: 3}
		b.Stamped(to)
		b.Key(0, []byte("s"))
		b.Cell(delta.Cell{
			Kind: kindAdded + delta.Kind(kind%16), Tally: tally, Name: name, Value: value,
			Mark: crdt.Mark{Stamp: crdt.Stamp{Time: to, Origin: 3}},
		})
		if _, err := s.Merge(1e9, Batch{Origin: 3, To: to, Deltas: b.AppendDelta(nil)}); err != nil {
			return
		}
		useStream(s, func(tx *Tx, key []byte) {
			read := func(en StreamEntry) {
				n := 0
				for range en.Strings() {
					n++
				}
				if n != en.Len() {
					t.Errorf("an entry has %d strings of %d", n, en.Len())
				}
			}
			if n := tx.Entries(key, StreamID{}, LastStreamID(), true, 0, read); n != tx.StreamInfo(key).Length {
				t.Errorf("%d entries, of %d", n, tx.StreamInfo(key).Length)
			}
			for _, g := range tx.Groups(key) {
				g.Deliver([]byte("v"), 0, true, read)
				if g.Info().Pending != g.PendingSummary().Count {
					t.Error("the counts of pending entries differ")
				}
				for _, c := range g.Consumers() {
					g.DeleteConsumer(c.Name)
				}
			}
			tx.Delete(key)
			if e := tx.open(key); e.firstUnder(kindKey(0), 0).Live {
				t.Error("a slot has outlived the stream")
			}
		})
	})
}

// What comes past a gap may hold a last ID, and not yet the stream that it belongs to.
func TestReplicasAgreeOnTheLastIDAfterAnAddToARemnant(t *testing.T) {
	a, b := newDriver(1, true), newDriver(2, true)
	key, fields := []byte("s"), [][]byte{[]byte("f"), []byte("v")}
	a.do(func(tx *Tx) { tx.CreateGroup(key, []byte("g"), StreamID{}, 0) })
	a.batch()
	a.do(func(tx *Tx) {
		tx.SetLastID(key, StreamID{100, 0}, -1, StreamID{})
		for i := range 100 {
			tx.Groups(key)[0].CreateConsumer(numbered("consumer", i))
		}
	})
	b.take(t, a.batch())
	b.do(func(tx *Tx) { tx.AddEntry(key, StreamID{5, 0}, fields) })
	a.take(t, b.batch())
	var there, here StreamID
	a.do(func(tx *Tx) { there = tx.LastID(key) })
	b.do(func(tx *Tx) { here = tx.LastID(key) })
	if here != there {
		t.Errorf("the last ID is %v where the entry was added, and %v elsewhere", here, there)
	}
}
