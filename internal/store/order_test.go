package store

import (
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/crdt"
)

// typedWrites are writes to a key that is absent or of the given type; None means any.
var typedWrites = []struct {
	name string
	typ  Type
	run  func(tx *Tx, key, name []byte, n int)
}{
	{"set", None, func(tx *Tx, key, _ []byte, n int) { tx.Set(key, numbered("", n), NoDeadline) }},
	{"delete", None, func(tx *Tx, key, _ []byte, _ int) { tx.Delete(key) }},
	{"expire", None, func(tx *Tx, key, _ []byte, n int) {
		if tx.Type(key) != None {
			tx.SetDeadline(key, int64(n)*(tx.Now()+1e6))
		}
	}},
	{"copy", None, func(tx *Tx, key, _ []byte, _ int) {
		if tx.Type(key) != None {
			tx.Copy(key, 0, []byte("copy"))
		}
	}},
	{"swap", None, func(tx *Tx, _, _ []byte, n int) { tx.Swap(0, n/3) }},
	{"count", String, func(tx *Tx, key, _ []byte, n int) { tx.CountTo(key, int64(n)) }},
	{"count a fraction", String, func(tx *Tx, key, _ []byte, n int) { tx.CountToDecimal(key, numbered("1.2", n+1)) }},
	{"put field", Hash, func(tx *Tx, key, name []byte, n int) { tx.PutField(key, name, numbered("", n)) }},
	{"count field", Hash, func(tx *Tx, key, name []byte, n int) { tx.CountFieldTo(key, name, int64(n)) }},
	{"remove field", Hash, func(tx *Tx, key, name []byte, _ int) { tx.Remove(key, name) }},
	{"add member", Set, func(tx *Tx, key, name []byte, _ int) { tx.AddMember(key, name) }},
	{"add many members", Set, func(tx *Tx, key, _ []byte, _ int) {
		for i := range 50 {
			tx.AddMember(key, numbered("m", i))
		}
	}},
	{"remove member", Set, func(tx *Tx, key, name []byte, _ int) { tx.Remove(key, name) }},
	{"put score", ZSet, func(tx *Tx, key, name []byte, n int) { tx.PutScore(key, name, float64(n)) }},
	{"count score", ZSet, func(tx *Tx, key, name []byte, n int) { tx.CountScoreTo(key, name, float64(n)/3) }},
	{"remove scores", ZSet, func(tx *Tx, key, _ []byte, n int) { tx.RemoveRange(key, 0, n) }},
	{"insert", List, func(tx *Tx, key, name []byte, n int) { tx.Insert(key, n, name) }},
	{"replace", List, func(tx *Tx, key, name []byte, n int) { tx.Replace(key, n, name) }},
	{"pop", List, func(tx *Tx, key, _ []byte, _ int) { tx.RemoveRange(key, 0, 1) }},
	{"add to sketch", String, func(tx *Tx, key, _ []byte, n int) { _, _ = tx.AddToSketch(key, [][]byte{numbered("", n)}, 3000) }},
	{"add entry", Stream, func(tx *Tx, key, name []byte, _ int) {
		if last := tx.LastID(key); last != LastStreamID() {
			tx.AddEntry(key, tx.NewID(last), [][]byte{name, name})
		}
	}},
	{"read as a group", Stream, func(tx *Tx, key, name []byte, n int) {
		if _, ok := tx.Group(key, name); !ok {
			tx.CreateGroup(key, name, StreamID{}, 0)
		}
		group, _ := tx.Group(key, name)
		group.Deliver(name, n, true, func(StreamEntry) {})
	}},
	{"trim", Stream, func(tx *Tx, key, _ []byte, _ int) {
		if length, _ := tx.StreamLength(key); length > 0 {
			tx.TrimStream(key, 1)
		}
	}},
}

// write makes the i-th of typedWrites, if the key's type allows.
func (d *driver) write(i int, key []byte, n int) {
	d.do(func(tx *Tx) {
		if w, typ := typedWrites[i], tx.Type(key); w.typ == None || typ == None || typ == w.typ {
			w.run(tx, key, []byte("m"+strconv.Itoa(n%2)), n)
		}
	})
}

func (d *driver) mustMerge(t *rapid.T, b Batch, vouch bool) {
	if b.Origin == d.Origin() {
		return
	}
	if merged, err := d.Merge(d.wall, b); err != nil || len(merged.Missed) > 0 {
		t.Fatalf("Merge = %+v, %v", merged, err)
	}
	if vouch {
		d.Vouch(b.Origin, b.From, b.To, d.Holdings().Open())
	}
}

// Patches and flushes are left out: out of order, they leave work for repair.
func TestSameDeltasInAnyOrderGiveEqualStores(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		writers := []*driver{newDriver(1, true), newDriver(2, true), newDriver(3, true)}
		// A few kinds of write at a time meet more often than all would.
		chosen := rapid.SliceOfN(rapid.IntRange(0, len(typedWrites)-1), 3, 8).Draw(t, "writes")
		var batches []Batch
		for range rapid.IntRange(5, 60).Draw(t, "steps") {
			d := writers[rapid.IntRange(0, 2).Draw(t, "writer")]
			if len(batches) > 0 && rapid.Bool().Draw(t, "merge") {
				d.mustMerge(t, batches[len(batches)-1-rapid.IntRange(0, len(batches)-1).Draw(t, "age")], true)
				continue
			}
			i, key, n := rapid.SampledFrom(chosen).Draw(t, "write"), numbered("k", rapid.IntRange(0, 3).Draw(t, "key")/3), rapid.IntRange(0, 3).Draw(t, "n")
			t.Logf("%d: %s %s %d", d.Origin(), typedWrites[i].name, key, n)
			d.write(i, key, n)
			batches = append(batches, d.batch())
		}
		// A merge can make a delta too, which tells the size of a counter's reset.
		for range 2 {
			for _, d := range writers {
				for _, b := range batches {
					d.mustMerge(t, b, true)
				}
				batches = append(batches, d.batch())
			}
		}
		all := writers
		for i, vouch := range []bool{true, false} {
			d := newDriver(crdt.Origin(4+i), true)
			for _, b := range rapid.Permutation(slices.Concat(batches, batches)).Draw(t, "order") {
				d.mustMerge(t, b, vouch)
			}
			all = append(all, d)
		}
		for _, d := range all {
			if d.contents() != all[0].contents() || !slices.Equal(d.Roots(), all[0].Roots()) {
				t.Fatalf("store %d holds\n%sand store 1\n%s", d.Origin(), d.contents(), all[0].contents())
			}
			if err := d.audit(); err != nil {
				t.Fatal(err)
			}
		}
	})
}
