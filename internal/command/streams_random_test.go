package command_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/sim"
)

var streamSeeds = flag.Uint64("stream-seeds", 15, "how many seeds the random tests of streams run")

// streamRun drives a cluster at random, and remembers what its clients were told.
type streamRun struct {
	streamCluster
	rng *rand.Rand
	// added holds each entry's value, which is unique, and givenBy the nodes that delivered it.
	added   []string
	givenBy map[string]string
	// given and acked hold the IDs that anyone was given, and that anyone acknowledged.
	given, acked map[string]bool
	ids          []string
}

func eachStreamRun(t *testing.T, test func(r *streamRun)) {
	for seed := range *streamSeeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			onEachPath(t, seed, func(c streamCluster) {
				r := &streamRun{
					streamCluster: c, rng: rand.New(rand.NewPCG(seed, 1)),
					givenBy: map[string]string{}, given: map[string]bool{}, acked: map[string]bool{}, ids: []string{"0-1"},
				}
				for _, n := range c.Nodes() {
					n.SetClock(time.Duration(r.rng.IntN(200))*time.Millisecond, 0)
				}
				c.EachLink(func(_, _ string, l *sim.Link) { l.Loss, l.Duplication, l.Jitter = 0.1, 0.05, 30*time.Millisecond })
				test(r)
			})
		})
	}
}

func (r *streamRun) pick(choices ...string) string { return choices[r.rng.IntN(len(choices))] }

func (r *streamRun) recentID() string { return r.pick(r.ids[max(len(r.ids)-8, 0):]...) }

// step adds, reads, acknowledges or claims on a node, or cuts or heals links.
func (r *streamRun) step(node string) {
	switch n := r.rng.IntN(100); {
	case n < 40:
		// Whole seconds make twins.
		id := r.pick("*", "*", fmt.Sprint(r.Node(node).Wall()/1e9*1000+1000))
		value := fmt.Sprint("v", len(r.added))
		if reply := r.do(node, "XADD s "+id+" n "+value); !strings.HasPrefix(reply.String(), "(error)") {
			r.added, r.ids = append(r.added, value), append(r.ids, reply.Text)
		}
	case n < 70:
		r.read(node, 1+r.rng.IntN(3))
	case n < 80:
		if id := r.recentID(); r.do(node, "XACK s g "+id).Int == 1 {
			r.acked[id] = true
		}
	case n < 85:
		r.do(node, "XAUTOCLAIM s g "+r.pick("v", "w")+" 0 "+r.recentID()+" COUNT 2")
	case n < 88:
		r.do(node, "XINFO GROUPS s")
	case n < 94:
		r.Link(node, r.pick(strings.Split(strings.Replace("abc", node, "", 1), "")...)).Down = true
	case n < 96:
		r.HealAll()
	}
	r.Advance(time.Duration(r.rng.IntN(1<<r.rng.IntN(9))) * time.Millisecond)
}

func (r *streamRun) read(node string, count int) (values []string) {
	for _, stream := range r.do(node, fmt.Sprint("XREADGROUP GROUP g ", r.pick("v", "w"), " COUNT ", count, " STREAMS s >")).Elems {
		for _, id := range entryTexts(stream.Elems[1], 0) {
			r.given[id] = true
		}
		values = entryTexts(stream.Elems[1], 1)
	}
	for _, value := range values {
		r.givenBy[value] += node
	}
	return values
}

// agree heals the cluster, adds a node that has only repair to go by, and checks that all
// show the same stream and would deliver the same entries.
func (r *streamRun) agree() (owed []string) {
	r.EachLink(func(_, _ string, l *sim.Link) { l.Loss = 0 })
	r.Add("d")
	r.settle()
	seenTime := regexp.MustCompile(`"seen-time" \d+`)
	var want string
	for _, n := range r.Nodes() {
		got := seenTime.ReplaceAllString(fmt.Sprint(r.do(n.Name, "XINFO STREAM s FULL COUNT 0"), r.do(n.Name, "XPENDING s g")), "")
		owed = r.read(n.Name, 0)
		if got += fmt.Sprint(owed); n.Name == "a" {
			want = got
		} else if got != want {
			r.t.Fatalf("a has\n%s\nand %s has\n%s", want, n.Name, got)
		}
	}
	return owed
}

func TestGroupDeliversEveryEntry(t *testing.T) {
	eachStreamRun(t, func(r *streamRun) {
		r.play("a> XGROUP CREATE s g $ MKSTREAM\nheal")
		for range 300 {
			r.step(r.pick("a", "b", "c"))
		}
		for _, value := range r.agree() {
			if len(r.givenBy[value]) != len(r.Nodes()) {
				r.t.Errorf("%s was still owed after a delivery: %s gave it", value, r.givenBy[value])
			}
		}
		held := entryTexts(r.do("d", "XRANGE s - +"), 1)
		for _, value := range r.added {
			by := r.givenBy[value]
			if !slices.Contains(held, value) || by == "" || len(slices.Compact(slices.Sorted(slices.Values([]byte(by))))) < len(by) {
				r.t.Errorf("%s: held is %v, and it was delivered by %q", value, slices.Contains(held, value), by)
			}
		}
		pending := entryTexts(r.do("d", "XPENDING s g - + 1000"), 0)
		for id := range r.given {
			if !r.acked[id] && !slices.Contains(pending, id) {
				r.t.Errorf("%s was never acknowledged, and is not pending", id)
			}
		}

		// Once `seen` has caught up, one delivery folds the progress into a mark for each writer.
		r.Advance(10 * time.Second)
		r.play("a> XADD s * n last\na> XREADGROUP GROUP g w STREAMS s >")
		r.await("folded the progress", func() bool { return r.cells("b", "passed") == 0 })
	})
}

func TestStreamsConvergeUnderAnyCommands(t *testing.T) {
	eachStreamRun(t, func(r *streamRun) {
		for range 400 {
			node := r.pick("a", "b", "c")
			if r.rng.IntN(4) > 0 {
				r.step(node)
				continue
			}
			r.do(node, r.pick(
				"XGROUP CREATE s g "+r.pick("0", "$")+" MKSTREAM", "XGROUP CREATE s g 0", "XGROUP SETID s g "+r.recentID(),
				"XTRIM s MAXLEN 6", "XDEL s "+r.recentID(), "XGROUP DELCONSUMER s g v", "XREADGROUP GROUP g w STREAMS s 0",
				"XCLAIM s g v 0 "+r.recentID()+" FORCE LASTID "+r.recentID(), "XSETID s "+r.recentID()+r.pick("", " ENTRIESADDED 50"),
				r.pick("DEL s", "XGROUP DESTROY s g", "COPY s t REPLACE", "RENAME t s", "SADD s m", "SREM s m", "FLUSHALL")))
		}
		r.agree()
	})
}
