package gossip

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	protobuf "google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/wiring"
)

func runOf(name string, origin crdt.Origin, generation uint64) rosterEntry {
	addr := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(origin))
	return rosterEntry{Member: wiring.Member{Name: name, Region: "r", Origin: origin, ClusterAddr: addr, SyncPort: 1}, generation: generation}
}

func rosterOf(self rosterEntry) *memberRoster {
	return &memberRoster{self: self, others: map[string]rosterEntry{}}
}

func TestRosterIgnoresOrder(t *testing.T) {
	runs := rapid.Custom(func(t *rapid.T) rosterEntry {
		e := runOf(rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "name"),
			crdt.Origin(rapid.IntRange(1, 4).Draw(t, "origin")), rapid.Uint64Range(0, 3).Draw(t, "generation"))
		if rapid.Bool().Draw(t, "removed") {
			e.remove(time.Unix(0, rapid.Int64Range(0, 2).Draw(t, "at")))
		}
		return e
	})
	rapid.Check(t, func(t *rapid.T) {
		entries := rapid.SliceOf(runs).Draw(t, "entries")
		x, y := rosterOf(runOf("x", 9, 0)), rosterOf(runOf("y", 10, 0))
		for _, e := range entries {
			x.merge(e)
		}
		for _, e := range rapid.Permutation(slices.Concat(entries, entries)).Draw(t, "shuffled") {
			y.merge(e)
		}
		if !maps.Equal(x.others, y.others) {
			t.Fatalf("%v != %v", x.others, y.others)
		}
	})
}

func TestRunningNodeWinsWhateverItsClock(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		generations := rapid.Uint64Range(0, 1<<63)
		dead := runOf("b", 2, generations.Draw(t, "dead"))
		running := rosterOf(runOf("b", rapid.SampledFrom([]crdt.Origin{1, 3}).Draw(t, "origin"), generations.Draw(t, "running")))
		peer := rosterOf(runOf("a", 9, 0))
		peer.merge(dead)
		running.outbid(dead, time.Time{})
		peer.merge(running.self)
		peer.merge(dead)
		if peer.others["b"] != running.self {
			t.Fatalf("the peer holds %v", peer.others["b"])
		}
	})
}

func TestRemovalHoldsUntilTheNodeAnswersIt(t *testing.T) {
	running, peer := rosterOf(runOf("b", 2, firstGeneration(time.Now()))), rosterOf(runOf("a", 9, 0))
	for round := range 2 * staleBids {
		// The removal is made from an entry of an older run, as a restarted node recalls it.
		removal := runOf("b", 1, 0)
		removal.remove(time.Unix(int64(round), 0))
		peer.merge(running.self)
		got := []rosterChange{peer.merge(removal), peer.merge(running.self), running.outbid(removal, time.Time{})}
		got = append(got, peer.merge(running.self), peer.merge(removal))
		if want := []rosterChange{rosterRemoved, rosterKept, rosterReclaimed, rosterAdded, rosterKept}; !slices.Equal(got, want) {
			t.Fatalf("round %d: got %v, want %v", round, got, want)
		}
	}
}

func TestTwoRunningNodesWithOneNameAreNoticed(t *testing.T) {
	x, y, now := rosterOf(runOf("a", 1, 1)), rosterOf(runOf("a", 2, 2)), time.Now()
	for range staleBids {
		if x.outbid(y.self, now) != rosterReclaimed || y.outbid(x.self, now) != rosterReclaimed {
			t.Fatal("an early bid was held back")
		}
	}
	got := []rosterChange{x.outbid(y.self, now), x.outbid(y.self, now.Add(rivalPause))}
	if want := []rosterChange{rosterKept, rosterContested}; !slices.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func TestBadMetadataIsAnError(t *testing.T) {
	if _, err := encodeMeta(runOf(strings.Repeat("n", 512), 1, 1)); err == nil || !strings.Contains(err.Error(), "too long") {
		t.Errorf("a long name: %v", err)
	}
	lost := runOf("a", 1, 1).toProto()
	lost.ClusterAddress = "nowhere"
	meta, _ := protobuf.Marshal(lost)
	if _, err := decodeMeta(meta); err == nil || !strings.Contains(err.Error(), "malformed address") {
		t.Errorf("a bad address: %v", err)
	}
}

func FuzzDecodeRoster(f *testing.F) {
	f.Add(encodeRoster(rosterState{sender: runOf("a", 1, 1), others: []rosterEntry{runOf("b", 2, 2)}, agreed: map[string]string{"n": "3"}}))
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, data []byte) {
		state, err := decodeRoster(data)
		if err != nil {
			return
		}
		again, err := decodeRoster(encodeRoster(state))
		if err != nil || again.sender != state.sender || !slices.Equal(again.others, state.others) || !maps.Equal(again.agreed, state.agreed) {
			t.Fatalf("%v came back as %v, %v", state, again, err)
		}
	})
}
