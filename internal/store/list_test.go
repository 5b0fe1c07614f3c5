package store

import (
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// onList runs f in one command on a store that keeps tombstones.
func onList(f func(tx *Tx, key []byte)) {
	tx, key := New(Config{Origin: 1, Replicated: true, Partitions: 1, Seed: 1}).NewTx(), []byte("list")
	tx.Add(key)
	tx.Begin(1e18)
	defer tx.Commit()
	f(tx, key)
}

func listItems(tx *Tx, key []byte) (items []string) {
	tx.Each(key, func(el Element) bool {
		items = append(items, string(el.Value))
		return true
	})
	return items
}

func TestListAgreesWithASlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		onList(func(tx *Tx, key []byte) {
			var model []string
			for i := range 150 {
				item, at := strconv.Itoa(i), rapid.IntRange(0, len(model)).Draw(t, "index")
				n := min(rapid.IntRange(0, 3).Draw(t, "count"), len(model)-at)
				switch op := rapid.IntRange(0, 9).Draw(t, "operation"); {
				case op < 7:
					tx.Insert(key, at, []byte(item))
					model = slices.Insert(model, at, item)
				case op == 7:
					tx.RemoveRange(key, at, n)
					model = slices.Delete(model, at, at+n)
				case op == 8:
					if tx.Replace(key, at, []byte(item)) {
						model[at] = item
					}
				case len(model) > 0:
					tx.Trim(key, n/2, len(model)-n)
					model = model[n/2:][:len(model)-n]
				}
				if got := listItems(tx, key); !slices.Equal(got, model) || tx.Len(key) != len(model) {
					t.Fatalf("the list is %v of length %d, want %v", got, tx.Len(key), model)
				}
			}
		})
	})
}

func TestPositionsStaySmall(t *testing.T) {
	item := []byte("x")
	for name, c := range map[string]struct {
		steps int
		use   func(tx *Tx, key []byte)
	}{
		"a queue":                     {1, func(tx *Tx, key []byte) { tx.Push(key, item, false); tx.RemoveRange(key, 0, 1) }},
		"a capped log":                {1, func(tx *Tx, key []byte) { tx.Push(key, item, true); tx.Trim(key, 0, min(tx.Len(key), 9)) }},
		"inserts after the first":     {2, func(tx *Tx, key []byte) { tx.Insert(key, 1, item) }},
		"inserts before the last":     {2, func(tx *Tx, key []byte) { tx.Insert(key, tx.Len(key)-1, item) }},
		"inserts that close in":       {40, func(tx *Tx, key []byte) { tx.Insert(key, tx.Len(key)/2, item) }},
		"a queue that ends in a mark": {2, func(tx *Tx, key []byte) { tx.Insert(key, tx.Len(key)-1, item); tx.RemoveRange(key, 0, 1) }},
	} {
		onList(func(tx *Tx, key []byte) {
			tx.Push(key, item, false)
			tx.Push(key, item, false)
			for range 2000 {
				c.use(tx, key)
			}
			for i := range tx.Len(key) {
				if _, position := splitSlotKey(tx.open(key).nth(kindItem, i).Key); len(position) > c.steps*stepSize {
					t.Fatalf("%s: a position has %d bytes", name, len(position))
				}
			}
		})
	}
}
