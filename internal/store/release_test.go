package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/pages"
	"github.com/godwitdb/godwit/internal/testkit"
)

func TestALargeKeyGivesItsMemoryBackHoweverItGoes(t *testing.T) {
	const items, rounds, slack = 2500, 6, 2 << 20
	key, item := []byte("k"), make([]byte, 400)
	fill := func(tx *Tx) {
		for range items {
			tx.Push(key, item, false)
		}
	}
	plainly := func(drop func(*Tx)) func(*driver) {
		return func(d *driver) {
			d.do(fill)
			d.do(drop)
		}
	}
	onTrial := func(before, during func(*Tx), undo bool) func(*driver) {
		return func(d *driver) {
			d.do(before)
			d.tx.Roam()
			d.do(func(tx *Tx) {
				tx.Try()
				if during(tx); undo {
					tx.Undo()
				}
			})
			d.do(func(tx *Tx) { tx.Delete(key) })
		}
	}
	replace := func(tx *Tx) {
		tx.Delete(key)
		fill(tx)
	}
	for name, round := range map[string]func(*driver){
		"delete":           plainly(func(tx *Tx) { tx.Delete(key) }),
		"flush":            plainly((*Tx).FlushAll),
		"pop":              plainly(func(tx *Tx) { tx.RemoveRange(key, 1, items) }),
		"expire":           plainly(func(tx *Tx) { tx.SetDeadline(key, tx.Now()+1) }),
		"hand on":          plainly(func(tx *Tx) { tx.store.empty(tx.store.partitionOf(key)) }),
		"made and undone":  onTrial(func(*Tx) {}, fill, true),
		"replaced, kept":   onTrial(fill, replace, false),
		"replaced, undone": onTrial(fill, replace, true),
	} {
		t.Run(name, func(t *testing.T) {
			d, before := newDriver(1, false), pages.Mapped()
			for range rounds {
				round(d)
				d.wall += int64(time.Second)
			}
			testkit.Eventually(t, func() error {
				if d.maintainAll(); pages.Mapped() > before+slack {
					return fmt.Errorf("%d more bytes are mapped", pages.Mapped()-before)
				}
				return nil
			})
		})
	}
}
