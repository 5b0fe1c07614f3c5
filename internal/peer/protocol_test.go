package peer

import (
	"testing"

	"pgregory.net/rapid"
)

func TestCommonIsTheHighestVersionInBothRanges(t *testing.T) {
	ranges := rapid.Custom(func(t *rapid.T) Protocols {
		return Protocols{Protocol(rapid.IntRange(0, 6).Draw(t, "oldest")), Protocol(rapid.IntRange(0, 6).Draw(t, "newest"))}
	})
	rapid.Check(t, func(t *rapid.T) {
		a, b := ranges.Draw(t, "a"), ranges.Draw(t, "b")
		var want Protocol
		for p := max(a.Oldest, b.Oldest); p <= a.Newest && p <= b.Newest; p++ {
			want = p
		}
		if a.Common(b) != want || b.Common(a) != want {
			t.Fatalf("one side chooses %d and the other %d, want %d", a.Common(b), b.Common(a), want)
		}
	})
}

func TestAMessageStatesTheVersionAgreedWithItsPeer(t *testing.T) {
	for agreed, want := range map[Protocol]Protocol{0: oldestProtocol, 1: 1, 2: 2} {
		p := Peer{Self: &Self{}, Protocol: agreed}
		if got := Protocol(p.Encode(samples()["ack"])[0]); got != want {
			t.Errorf("with %d agreed, a message states %d", agreed, got)
		}
	}
}
