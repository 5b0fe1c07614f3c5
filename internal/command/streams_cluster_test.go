package command_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/sim"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// streamCluster is the nodes a, b and c, and the stream s with the group g.
type streamCluster struct {
	*sim.Cluster
	t *testing.T
}

// onEachPath runs a test where a healed link is caught up by deltas, and where the
// backlog holds none, so that repair must do it.
func onEachPath(t *testing.T, seed uint64, test func(c streamCluster)) {
	for _, path := range []struct {
		name           string
		backlog, reply int
	}{{"deltas", 0, 0}, {"repair", 1, 300}} {
		t.Run(path.name, func(t *testing.T) {
			c := streamCluster{t: t, Cluster: sim.New(sim.Config{
				Nodes: []string{"a", "b", "c"}, Seed: seed, BacklogBytes: path.backlog, RepairReplyBytes: path.reply,
			})}
			c.settle()
			test(c)
		})
	}
}

func (c streamCluster) do(node, line string) resp.Value {
	return c.Node(node).Do(strings.Fields(line)...)
}

func (c streamCluster) await(what string, done func() bool) {
	c.t.Helper()
	if !c.Until(time.Minute, done) {
		c.t.Fatalf("never %s", what)
	}
}

func (c streamCluster) settle() {
	c.t.Helper()
	c.HealAll()
	c.await("converged", func() bool { return c.Connected() && c.Converged() })
}

// cells counts a node's cells of a kind, or of all if that is empty, tombstones included.
func (c streamCluster) cells(node, kind string) (n int) {
	c.Node(node).Store().Dump(func(_, _ int, _ []byte, cells []store.Cell) {
		for _, cell := range cells {
			if kind == "" || cell.Kind == kind {
				n++
			}
		}
	})
	return n
}

// play runs lines of "node> command => reply", where the node may be "all" and the
// reply may be left out, and of "cut node" and "heal".
func (c streamCluster) play(script string) {
	c.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		line = strings.TrimSpace(line)
		who, call, isCall := strings.Cut(line, "> ")
		call, want, checked := strings.Cut(call, " => ")
		if node, cut := strings.CutPrefix(line, "cut "); cut {
			c.Isolate(node)
		} else if !isCall {
			c.settle()
		}
		for _, n := range c.Nodes() {
			if who != n.Name && who != "all" {
				continue
			}
			if got := c.do(n.Name, call); checked && got.String() != want || !checked && got.Kind == resp.Error {
				c.t.Fatalf("%s> %s\n got %s\nwant %s", n.Name, call, got, want)
			}
		}
		c.Advance(time.Millisecond)
	}
}

func TestStreamConflicts(t *testing.T) {
	const start = `
		a> XADD s 5-0 n 5
		a> XGROUP CREATE s g 0
		heal
		cut a`
	for name, script := range map[string]string{
		"a late entry is delivered, once": `
			a> XADD s 6-0 n 6
			b> XADD s 7-0 n 7
			b> XREADGROUP GROUP g w NOACK STREAMS s >
			heal
			all> XINFO GROUPS s => [["name" "g" "consumers" 1 "pending" 0 "last-delivered-id" "7-0" "entries-read" 2 "lag" 1]]
			c> XREADGROUP GROUP g w STREAMS s > => [["s" [["6-0" ["n" "6"]]]]]
			heal
			all> XREADGROUP GROUP g w STREAMS s > => nil
			all> XINFO GROUPS s => [["name" "g" "consumers" 1 "pending" 1 "last-delivered-id" "7-0" "entries-read" 3 "lag" 0]]`,
		"a copy owes the late entry too": `
			a> XADD s 6-0 n 6
			b> XADD s 7-0 n 7
			b> XREADGROUP GROUP g w STREAMS s >
			heal
			c> RENAME s t
			heal
			all> XREADGROUP GROUP g w STREAMS t > => [["t" [["6-0" ["n" "6"]]]]]`,
		"$ passes only what it saw": `
			a> XADD s 6-0 n 6
			b> XADD s 7-0 n 7
			b> XGROUP SETID s g $
			heal
			c> XREADGROUP GROUP g w STREAMS s > => [["s" [["6-0" ["n" "6"]]]]]`,
		"twins both survive, and stay together": `
			a> XADD s 6-0 n 6
			b> XADD s 6-0 n 6
			b> XREADGROUP GROUP g w NOACK STREAMS s >
			heal
			all> XLEN s => 3
			all> XRANGE s 6 + COUNT 1 => [["6-0" ["n" "6"]] ["6-0" ["n" "6"]]]
			c> XREADGROUP GROUP g w STREAMS s > => [["s" [["6-0" ["n" "6"]]]]]
			c> XDEL s 6-0 => 2`,
		"a trim takes only what it saw": `
			a> XADD s 6-0 n 6
			b> XADD s 7-0 n 7
			b> XTRIM s MINID 9 => 2
			heal
			all> XRANGE s - + => [["6-0" ["n" "6"]]]
			all> XADD s 7-0 n 7 => (error) ERR The ID specified in XADD is equal or smaller than the target stream top item`,
		"a claim outlives an acknowledgement that missed it": `
			a> XREADGROUP GROUP g w STREAMS s >
			heal
			cut a
			b> XCLAIM s g v 0 5-0
			a> XACK s g 5-0 => 1
			heal
			all> XPENDING s g => [1 "5-0" "5-0" [["v" "1"]]]`,
		"a rewind beats a read": `
			b> XGROUP SETID s g 0
			a> XREADGROUP GROUP g w STREAMS s >
			heal
			c> XREADGROUP GROUP g v STREAMS s > => [["s" [["5-0" ["n" "5"]]]]]`,
		"groups created apart share their progress": `
			a> XGROUP CREATE s h 0
			a> XREADGROUP GROUP h w STREAMS s >
			b> XGROUP CREATE s h 0
			heal
			all> XREADGROUP GROUP h v STREAMS s > => nil
			all> XPENDING s h => [1 "5-0" "5-0" [["w" "1"]]]`,
		"a second CREATE does not move a group": `
			a> XGROUP CREATE s h 0
			b> XGROUP CREATE s h $
			heal
			c> XREADGROUP GROUP h v STREAMS s > => [["s" [["5-0" ["n" "5"]]]]]`,
		"a destroyed group stays so": `
			b> XGROUP DESTROY s g => 1
			a> XGROUP SETID s g 0
			a> XREADGROUP GROUP g w STREAMS s >
			heal
			all> XINFO GROUPS s => []
			c> XGROUP CREATE s g 0
			c> XPENDING s g => [0 nil nil nil]`,
		"an add outlives a delete": `
			a> XADD s 6-0 n 6
			a> XREADGROUP GROUP g w STREAMS s >
			b> DEL s
			heal
			all> XRANGE s - + => [["6-0" ["n" "6"]]]
			all> XINFO GROUPS s => []
			c> XDEL s 6-0
			c> TYPE s => stream`,
		"a remnant does not keep another type alive": `
			b> DEL s
			b> SADD s m
			a> XREADGROUP GROUP g w STREAMS s >
			heal
			all> TYPE s => set
			c> SREM s m
			c> EXISTS s => 0`,
	} {
		t.Run(name, func(t *testing.T) { onEachPath(t, 1, func(c streamCluster) { c.play(start + script) }) })
	}
}

func TestDeleteLeavesNoGhostStream(t *testing.T) {
	onEachPath(t, 1, func(c streamCluster) {
		c.play(`
			a> XADD s 5-0 n 5
			a> XGROUP CREATE s g 0
			heal
			cut a
			b> DEL s
			a> XREADGROUP GROUP g w STREAMS s >
			a> XREADGROUP GROUP g w STREAMS s >
			a> XDEL s 5-0
			heal
			all> EXISTS s => 0
			all> DBSIZE => 0`)
		c.await("freed the stream", func() bool {
			records := 0
			for _, n := range c.Nodes() {
				n.Store().Dump(func(int, int, []byte, []store.Cell) { records++ })
			}
			return records == 0
		})
	})
}

func TestPendingEntryInTransitIsNotTakenForDeleted(t *testing.T) {
	c := streamCluster{t: t, Cluster: sim.New(sim.Config{Nodes: []string{"a", "b", "c"}})}
	c.play("a> XGROUP CREATE s g 0 MKSTREAM\nheal")
	c.Cut("a", "c")
	c.do("a", "XADD s 5-0 n 5")
	c.await("delivered", func() bool { return len(c.do("b", "XREADGROUP GROUP g w STREAMS s >").Elems) > 0 })
	c.await("told c", func() bool { return c.do("c", "XPENDING s g").Elems[0].Int == 1 })
	c.play(`
		c> XLEN s => 0
		c> XAUTOCLAIM s g v 0 0 => ["0-0" [] []]
		c> XREADGROUP GROUP g w STREAMS s 0 => [["s" []]]
		heal
		c> XAUTOCLAIM s g v 0 0 => ["0-0" [["5-0" ["n" "5"]]] []]`)
}

func TestWritesOnANodeThatIsCatchingUpSpareAGroup(t *testing.T) {
	c := streamCluster{t: t, Cluster: sim.New(sim.Config{Nodes: []string{"a", "b"}})}
	c.play("a> XGROUP CREATE s g 0 MKSTREAM\na> XADD s 5-0 n 5\nheal")
	a, b := c.Node("a").Store(), store.New(store.Config{Origin: 2, Replicated: true})
	from, _ := a.Cut(sim.Epoch)
	c.do("a", "XREADGROUP GROUP g w STREAMS s >")
	to, read := a.Cut(sim.Epoch)
	if _, err := b.Merge(sim.Epoch, store.Batch{Origin: a.Origin(), From: from, To: to, Deltas: read}); err != nil {
		t.Fatal(err)
	}
	tx, key := b.NewTx(), []byte("s")
	tx.Add(key)
	tx.Begin(sim.Epoch)
	defer tx.Commit()
	tx.CreateGroup(key, []byte("g"), store.StreamID{}, store.Unknown)
	if d, pending := tx.Groups(key)[0].Pending(store.StreamID{Ms: 5}); !pending || !d.InTransit {
		t.Fatalf("the delivery is %+v, pending: %v", d, pending)
	}
}

// Field case 14.
func TestAddsInOneMillisecondBothSurvive(t *testing.T) {
	onEachPath(t, 1, func(c streamCluster) {
		c.Isolate("a")
		first, second := c.do("a", "XADD s * from a").Text, c.do("b", "XADD s * from b").Text
		if ms, _, _ := strings.Cut(first, "-"); first == second || !strings.HasPrefix(second, ms+"-") {
			c.t.Fatalf("the IDs are %s and %s", first, second)
		}
		c.settle()
		all := c.do("c", "XRANGE s - +")
		if ids := entryTexts(all, 0); len(ids) != 2 || !slices.Contains(ids, first) || !slices.Contains(ids, second) {
			c.t.Fatalf("the stream holds %s", all)
		}
		c.play("all> XRANGE s - + => " + all.String())
	})
}

// entryTexts returns the ID of each entry for 0, and its first value for 1.
func entryTexts(entries resp.Value, part int) (texts []string) {
	for _, entry := range entries.Elems {
		text := entry.Elems[part]
		if part == 1 {
			text = text.Elems[1]
		}
		texts = append(texts, text.Text)
	}
	return texts
}

func TestCappedStreamStaysSmallThroughRestarts(t *testing.T) {
	onEachPath(t, 1, func(c streamCluster) {
		c.play("a> XGROUP CREATE s g 0 MKSTREAM\nheal")
		for round := range 12 {
			for i := range 40 {
				c.do("abc"[i%3:][:1], fmt.Sprint("XADD s MAXLEN 5 * n ", round))
				c.do("abc"[i%2:][:1], "XREADGROUP GROUP g w NOACK STREAMS s >")
				c.Advance(4 * time.Millisecond)
			}
			c.settle()
			c.Node("c").Stop()
			c.Node("c").Start()
			c.settle()
		}
		c.do("a", "XTRIM s MAXLEN 5")
		// Each run of a node leaves its share of the count of adds, and nothing else.
		c.await("shrank", func() bool { return c.cells("b", "")-c.cells("b", "entries-added-counter") < 30 })
	})
}
