package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/replica"
)

// onlooker watches a cluster from node a, as the status page does.
type onlooker struct {
	*Cluster
	comparer replica.Comparer
	writes   int
}

// watch lets time pass while some nodes write, and returns the worst and the last that a made of a peer.
func (o *onlooker) watch(peer string, d time.Duration, writers ...string) (worst replica.Agreement, last replica.Standing) {
	worst = replica.Identical
	for end := o.Now() + d; o.Now() < end; {
		for _, name := range writers {
			o.writes++
			o.Node(name).Do("SET", fmt.Sprint("k", o.writes), fmt.Sprintf("%0100d", o.writes))
		}
		o.Advance(25 * time.Millisecond)
		last = o.comparer.Compare(o.Node("a").Engine())[peer]
		worst = min(worst, last.Agreement)
	}
	return worst, last
}

func TestAgreementIsSteadyUnderLoadAndTellsOfTrouble(t *testing.T) {
	all := []string{"a", "b", "c"}
	for _, factor := range []int{0, 2} {
		for seed := uint64(1); seed <= 3; seed++ {
			o := &onlooker{Cluster: New(Config{Nodes: all, Seed: seed, Factor: factor, Partitions: 16, Delay: 120 * time.Millisecond})}
			expect := func(when string, got, want replica.Agreement) {
				t.Helper()
				if got != want {
					t.Errorf("factor %d, seed %d, %s: agreement %d, want %d", factor, seed, when, got, want)
				}
			}
			_, last := o.watch("b", 20*time.Second)
			expect("idle", last.Agreement, replica.Identical)
			worst, _ := o.watch("b", 10*time.Second, all...)
			expect("under load", worst, replica.InStep)

			o.Isolate("b")
			_, last = o.watch("b", 5*time.Second, all...)
			expect("cut", last.Agreement, replica.CutOff)
			o.HealAll()
			o.EachLink(func(_, _ string, l *Link) { l.BytesPerSecond, l.NoDatagrams = 500, true })
			for range 40 {
				if _, last = o.watch("b", 100*time.Millisecond); last.Agreement > replica.CatchingUp && !o.Converged() {
					t.Fatalf("factor %d, seed %d: agreement %d before the writes came", factor, seed, last.Agreement)
				}
			}
			o.EachLink(func(_, _ string, l *Link) { l.BytesPerSecond, l.NoDatagrams = 0, false })
			_, last = o.watch("b", 60*time.Second, "a")
			expect("healed, under load", max(last.Agreement, replica.InStep), last.Agreement)

			o.Cut("b", "c")
			if _, last = o.watch("b", 5*time.Second); fmt.Sprint(last.Missing) != "[c]" {
				t.Errorf("b misses %v", last.Missing)
			}
			expect("with a link cut elsewhere", last.Agreement, replica.Identical)
		}
	}
}

func TestAPeerThatLacksAThirdNodesWritesIsCatchingUp(t *testing.T) {
	o := &onlooker{Cluster: New(Config{Nodes: []string{"a", "b", "c"}, Seed: 1})}
	o.watch("b", 5*time.Second)
	// Repair cannot relay c's writes without a stream, but a's own go by datagram.
	o.Cut("b", "c")
	o.Link("a", "b").NoStream = true
	o.watch("b", 5*time.Second, "a", "c")
	if worst, last := o.watch("b", 5*time.Second, "a", "c"); worst != replica.CatchingUp || last.Agreement != worst {
		t.Errorf("agreement was %d at worst, and %d at last", worst, last.Agreement)
	}
}
