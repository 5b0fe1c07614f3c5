package store

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/crdt"
)

// driver runs transactions on a store, by a wall clock that tests move.
type driver struct {
	*Store
	tx   *Tx
	wall int64
	// cutAt is where the last batch ended.
	cutAt uint64
}

func newDriver(origin crdt.Origin, replicated bool) *driver {
	s := New(Config{Origin: origin, Replicated: replicated, Partitions: 2, Seed: uint64(origin)})
	return &driver{Store: s, tx: s.NewTx(), wall: 1_800_000_000 * int64(time.Second)}
}

func (d *driver) do(command func(*Tx)) {
	d.tx.AddAll()
	d.tx.Begin(d.wall)
	defer d.tx.Commit()
	command(d.tx)
}

// batch returns the writes since the last batch.
func (d *driver) batch() Batch {
	b := Batch{Origin: d.Origin(), From: d.cutAt}
	b.To, b.Deltas = d.Cut(d.wall)
	d.cutAt = b.To
	return b
}

func (d *driver) maintainAll() {
	for d.Maintain(d.wall) {
	}
}

func (d *driver) size() (size Size) {
	d.do(func(tx *Tx) { size = tx.Size(0) })
	return size
}

func keysIn(tx *Tx) (keys []string) {
	tx.Scan(0, 1<<30, func(key []byte, _ Type) { keys = append(keys, string(key)) })
	slices.Sort(keys)
	return keys
}

// contents returns all that a client can read, one key a line.
func (d *driver) contents() string {
	var text strings.Builder
	d.do(func(tx *Tx) {
		for db := Databases - 1; db >= 0; db-- {
			tx.Select(db)
			for _, name := range keysIn(tx) {
				key := []byte(name)
				deadline, _ := tx.Deadline(key)
				value, typ := tx.Get(key)
				fmt.Fprintf(&text, "%d %q %v %d %.80q", db, key, typ, deadline, value)
				if typ == Stream {
					tx.Entries(key, StreamID{}, LastStreamID(), false, 0, func(en StreamEntry) { fmt.Fprint(&text, " ", en.ID, en.Len()) })
					for _, group := range tx.Groups(key) {
						fmt.Fprintf(&text, " %q=%+v", group.Name(), group.Info())
					}
				} else if typ != String {
					tx.Range(key, 0, false, func(el Element) bool {
						fmt.Fprintf(&text, " %q=%q/%v", el.Name, el.Value, el.Score)
						return true
					})
				}
				text.WriteByte('\n')
			}
		}
	})
	return text.String()
}

// audit adds up afresh the figures that the store keeps as it goes.
func (d *driver) audit() error {
	type figures struct {
		root                    uint64
		keys, timed, tombstones int
	}
	var kept, counted figures
	d.do(func(tx *Tx) {
		for i := range d.partitions {
			p := &d.partitions[i]
			kept.root, kept.timed, kept.tombstones = kept.root^p.tree.Root(), kept.timed+p.timed, kept.tombstones+p.tombstones
			for db, tb := range p.tables {
				if tb != nil {
					kept.keys += tb.keys
				}
				tx.eachRecord(p, db, func(e *entry) {
					counted.root ^= e.digest()
					counted.tombstones += e.countTombstones()
					if e.typ != None && e.flags&lapsed == 0 {
						counted.keys++
					}
					if e.due() != 0 {
						counted.timed++
					}
				})
			}
		}
	})
	if kept != counted {
		return fmt.Errorf("the store keeps %+v, but its records come to %+v", kept, counted)
	}
	return nil
}

func numbered(prefix string, n int) []byte { return fmt.Append([]byte(prefix), n) }
