package store

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// heard is a Listener, and the Mark of a Watch.
type heard []string

func (h *heard) Wants(Event) bool { return true }
func (h *heard) Hear(ev Event, db int, key []byte) {
	*h = append(*h, fmt.Sprint(ev, db, string(key)))
}

// everything is all that the store holds, and what it has counted.
func (d *driver) everything() string {
	var lines []string
	d.Dump(func(_, db int, key []byte, cells []Cell) {
		lines = append(lines, fmt.Sprintf("%d %q %v", db, key, cells))
	})
	slices.Sort(lines)
	return fmt.Sprint(strings.Join(lines, "\n"), d.Changes(), d.Stats().Expired, d.Stats().Tombstones)
}

// drawWrites draws writes to small and large keys of every type.
func drawWrites(t *rapid.T) func(*Tx) {
	var writes []func(*Tx)
	for range rapid.IntRange(1, 8).Draw(t, "writes") {
		key, n := numbered("k", rapid.IntRange(0, 2).Draw(t, "key")), rapid.IntRange(0, 3).Draw(t, "n")
		i, times := rapid.IntRange(-4, len(typedWrites)-1).Draw(t, "write"), rapid.SampledFrom([]int{1, 1, 70}).Draw(t, "times")
		writes = append(writes, func(tx *Tx) {
			switch typ := tx.Type(key); {
			case i == -1:
				tx.Set(key, bytes.Repeat([]byte{byte(n)}, 1500+n), NoDeadline)
			case i == -2:
				tx.Set(key, key, tx.Now()+1)
			case i < 0 && (typ == None || typ == String):
				tx.Patch(key, n*500, numbered("patch", times))
			case i >= 0 && typedWrites[i].name != "swap" && (typedWrites[i].typ == None || typ == None || typ == typedWrites[i].typ):
				for j := range times {
					typedWrites[i].run(tx, key, numbered("m", j), n)
				}
			}
			tx.Notify(EventSet, key)
		})
	}
	return func(tx *Tx) {
		for _, write := range writes {
			write(tx)
		}
	}
}

func TestAnUndoneTrialLeavesNoTrace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d, h := newDriver(1, rapid.Bool().Draw(t, "replicated")), &heard{}
		d.Listen(h)
		d.do(func(tx *Tx) { tx.Watch(&Watch{Mark: func() { *h = append(*h, "mark") }}, []byte("k0")) })
		for range 4 {
			d.do(drawWrites(t))
			if d.wall += int64(time.Second); rapid.Bool().Draw(t, "lapse") {
				d.contents()
			}
			d.batch()
			before, writes := d.everything(), drawWrites(t)
			*h = nil
			d.tx.Roam()
			d.do(func(tx *Tx) {
				tx.Try()
				writes(tx)
				tx.Undo()
			})
			if after := d.everything(); after != before || len(*h) > 0 || len(d.batch().Deltas) > 0 {
				t.Fatalf("the store went from\n%s\nto\n%s\nand told of %q", before, after, *h)
			}
			if err := d.audit(); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestAKeptTrialIsLikeNone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first, second := drawWrites(t), drawWrites(t)
		var outcomes [2]string
		for i := range outcomes {
			d, h := newDriver(1, true), &heard{}
			d.Listen(h)
			d.do(first)
			d.do(func(tx *Tx) { tx.Watch(&Watch{Mark: func() { *h = append(*h, "mark") }}, []byte("k0")) })
			d.tx.Roam()
			d.do(func(tx *Tx) {
				if i == 1 {
					tx.Try()
				}
				second(tx)
			})
			outcomes[i] = fmt.Sprintf("%v %v %x", d.everything(), *h, d.batch().Deltas)
		}
		if outcomes[0] != outcomes[1] {
			t.Fatalf("without a trial:\n%s\nwith one:\n%s", outcomes[0], outcomes[1])
		}
	})
}

func TestATrialCopiesNoLargeKey(t *testing.T) {
	d, set, text := newDriver(1, true), []byte("set"), []byte("text")
	d.do(func(tx *Tx) {
		for i := range 10_000 {
			tx.AddMember(set, numbered("m", i))
		}
		tx.Patch(text, 1<<20, text)
	})
	d.tx.Roam()
	d.do(func(tx *Tx) {
		tx.Try()
		tx.AddMember(set, text)
		tx.Patch(text, 0, text)
		tx.Settle()
		large, _ := tx.Get(text)
		images := d.gate.trial.images
		if len(images[0].slots) != 1 || len(images[1].patches[0].bytes) != len(text) || &images[1].bytes[0] != &large[0] {
			t.Error("the trial keeps more than was overwritten")
		}
	})
}
