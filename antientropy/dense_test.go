package antientropy

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wiring"
)

const wall = 1_800_000_000 * int64(time.Second)

// replica is a store of one partition, whose batches and repair messages a test carries by hand.
type replica struct {
	*store.Store
	t     *testing.T
	cutAt uint64
	sent  [][]byte
}

func newReplica(t *testing.T, origin crdt.Origin, tombstoneBudget int) *replica {
	cfg := store.Config{Origin: origin, Replicated: true, Partitions: 1, Seed: uint64(origin), TombstoneBudget: tombstoneBudget}
	return &replica{Store: store.New(cfg), t: t}
}

func (r *replica) SendDatagram(string, []byte) {}

func (r *replica) SendStream(_ string, msg []byte) bool {
	r.sent = append(r.sent, msg)
	return true
}

func (r *replica) do(command func(*store.Tx)) {
	tx := r.NewTx()
	tx.AddAll()
	tx.Begin(wall)
	defer tx.Commit()
	command(tx)
}

func (r *replica) get(key []byte) (value string) {
	r.do(func(tx *store.Tx) {
		held, _ := tx.Get(key)
		value = string(held)
	})
	return value
}

func (r *replica) maintain() {
	for r.Maintain(wall) {
	}
}

// cut gives the writes since the last cut to some replicas.
func (r *replica) cut(to ...*replica) store.Batch {
	b := store.Batch{Origin: r.Origin(), From: r.cutAt}
	b.To, b.Deltas = r.Cut(wall)
	r.cutAt, b.Deltas = b.To, bytes.Clone(b.Deltas)
	for _, other := range to {
		other.take(b)
	}
	return b
}

func (r *replica) take(b store.Batch) {
	if _, err := r.Merge(wall, b); err != nil {
		r.t.Fatal(err)
	}
	r.Vouch(b.Origin, b.From, b.To, placement.First(r.Partitions()))
}

// pull repairs from a replica with replies so small that one key is dense. It calls between after each.
func (r *replica) pull(from *replica, between func(replies int)) {
	end := func(self, other *replica) (wiring.Repairer, *peer.Peer) {
		cfg := wiring.RepairerConfig{Store: self.Store, Directory: &peer.Directory{Size: 3}, ReplyBytes: 200, Finished: func(peer.Pulled) {}}
		return NewRepairer(cfg), &peer.Peer{Self: &peer.Self{Origin: self.Origin(), Network: self}, Origin: other.Origin(), Reachable: true}
	}
	puller, toSource := end(r, from)
	source, toPuller := end(from, r)
	now := peer.Now{Wall: wall}
	puller.Pull(now, toSource)
	for replies := 1; len(r.sent) > 0; replies++ {
		env, err := peer.Decode(r.sent[0])
		if r.sent = r.sent[1:]; err == nil {
			err = source.Answer(toPuller, env.Request)
		}
		if err == nil {
			env, err = peer.Decode(from.sent[0])
		}
		if from.sent = nil; err == nil {
			err = puller.Receive(now, toSource, env.Reply)
		}
		if err != nil {
			r.t.Fatal(err)
		}
		between(replies)
	}
	if toSource.Repairs != 1 {
		r.t.Fatal("the pull did not finish")
	}
}

func TestResetDuringAPullStaysUntilAllHaveSeenIt(t *testing.T) {
	puller, source, counter := newReplica(t, 1, 0), newReplica(t, 2, 0), newReplica(t, 3, 0)
	key := []byte("hits")
	counter.do(func(tx *store.Tx) { tx.Increment(key, 10) })
	counter.cut(puller, source)
	source.cut(puller, counter)
	// The roots differ, but the source has no cell to send.
	puller.do(func(tx *store.Tx) { tx.Set([]byte("other"), key, store.NoDeadline) })
	puller.pull(source, func(replies int) {
		if replies == 1 {
			source.do(func(tx *store.Tx) { tx.Delete(key) })
		}
	})
	if got := puller.get(key); got != "" {
		t.Fatalf("the pull left the counter at %s", got)
	}
	puller.maintain()

	// The counter's origin hears from the puller, but not yet of the reset.
	source.cut(puller)
	puller.cut(source, counter)
	horizon := puller.SetCohorts([]placement.Set{puller.Holdings().Live()})[0]
	horizon.Stable = counter.Seen().Intersect(source.Seen())
	puller.maintain()
	counter.do(func(tx *store.Tx) { tx.Increment(key, 5) })
	counter.cut(puller)
	if got := puller.get(key); got != "5" {
		t.Errorf("the counter is %s, want 5", got)
	}
}

func TestPullTakesATombstoneThatIsRenewedMeanwhile(t *testing.T) {
	puller, source := newReplica(t, 1, 0), newReplica(t, 2, 0)
	key := []byte("k")
	puller.do(func(tx *store.Tx) { tx.Set(key, []byte("earlier"), store.NoDeadline) })
	remove := func(tx *store.Tx) { tx.Delete(key) }
	source.do(remove)
	source.cut()
	puller.pull(source, func(replies int) {
		if replies == 1 {
			source.maintain()
			source.do(remove)
		}
	})
	if got := puller.get(key); got != "" {
		t.Errorf("`seen` covers a DEL, and the key is still %q", got)
	}
}

// place is a key in a database. Its number decides what it holds.
type place struct {
	group string
	n     int
}

func (p place) in(tx *store.Tx) (key []byte) {
	tx.Select(p.n % 3 * 7)
	return fmt.Append(nil, p.group, p.n/3)
}

func (p place) write(tx *store.Tx) {
	switch key := p.in(tx); {
	case p.n%100 == 0:
		for i := range 300 {
			tx.AddMember(key, fmt.Append(nil, "member", i))
		}
	case p.n%100 == 1:
		tx.Set(key, make([]byte, 20_000), store.NoDeadline)
	case p.n%10 == 2:
		tx.Increment(key, 1)
	default:
		tx.Set(key, key, store.NoDeadline)
	}
}

func (r *replica) fill(group string, keys int) {
	for n := range keys {
		r.do(place{group, n}.write)
	}
}

func (r *replica) count(group string, keys int) (held int) {
	r.do(func(tx *store.Tx) {
		for n := range keys {
			if tx.Type(place{group, n}.in(tx)) != store.None {
				held++
			}
		}
	})
	return held
}

// Seeded runs have too few keys to fill a page, and no limit on memory while they repair.
func TestDensePullWhileThePeerChanges(t *testing.T) {
	const shared, gone, lacked, own = 600, 900, 3000, 300
	for seed, limit := range []store.Limit{{}, {Bytes: 1 << 30}} {
		rng := rand.New(rand.NewPCG(uint64(seed), 1))
		puller, source := newReplica(t, 1, 1), newReplica(t, 2, 1)
		puller.SetLimit(limit)
		source.fill("shared", shared)
		source.fill("gone", gone)
		first := source.cut(puller)
		puller.do(func(tx *store.Tx) { tx.Delete([]byte("absent")) })
		puller.maintain()
		puller.fill("own", own)
		for n := range gone {
			source.do(func(tx *store.Tx) { tx.Delete(place{"gone", n}.in(tx)) })
		}
		source.fill("lacked", lacked)
		last := source.cut()
		source.maintain()
		source.maintain()

		arrived := 0
		puller.pull(source, func(replies int) {
			if held := puller.count("shared", shared) + puller.count("own", own); held != shared+own {
				t.Fatalf("reply %d leaves %d of %d keys", replies, held, shared+own)
			}
			if puller.Sees(0, crdt.Stamp{Time: last.To, Origin: last.Origin}) && puller.count("lacked", lacked) != lacked {
				t.Fatalf("reply %d raises `seen` with keys missing", replies)
			}
			// Tables split, and small keys become large.
			for range max(100-3*replies, 0) {
				source.do(place{"arrived", arrived}.write)
				arrived++
				source.do(func(tx *store.Tx) {
					tx.Set(place{"lacked", 10*rng.IntN(lacked/10) + 3}.in(tx), make([]byte, rng.IntN(2)*5000), store.NoDeadline)
				})
			}
		})
		if kept := puller.Stats().Tombstones; kept > gone/2 {
			t.Errorf("%d dropped keys left %d tombstones", gone, kept)
		}
		puller.take(first)
		if back, got := puller.count("gone", gone), puller.count("lacked", lacked); back != 0 || got != lacked {
			t.Errorf("the puller has %d keys that were gone, and %d of the %d that it lacked", back, got, lacked)
		}
	}
}
