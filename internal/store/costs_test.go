package store_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/sim"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
)

// Each cost is checked by a test at a small size, and reported by a benchmark at
// the size that is promised. Run those with -benchtime 1x.

var costKey = []byte("key")

func transact(s *store.Store, wall int64, command func(*store.Tx)) {
	tx := s.NewTx()
	tx.Add(costKey)
	tx.Begin(wall)
	command(tx)
	tx.Commit()
}

func addMembers(s *store.Store, wall int64, from, to int) {
	transact(s, wall, func(tx *store.Tx) {
		for i := from; i < to; i++ {
			tx.AddMember(costKey, []byte("member:"+strconv.Itoa(i)))
		}
	})
}

func deltaSizes(t testing.TB, members int) map[string]int {
	s := store.New(store.Config{Origin: 1, Replicated: true})
	sizeOf := func(command func(*store.Tx)) int {
		s.Cut(sim.Epoch)
		transact(s, sim.Epoch, command)
		_, deltas := s.Cut(sim.Epoch)
		if len(deltas) == 0 || len(deltas) > 64 {
			t.Errorf("a delta has %d bytes, want a few dozen", len(deltas))
		}
		return len(deltas)
	}
	addMembers(s, sim.Epoch, 0, members)
	sizes := map[string]int{"SADD": sizeOf(func(tx *store.Tx) { tx.AddMember(costKey, []byte("member:new")) })}
	sizes["SREM"] = sizeOf(func(tx *store.Tx) { tx.Remove(costKey, []byte("member:7")) })
	sizes["DEL"] = sizeOf(func(tx *store.Tx) { tx.Delete(costKey) })
	transact(s, sim.Epoch, func(tx *store.Tx) { tx.Set(costKey, make([]byte, 10<<20), store.NoDeadline) })
	sizes["patch"] = sizeOf(func(tx *store.Tx) { tx.Patch(costKey, 5<<20, []byte{1}) })
	return sizes
}

func TestDeltaFollowsTheChange(t *testing.T) { t.Log(deltaSizes(t, 10_000)) }

func BenchmarkDeltaOfAMillionMembers(b *testing.B) {
	for b.Loop() {
		for name, size := range deltaSizes(b, 1_000_000) {
			b.ReportMetric(float64(size), name+"-bytes")
		}
	}
}

// settle waits until the nodes agree and have dropped their tombstones.
func settle(t testing.TB, c *sim.Cluster) {
	if !c.Until(time.Minute, func() bool {
		for _, n := range c.Nodes() {
			if n.Store().Stats().Tombstones > 0 {
				return false
			}
		}
		return c.Connected() && c.Converged()
	}) {
		t.Fatal("the nodes did not settle")
	}
	c.Advance(2 * time.Second)
}

// repairBytes returns all the repair traffic that one added member causes, and then
// one removed. The backlog is too small to hold a delta, so only repair can bring it.
func repairBytes(t testing.TB, members int) (costs [2]uint64) {
	c := sim.New(sim.Config{Nodes: []string{"a", "b"}, Partitions: 1024, BacklogBytes: 1})
	a := c.Node("a")
	addMembers(a.Store(), a.Wall(), 0, members)
	settle(t, c)
	for i, member := range [][]byte{[]byte("member:new"), []byte("member:7")} {
		c.Cut("a", "b")
		transact(a.Store(), a.Wall(), func(tx *store.Tx) {
			if !tx.Remove(costKey, member) {
				tx.AddMember(costKey, member)
			}
		})
		c.Advance(time.Second)
		before := a.Peer("b").RepairBytes
		c.Heal("a", "b")
		settle(t, c)
		if costs[i] = a.Peer("b").RepairBytes - before; costs[i] == 0 || costs[i] >= 100_000 {
			t.Errorf("the repair took %d bytes, want under 100 KB", costs[i])
		}
	}
	return costs
}

func TestRepairFollowsTheDifference(t *testing.T) { t.Log(repairBytes(t, 30_000)) }

func BenchmarkRepairOfAMillionMembers(b *testing.B) {
	for b.Loop() {
		costs := repairBytes(b, 1_000_000)
		b.ReportMetric(float64(costs[0]), "added-bytes")
		b.ReportMetric(float64(costs[1]), "removed-bytes")
	}
}

// queueCost is memory after a queue's last item, and before.
type queueCost struct {
	// left and peak are the most that one store counts, and heap what both nodes
	// have gained on the Go heap.
	left, peak int64
	heap       int
}

// carry pushes items through a list on one node, a thousand in every 50 ms, and
// pops all but the last few on the other.
func carry(t testing.TB, items, stay int) (cost queueCost) {
	const burst = 1000
	c := sim.New(sim.Config{Nodes: []string{"producer", "consumer"}})
	producer, consumer := c.Node("producer"), c.Node("consumer")
	settle(t, c)
	heap, popped := testkit.LiveHeap(), 0
	for pushed := 0; popped < items-stay; c.Advance(50 * time.Millisecond) {
		transact(producer.Store(), producer.Wall(), func(tx *store.Tx) {
			for end := min(pushed+burst, items); pushed < end; pushed++ {
				tx.Push(costKey, []byte("a job of some kind"), false)
			}
		})
		transact(consumer.Store(), consumer.Wall(), func(tx *store.Tx) {
			n := max(tx.Len(costKey)-stay, 0)
			tx.RemoveRange(costKey, 0, n)
			popped += n
		})
		cost.peak = max(cost.peak, producer.Store().Stats().Bytes, consumer.Store().Stats().Bytes)
	}
	settle(t, c)
	cost.heap = testkit.LiveHeap() - heap
	cost.left = max(producer.Store().Stats().Bytes, consumer.Store().Stats().Bytes)
	// A partition keeps one page, and each node its buffers for deltas.
	if cost.left > 16<<10 || cost.heap > 1<<20 || cost.peak > 4<<20 {
		t.Errorf("after %d items, %d of them left: %+v", items, stay, cost)
	}
	return cost
}

func TestQueueHoldsNothingForPastItems(t *testing.T) {
	for _, stay := range []int{0, 10} {
		t.Logf("%d left: %+v", stay, carry(t, 100_000, stay))
	}
}

func BenchmarkQueueOfTenMillionItems(b *testing.B) {
	for _, stay := range []int{0, 10} {
		b.Run("left="+strconv.Itoa(stay), func(b *testing.B) {
			for b.Loop() {
				cost := carry(b, 10_000_000, stay)
				b.ReportMetric(float64(cost.left), "store-bytes")
				b.ReportMetric(float64(cost.peak), "peak-store-bytes")
				b.ReportMetric(float64(cost.heap), "heap-bytes")
			}
		})
	}
}
