package delta

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/counting"
	"github.com/godwitdb/godwit/internal/testkit"
)

const (
	author, other crdt.Origin = 0x1111111111111111, 0x2222222222222222
	first, last               = 1_800_000_000_000_000_000, first + 200
)

// A stamp in each of its three forms.
var (
	fresh   = crdt.Stamp{Time: last, Origin: author}
	earlier = crdt.Stamp{Time: first - 1, Origin: author}
	foreign = crdt.Stamp{Time: first + 7, Origin: other}
)

func vectorOf(stamps ...crdt.Stamp) (v crdt.Vector) {
	for _, s := range stamps {
		v.Raise(s)
	}
	return v
}

func stamped(s crdt.Stamp, value string) Cell {
	return Cell{Mark: crdt.Mark{Stamp: s}, Value: []byte(value)}
}

var key = Op{Code: OpKey, N: 3, Cell: Cell{Name: []byte("key")}}

var samples = map[string][]Op{
	"set":    {key, {Code: OpSet, Cell: stamped(fresh, "value"), N: 1_800_000_060_000}},
	"delete": {key, {Code: OpDelete, Cell: stamped(fresh, "")}},
	"cell": {
		key,
		{Code: OpCell, Cell: Cell{Kind: 3, Mark: crdt.Mark{Stamp: foreign, Removed: true}, Name: []byte("field")}},
		{Code: OpCell, Cell: Cell{Kind: 3, Mark: crdt.Mark{Stamp: fresh}, Name: []byte("field"), Value: []byte("value")}},
		{Code: OpCell, Cell: Cell{Kind: 1, Mark: crdt.Mark{Stamp: fresh}, Tally: true, Value: counts["whole"].Append(nil)}},
	},
	"patch":      {key, {Code: OpPatch, Cell: stamped(fresh, "data"), Base: earlier, N: 10_000_000}},
	"clear":      {key, {Code: OpClear, Cell: Cell{Kind: 4}, Vector: vectorOf(earlier, foreign)}},
	"flush":      {{Code: OpFlush, N: 0xffff, Vector: vectorOf(fresh, foreign)}},
	"event":      {key, {Code: OpEvent, N: 9}},
	"flush-some": {{Code: OpFlush, Cell: Cell{Name: []byte{0, 7}}, N: 1, Vector: vectorOf(fresh)}},
	"drop":       {{Code: OpDrop, Cell: Cell{Name: []byte{0, 7}}}},
}

var counts = map[string]Count{
	"whole": {Tally: counting.Tally{Run: first, Time: last, Total: counting.IntAmount(-300)}},
	"fraction": {Decimal: true, Tally: counting.Tally{
		Run: first, Time: last, Total: counting.RatAmount(big.NewRat(21, 2)),
		ResetTime: first + 1, ResetTotal: counting.RatAmount(big.NewRat(-1, 1000)),
	}},
}

func build(b *Builder, ops []Op) *Builder {
	for i := range ops {
		b.Op(&ops[i])
	}
	return b
}

func encode(ops []Op) []byte {
	b := &Builder{Author: author}
	b.Stamped(first)
	b.Stamped(last)
	return build(b, ops).AppendDelta(nil)
}

func decode(delta []byte) ([]Op, error) {
	f, _, err := Next(delta)
	if err != nil {
		return nil, err
	}
	return f.Decode(nil, author)
}

// same compares by text, in which nil and empty slices are alike.
func same[T []Op | Count](a, b T) bool { return fmt.Sprint(a) == fmt.Sprint(b) }

// String is for same: an Amount holds a pointer.
func (c Count) String() string {
	return fmt.Sprint(c.Decimal, c.Run, c.Time, c.Total.Rat(), c.ResetTime, c.ResetTotal.Rat())
}

func TestVersion1(t *testing.T) {
	for name, ops := range samples {
		t.Run(name, func(t *testing.T) {
			golden := testkit.Golden(t, "v1/"+name, encode(ops))
			if got, err := decode(golden); err != nil || !same(got, ops) {
				t.Errorf("decoded %v, %v; want %v", got, err, ops)
			}
			if got := encode(ops); !bytes.Equal(got, golden) {
				t.Errorf("encoded %x, want %x", got, golden)
			}
		})
	}
	for name, count := range counts {
		t.Run(name, func(t *testing.T) {
			golden := testkit.Golden(t, "v1/tally-"+name, count.Append(nil))
			if got, err := ParseCount(last, golden); err != nil || !same(got, count) || !bytes.Equal(count.Append(nil), golden) {
				t.Errorf("decoded %v, %v; encoded %x", got, err, count.Append(nil))
			}
		})
	}
}

var (
	stamps = rapid.Custom(func(t *rapid.T) crdt.Stamp {
		if rapid.Bool().Draw(t, "own") {
			return crdt.Stamp{Time: rapid.Uint64Range(first-3, last).Draw(t, "time"), Origin: author}
		}
		return crdt.Stamp{Time: rapid.Uint64Range(1, MaxTime).Draw(t, "time"), Origin: other + crdt.Origin(rapid.Byte().Draw(t, "origin"))}
	})
	texts  = rapid.SliceOfN(rapid.Byte(), 0, 200)
	anyOps = rapid.Custom(func(t *rapid.T) Op {
		code := Code(rapid.IntRange(int(OpKey), int(OpEvent)).Draw(t, "code"))
		n, kind := rapid.Uint64().Draw(t, "n"), Kind(rapid.Byte().Draw(t, "kind"))
		c := stamped(stamps.Draw(t, "stamp"), string(texts.Draw(t, "value")))
		switch code {
		case OpKey:
			return Op{Code: code, N: n, Cell: Cell{Name: c.Value}}
		case OpSet:
			return Op{Code: code, N: n, Cell: c}
		case OpDelete:
			return Op{Code: code, Cell: Cell{Mark: c.Mark}}
		case OpCell:
			c.Kind, c.Name, c.Removed, c.Tally = kind, texts.Draw(t, "name"), n&1 != 0, n&2 != 0
			return Op{Code: code, Cell: c}
		case OpPatch:
			return Op{Code: code, N: n, Cell: c, Base: stamps.Draw(t, "base")}
		case OpClear:
			return Op{Code: code, Cell: Cell{Kind: kind}, Vector: vectorOf(rapid.SliceOf(stamps).Draw(t, "vector")...)}
		case OpFlush:
			return Op{Code: code, N: n, Vector: vectorOf(rapid.SliceOf(stamps).Draw(t, "vector")...)}
		}
		return Op{Code: code, N: n % 256}
	})
)

func TestOpsRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ops := []Op{key}
		for _, op := range rapid.SliceOf(anyOps).Draw(t, "ops") {
			if ops = append(ops, op); op.Code == OpFlush {
				ops = append(ops, key)
			}
		}
		one := encode(ops)
		f, rest, err := Next(slices.Concat(one, one))
		if err != nil || f.First != first || f.Last != last || !bytes.Equal(rest, one) {
			t.Fatalf("Next = %v, %x, %v", f, rest, err)
		}
		if got, err := f.Decode(nil, author); err != nil || !same(got, ops) {
			t.Fatalf("decoded %v, %v", got, err)
		}
		if got, err := (Frame{Ops: build(&Builder{}, ops).Ops()}).Decode(nil, 0); err != nil || !same(got, ops) {
			t.Fatalf("bare ops decoded as %v, %v", got, err)
		}
		if _, err := decode(one[:rapid.IntRange(0, len(one)-1).Draw(t, "cut")]); !errors.Is(err, errTruncated) {
			t.Fatalf("a part of a delta gave %v", err)
		}
	})
}

func TestEachSectionStandsAlone(t *testing.T) {
	parts := [][]Op{samples["set"], samples["flush-some"], samples["cell"], samples["patch"]}
	f, _, _ := Next(encode(slices.Concat(parts...)))
	sections, err := f.Sections(nil, author)
	if err != nil || len(sections) != len(parts) {
		t.Fatalf("%d sections, %v", len(sections), err)
	}
	for i, s := range sections {
		if f.Ops = s.Ops; !slices.Equal(f.Append(nil), encode(parts[i])) || !slices.Equal(s.Name, parts[i][0].Name) {
			t.Errorf("section %d is %+v", i, s)
		}
	}
}

func TestCountRoundTrips(t *testing.T) {
	amounts := rapid.OneOf(rapid.Map(rapid.Int64(), counting.IntAmount), rapid.Map(
		rapid.Float64Range(-math.MaxFloat64, math.MaxFloat64),
		func(f float64) counting.Amount { return counting.RatAmount(new(big.Rat).SetFloat64(f)) },
	))
	rapid.Check(t, func(t *rapid.T) {
		c := Count{Decimal: rapid.Bool().Draw(t, "decimal")}
		for _, by := range rapid.SliceOfN(amounts, 1, 5).Draw(t, "increments") {
			if c.Tally = c.Add(c.Time+rapid.Uint64Range(1, 1<<60).Draw(t, "wait"), by); rapid.Bool().Draw(t, "reset") {
				c.Tally = c.Reset()
			}
		}
		value := c.Append(nil)
		if got, err := ParseCount(c.Time, value); err != nil || !same(got, c) || len(value) > maxCountBytes {
			t.Fatalf("%v in %d bytes decoded as %v, %v", c, len(value), got, err)
		}
		total, exact := c.Total.Int64()
		p, plain := ParsePlain(value)
		if plain != (exact && !c.Decimal && c.ResetTime == 0) || plain && (p != Plain{c.Time - c.Run, total} || string(p.Append(nil)) != string(value)) {
			t.Fatalf("%v read as %v, %v", c, p, plain)
		}
	})
}

func TestMalformedOpsAreRefused(t *testing.T) {
	bare := func(ops ...Op) []byte { return build(&Builder{}, ops).Ops() }
	stamp := func(s crdt.Stamp) []byte { return bare(Op{Code: OpDelete, Cell: stamped(s, "")})[1:] }
	for name, ops := range map[string][]byte{
		"an unknown op":            append(bare(key), 99),
		"unknown flags":            slices.Concat(bare(key), []byte{byte(OpCell), 1, 4}, stamp(foreign), []byte{0, 0}),
		"no key":                   bare(samples["set"][1]),
		"no key after a flush":     bare(key, samples["flush"][0], samples["set"][1]),
		"time zero":                bare(key, Op{Code: OpDelete}),
		"a time past the bound":    bare(key, Op{Code: OpDelete, Cell: stamped(crdt.Stamp{Time: MaxTime + 1}, "")}),
		"an offset with no author": append(bare(key), byte(OpDelete), stampOffset),
		"a huge length":            {byte(OpKey), 0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f},
		"a huge vector":            {byte(OpFlush), 1, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f},
		"a vector out of order":    slices.Concat([]byte{byte(OpFlush), 1, 2}, stamp(foreign), stamp(earlier)),
		"a huge tally":             bare(key, Op{Code: OpCell, Cell: Cell{Mark: crdt.Mark{Stamp: fresh}, Tally: true, Value: make([]byte, maxCountBytes+1)}}),
	} {
		if got, err := (Frame{Ops: ops}).Decode(nil, 0); err == nil {
			t.Errorf("%s: decoded as %v", name, got)
		}
	}
}

// A peer may raise a node's clock to MaxTime. The node must still be able to queue
// its next delta, which its peers then refuse.
func TestOwnDeltaPastMaxTimeSplits(t *testing.T) {
	b := &Builder{Author: author}
	b.Stamped(MaxTime + 1)
	b.Key(0, nil)
	b.Delete(crdt.Stamp{Time: MaxTime + 1, Origin: author})
	f, _, err := Next(b.AppendDelta(nil))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := f.Decode(nil, author); !errors.Is(err, errStamp) {
		t.Fatalf("Decode gave %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, ops := range samples {
		f.Add(encode(ops))
	}
	f.Fuzz(func(t *testing.T, delta []byte) {
		ops, err := decode(delta)
		if err != nil {
			return
		}
		// An event is a byte to the builder; the store refuses a larger one.
		ops = slices.DeleteFunc(ops, func(op Op) bool { return op.Code == OpEvent && op.N > math.MaxUint8 })
		if again, err := (Frame{Ops: build(&Builder{}, ops).Ops()}).Decode(nil, 0); err != nil || !same(again, ops) {
			t.Fatalf("%v came back as %v, %v", ops, again, err)
		}
	})
}

func FuzzParseCount(f *testing.F) {
	for _, c := range counts {
		f.Add(uint64(last), c.Append(nil))
	}
	f.Fuzz(func(t *testing.T, time uint64, value []byte) {
		c, err := ParseCount(time, value)
		if err != nil {
			return
		}
		if c.Run == 0 || c.Run > c.Time || c.ResetTime > c.Time || c.ResetTime != 0 && c.ResetTime < c.Run {
			t.Fatalf("%v has its times out of order", c)
		}
		if again, err := ParseCount(time, c.Append(nil)); err != nil || !same(again, c) {
			t.Fatalf("%v came back as %v, %v", c, again, err)
		}
	})
}
