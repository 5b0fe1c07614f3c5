package store

import (
	"errors"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/testkit"
)

func balance(tx *Tx, key []byte) int {
	value, _ := tx.Get(key)
	n, _ := strconv.Atoi(string(value))
	return n
}

func credit(tx *Tx, key []byte, by int) {
	tx.Set(key, []byte(strconv.Itoa(balance(tx, key)+by)), NoDeadline)
}

// Roamers take keys in any order, after they have written, against ordered writers,
// whole-store readers and cuts. A replica that merges the cuts sees every step whole.
func TestRoamersAreAtomicAndNeverDeadlock(t *testing.T) {
	const accounts, steps = 12, 1500
	s := New(Config{Origin: 1, Replicated: true, Partitions: 8, Lanes: 2})
	account := func(i int) []byte { return []byte{byte('a' + i)} }
	total := func(tx *Tx) (sum int) {
		for i := range accounts {
			sum += balance(tx, account(i))
		}
		return sum
	}
	var workers sync.WaitGroup
	for worker := range 6 {
		workers.Go(func() {
			rng, tx := rand.New(rand.NewPCG(1, uint64(worker))), s.NewTx()
			for range steps {
				from, to := account(rng.IntN(accounts)), account(rng.IntN(accounts))
				roams, audits := worker%2 == 0, rng.IntN(10) == 0
				tx.Add(from)
				rest := func() {
					if tx.Add(to); audits {
						tx.AddAll()
					}
				}
				if roams {
					tx.Roam()
				} else {
					rest()
				}
				tx.Begin(1)
				if credit(tx, from, -1); roams {
					rest()
					tx.Extend()
				}
				if credit(tx, to, 1); audits && total(tx) != 0 {
					t.Error("a transfer shows in part")
				}
				tx.Commit()
			}
		})
	}
	done := make(chan struct{})
	go func() { workers.Wait(); close(done) }()

	source, replica := &driver{Store: s, tx: s.NewTx(), wall: 1}, &driver{Store: New(Config{Origin: 2, Replicated: true, Partitions: 8}), wall: 1}
	replica.tx = replica.NewTx()
	for last := false; !last; {
		select {
		case <-done:
			last = true
		default:
		}
		s.Roots()
		b := source.batch()
		if _, err := replica.Merge(1, b); err != nil {
			t.Fatal(err)
		}
		replica.Vouch(b.Origin, b.From, b.To, replica.Holdings().Open())
		replica.do(func(tx *Tx) {
			if total(tx) != 0 {
				t.Error("a cut holds part of a transfer")
			}
		})
	}
	if got, want := replica.contents(), source.contents(); got != want {
		t.Errorf("the replica has\n%s\nwant\n%s", got, want)
	}
}

func TestAnOverdueRoamerRefusesOnlyTheImpatient(t *testing.T) {
	s := New(Config{Origin: 1})
	roamer, key := s.NewTx(), []byte("k")
	roamer.Roam()
	roamer.Add(key)
	roamer.Begin(1)
	credit(roamer, key, 1)

	bystander := s.NewTx()
	if bystander.Add([]byte("elsewhere")); bystander.Enter(1) != Entered {
		t.Fatal("a key that is not claimed had to wait")
	}
	bystander.Commit()

	entries, read := make(chan Entry), make(chan int)
	for _, declare := range []func(*Tx){(*Tx).Roam, (*Tx).AddAll, func(tx *Tx) { tx.Add(key) }} {
		go func() {
			tx := s.NewTx()
			declare(tx)
			entries <- tx.Enter(1)
		}()
	}
	go func() {
		tx := s.NewTx()
		tx.Add(key)
		tx.Begin(1)
		defer tx.Commit()
		read <- balance(tx, key)
	}()
	testkit.Eventually(t, func() error {
		s.gate.mu.Lock()
		defer s.gate.mu.Unlock()
		if s.gate.holding < 3 {
			return errors.New("not all are waiting")
		}
		return nil
	})
	roamer.SetOverdue(true)
	for range 3 {
		if entry := <-entries; entry != Refused {
			t.Errorf("entry is %v", entry)
		}
	}
	credit(roamer, key, 1)
	roamer.Commit()
	if got := <-read; got != 2 {
		t.Errorf("the patient reader saw %d", got)
	}
}

func TestAbandonedWritesMakeNoDelta(t *testing.T) {
	d := newDriver(1, true)
	d.tx.Roam()
	d.do(func(tx *Tx) {
		credit(tx, []byte("k"), 1)
		tx.Abandon()
	})
	if b := d.batch(); len(b.Deltas) > 0 || !d.Abandoned() {
		t.Errorf("deltas %x, abandoned %v", b.Deltas, d.Abandoned())
	}
}

func TestSystemKeysReplicateAndOutliveFlushes(t *testing.T) {
	a, b := newDriver(1, true), newDriver(2, true)
	step := func(command func(*Tx)) {
		a.tx.Roam()
		a.do(command)
		if _, err := b.Merge(b.wall, a.batch()); err != nil {
			t.Fatal(err)
		}
	}
	step(func(tx *Tx) { tx.SetSystem("early", []byte("1")) })
	heard := map[string]string{}
	b.FollowSystem(func(key, value []byte, mark crdt.Mark) {
		if heard[string(key)] = string(value); !mark.Live() {
			delete(heard, string(key))
		}
	})
	step(func(tx *Tx) {
		tx.SetSystem("large", make([]byte, 1<<16))
		tx.SetSystem("gone", nil)
	})
	step(func(tx *Tx) {
		tx.DeleteSystem("gone")
		tx.FlushAll()
	})
	if len(heard) != 2 || heard["early"] != "1" || len(heard["large"]) != 1<<16 {
		t.Errorf("heard %.20q", heard)
	}
}
