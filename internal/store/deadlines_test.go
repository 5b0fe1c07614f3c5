package store

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestKeyExpiresWhenItIsRead(t *testing.T) {
	d, key := newDriver(1, false), []byte("k")
	d.do(func(tx *Tx) { tx.Set(key, []byte("v"), tx.Now()+10) })
	for _, step := range []struct {
		wait int64
		want Type
	}{{10e6, String}, {1e6, None}} {
		d.wall += step.wait
		d.do(func(tx *Tx) {
			if _, typ := tx.Get(key); typ != step.want {
				t.Fatalf("the key is a %v, want %v", typ, step.want)
			}
		})
	}
	if keys, expired := d.size().Keys, d.Stats().Expired; keys != 0 || expired != 1 {
		t.Fatalf("%d keys and %d expired", keys, expired)
	}
}

// Size is asked before any key is read, so only Maintain can have expired them.
func TestMaintainExpiresWhatAMapWould(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d, model := newDriver(1, rapid.Bool().Draw(t, "replicated")), map[string]int64{}
		onKey := func(command func(tx *Tx, key string, deadline int64)) func(*rapid.T) {
			return func(t *rapid.T) {
				key, deadline := string(numbered("k", rapid.IntRange(0, 9).Draw(t, "key"))), rapid.Int64Range(0, 100).Draw(t, "ttl")
				if deadline != NoDeadline {
					deadline += d.wall / 1e6
				}
				d.do(func(tx *Tx) { command(tx, key, deadline) })
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"set": onKey(func(tx *Tx, key string, deadline int64) {
				tx.Set([]byte(key), nil, deadline)
				model[key] = deadline
			}),
			"add": onKey(func(tx *Tx, key string, _ int64) {
				if tx.Type([]byte(key)) == None {
					tx.AddMember([]byte(key), nil)
					model[key] = NoDeadline
				}
			}),
			"expire": onKey(func(tx *Tx, key string, deadline int64) {
				if _, ok := model[key]; ok {
					tx.SetDeadline([]byte(key), deadline)
					model[key] = deadline
				}
			}),
			"delete": onKey(func(tx *Tx, key string, _ int64) {
				tx.Delete([]byte(key))
				delete(model, key)
			}),
			"wait": func(t *rapid.T) {
				d.wall += 1e6 * rapid.Int64Range(1, 60).Draw(t, "milliseconds")
				maps.DeleteFunc(model, func(_ string, deadline int64) bool { return deadline != NoDeadline && deadline < d.wall/1e6 })
				d.maintainAll()
			},
			"": func(t *rapid.T) {
				d.do(func(tx *Tx) {
					if counted, keys := tx.Size(0).Keys, keysIn(tx); counted != len(model) || !slices.Equal(keys, slices.Sorted(maps.Keys(model))) {
						t.Fatalf("%d keys are counted and %v show, want %v", counted, keys, model)
					}
				})
				if err := d.audit(); err != nil {
					t.Fatal(err)
				}
			},
		})
	})
}

func TestDeadlinesOfDeletedKeysDoNotPileUp(t *testing.T) {
	d, key := newDriver(1, false), []byte("k")
	for range 1000 {
		d.do(func(tx *Tx) {
			tx.Delete(key)
			tx.Set(key, nil, tx.Now()+1e9)
		})
	}
	d.maintainAll()
	if n := len(d.partitionOf(key).deadlines); n != 1 {
		t.Fatalf("%d deadlines wait for one key", n)
	}
}
