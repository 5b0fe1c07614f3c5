package store

import (
	"encoding/binary"
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/counting"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/internal/testkit"
)

const (
	victim, forger crdt.Origin = 1, 2
	// mostAllocated is for a delta of a few hundred bytes.
	mostAllocated = 16 << 20
)

// stocked returns a store whose clock is near zero, so that small stamps can match
// or beat its own, and that has the result of typedWrites[i] under the key "k<i>".
func stocked(origin crdt.Origin) *driver {
	d := newDriver(origin, true)
	d.wall = 0
	d.do(func(tx *Tx) { tx.Set([]byte("long"), make([]byte, 2000), NoDeadline) })
	for i := range typedWrites {
		d.write(i, numbered("k", i), 1)
	}
	return d
}

// survive gives a store some ops, as a batch or as a repair. Refused or not, the
// store must go on serving reads, writes and peers.
func survive(t rapid.TB, ops []byte, repair bool) {
	frame := delta.Frame{First: 50, Last: 150, Ops: ops}
	// A patch may pad a string as far as SETRANGE can, and that takes memory by right.
	if decoded, _ := frame.Decode(nil, forger); slices.ContainsFunc(decoded, func(op delta.Op) bool {
		return op.Code == delta.OpPatch && op.N > 1<<20 && op.N <= maxString
	}) {
		return
	}
	encoded := slices.Concat(binary.LittleEndian.AppendUint64(nil, frame.First), []byte{byte(frame.Last - frame.First)}, ops)
	encoded = append(binary.AppendUvarint(nil, uint64(len(encoded))), encoded...)
	d := stocked(victim)
	var peerSeen crdt.Vector
	peerSeen.Raise(crdt.Stamp{Time: 30, Origin: victim})
	if n := testkit.Allocated(func() {
		if !repair {
			_, _ = d.Merge(0, Batch{Origin: forger, To: frame.Last, Deltas: encoded})
		}
		for p := 0; repair && p < d.Partitions(); p++ {
			_, _ = d.Reconcile(0, p, Span{}, ops, peerSeen)
		}
	}); n > mostAllocated+1000*len(ops) {
		t.Fatalf("%d bytes of ops allocated %d", len(ops), n)
	}
	d.contents()
	d.Dump(func(int, int, []byte, []Cell) {})
	var keys []string
	d.do(func(tx *Tx) { keys = keysIn(tx) })
	for _, key := range keys {
		d.Export(Span{Key: []byte(key)}, false, 100, &delta.Builder{})
		for i, w := range typedWrites {
			if w.typ != None {
				d.write(i, []byte(key), 3)
			}
		}
	}
	d.contents()
	d.do(func(tx *Tx) { tx.FlushAll() })
	d.batch()
	d.maintainAll()
	if err := d.audit(); err != nil {
		t.Fatalf("%v", err)
	}
}

func FuzzMergeAndReconcile(f *testing.F) {
	source := stocked(forger)
	source.do(func(tx *Tx) { tx.Patch([]byte("long"), 1990, []byte("past the end")) })
	source.do(func(tx *Tx) { tx.FlushAll() })
	for deltas := source.batch().Deltas; len(deltas) > 0; {
		frame, rest, _ := delta.Next(deltas)
		f.Add(frame.Ops, false)
		deltas = rest
	}
	source = stocked(forger)
	for i := range typedWrites {
		var cells delta.Builder
		source.Export(Span{Key: numbered("k", i)}, true, 200, &cells)
		f.Add(cells.Ops(), true)
	}
	f.Fuzz(func(t *testing.T, ops []byte, repair bool) { survive(t, ops, repair) })
}

// Random bytes seldom pass the checks on a cell. These ops do, and say what no
// honest node would.
func TestWellFormedLiesDoNoHarm(t *testing.T) {
	times := rapid.OneOf(rapid.Uint64Range(1, 200), rapid.SampledFrom([]uint64{1 << 40, delta.MaxTime}))
	stamps := rapid.Custom(func(t *rapid.T) crdt.Stamp {
		return crdt.Stamp{Time: times.Draw(t, "time"), Origin: crdt.Origin(rapid.IntRange(1, 3).Draw(t, "origin"))}
	})
	huge := new(big.Int).Lsh(big.NewInt(1), 4000)
	amounts := rapid.SampledFrom([]counting.Amount{
		counting.IntAmount(1), counting.IntAmount(math.MinInt64), counting.RatAmount(new(big.Rat).SetInt(huge)),
		counting.RatAmount(new(big.Rat).SetFrac(big.NewInt(1), new(big.Int).Add(huge, big.NewInt(1)))),
	})
	rapid.Check(t, func(t *rapid.T) {
		var b delta.Builder
		b.Key(0, numbered("k", rapid.IntRange(0, len(typedWrites)).Draw(t, "key")))
		for range rapid.IntRange(1, 6).Draw(t, "ops") {
			c := delta.Cell{Kind: delta.Kind(rapid.IntRange(int(kindString), int(kindItem)).Draw(t, "kind")), Name: []byte("m1")}
			c.Stamp, c.Removed = stamps.Draw(t, "stamp"), rapid.Bool().Draw(t, "removed")
			switch c.Kind {
			case kindString, kindTTL:
				c.Name = nil
			case kindItem:
				c.Name = appendStep(nil, c.Stamp, false)
			}
			var v crdt.Vector
			v.Raise(c.Stamp)
			switch op := rapid.SampledFrom([]string{"tally", "cell", "tally", "set", "patch", "clear", "flush"}).Draw(t, "op"); {
			case op == "tally" && kinds[c.Kind].counted:
				count := delta.Count{Tally: counting.Tally{Run: min(times.Draw(t, "run"), c.Stamp.Time), Time: c.Stamp.Time, Total: amounts.Draw(t, "total")}}
				if reset := times.Draw(t, "reset"); reset >= count.Run {
					count.ResetTime, count.ResetTotal = min(reset, count.Time), amounts.Draw(t, "reset total")
				}
				c.Tally, c.Removed, c.Value = true, count.Spent(), count.Append(nil)
				b.Cell(c)
			case op == "set":
				b.Set(c.Stamp, rapid.Int64Min(0).Draw(t, "deadline"), []byte("7"))
			case op == "patch":
				b.Key(0, []byte("long"))
				b.Patch(crdt.Stamp{Time: 100, Origin: forger}, crdt.Stamp{Time: 1, Origin: victim}, 1<<rapid.IntRange(0, 20).Draw(t, "offset"), []byte("x"))
			case op == "clear" && c.Kind >= firstElement:
				b.Clear(c.Kind, v)
			case op == "flush":
				b.Flush(1, v)
				b.Key(systemDB, []byte(layoutKey))
			case c.Removed:
				b.Cell(c)
			default:
				c.Value = []byte("12345678")
				b.Cell(c)
			}
		}
		survive(t, b.Ops(), rapid.Bool().Draw(t, "repair"))
	})
}

func TestOwnTallyFromTheFutureDoesNoHarm(t *testing.T) {
	d, key := newDriver(victim, true), []byte("k")
	d.do(func(tx *Tx) { tx.CountTo(key, 1) })
	run := d.Clock()
	count := delta.Count{Tally: counting.Tally{Run: run, ResetTime: run + 100, Time: run + 200}}
	var b delta.Builder
	b.Key(0, key)
	b.Cell(delta.Cell{Kind: kindString, Mark: crdt.Mark{Stamp: crdt.Stamp{Time: count.Time, Origin: victim}}, Tally: true, Value: count.Append(nil)})
	if _, err := d.Reconcile(d.wall, d.partitionOf(key).index, Span{}, b.Ops(), crdt.Vector{}); err != nil {
		t.Fatal(err)
	}
	d.do(func(tx *Tx) { tx.CountTo(key, 5) })
	if got := d.contents(); !strings.Contains(got, `"5"`) {
		t.Fatalf("the store holds %s", got)
	}
}
