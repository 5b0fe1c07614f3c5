package scenario

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/sim"
)

func TestATransactionAppearsWholeOnPeers(t *testing.T) {
	const transfers = 200
	s := newStage(t, sim.Config{Nodes: []string{"a", "b"}})
	l := s.Link("a", "b")
	l.Jitter, l.Duplication = 30*time.Millisecond, 0.2
	b, states := s.Node("b"), map[int64]bool{}
	for i := 0; !states[transfers]; i++ {
		if i < transfers {
			// Some are too large for a datagram.
			note := strconv.Itoa(i) + strings.Repeat(".", i%5*1000)
			s.run("a> MULTI", "a> SADD ids "+strconv.Itoa(i), "a> RPUSH notes "+note, "a> HSET index "+strconv.Itoa(i)+" v", "a> EXEC")
		} else if s.Now()-s.began > time.Minute {
			t.Fatal("the transactions did not arrive")
		}
		s.Advance(2 * time.Millisecond)
		ids, notes, index := b.Do("SCARD", "ids").Int, b.Do("LLEN", "notes").Int, b.Do("HLEN", "index").Int
		if ids != notes || ids != index {
			t.Fatalf("b has %d IDs, %d notes and %d index entries", ids, notes, index)
		}
		states[ids] = true
	}
	if len(states) < 5 {
		t.Errorf("b was seen in only %d states", len(states))
	}
}

func TestListPositionsStaySmall(t *testing.T) {
	eachWay(t, func(t *testing.T, cfg sim.Config) {
		s := newStage(t, cfg)
		longest := func() (size int) {
			for _, cell := range s.Node("c").Do("GODWIT", "INSPECT", "q").Elems {
				if cell.Elems[1].Text == "item" {
					size = max(size, len(cell.Elems[3].Text))
				}
			}
			return size
		}
		s.run("a> RPUSH q x", "sync")
		first := longest()
		for range 20 {
			s.run("cut a")
			for range 50 {
				s.run("a> RPUSH q x", "a> LPOP q", "b> LPUSH q y", "b> RPOP q")
			}
			s.run("heal")
		}
		s.run("settle")
		if got := longest(); first == 0 || got != first {
			t.Errorf("the longest position has %d bytes, and the first had %d", got, first)
		}
	})
}

func TestStreamEntriesOfOneMillisecondGetTwoIDs(t *testing.T) {
	eachWay(t, func(t *testing.T, cfg sim.Config) {
		s := newStage(t, cfg)
		s.run("cut a")
		first, second := s.Node("a").Do("XADD", "s", "*", "from", "a").Text, s.Node("b").Do("XADD", "s", "*", "from", "b").Text
		if ms, _, _ := strings.Cut(first, "-"); first == second || !strings.HasPrefix(second, ms+"-") {
			t.Fatalf("the IDs are %q and %q, want two of one millisecond", first, second)
		}
		s.run("heal", "all> XLEN s => 2", "all> XRANGE s - +",
			"all> XRANGE s "+first+" "+first+` => [["..." ["from" "a"]]]`,
			"all> XRANGE s "+second+" "+second+` => [["..." ["from" "b"]]]`)
	})
}
