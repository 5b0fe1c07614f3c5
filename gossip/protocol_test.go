package gossip

import (
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/wiring"
)

func startSpeaking(t *testing.T, name string, oldest, newest peer.Protocol, seeds ...string) *testMember {
	cfg := memberConfig(t, name, anyLoopbackPort, seeds...)
	cfg.Self.Release, cfg.Self.Protocols = "release-of-"+name, peer.Protocols{Oldest: oldest, Newest: newest}
	return startMemberWith(t, cfg)
}

func TestRosterVersion1(t *testing.T) {
	sender, former := runOf("a", 1, 2), runOf("b", 3, 4)
	sender.Region, sender.ClientAddr, sender.Leaving, sender.agreed = "eu", "10.0.0.1:6379", true, hashAgreed(map[string]string{"n": "3"})
	sender.Release, sender.Protocols, former.Removed = "v0.1.0", peer.Protocols{Oldest: 1, Newest: 2}, 4
	want := rosterState{sender: sender, others: []rosterEntry{former}, agreed: map[string]string{"n": "3"}, accompanied: true}
	got, err := decodeRoster(testkit.Golden(t, "roster-v1", encodeRoster(want)))
	if err != nil || got.sender != sender || !slices.Equal(got.others, want.others) || got.agreed["n"] != "3" || !got.accompanied {
		t.Errorf("decoded %+v, %v; want %+v", got, err, want)
	}
}

// A later node waits to see its own entry, whole, in each member's roster.
func TestFieldsOfALaterReleaseArePassedOn(t *testing.T) {
	later := runOf("a", 1, 1).toProto()
	later.ProtoReflect().SetUnknown(protowire.AppendString(protowire.AppendTag(nil, 1000, protowire.BytesType), "new"))
	e, err := rosterEntryFromProto(later)
	if err != nil || !protobuf.Equal(e.toProto(), later) {
		t.Errorf("%v became %v, %v", later, e.toProto(), err)
	}
}

func TestNodeWithNoProtocolInCommonIsRefused(t *testing.T) {
	t.Parallel()
	old := startSpeaking(t, "old", 1, 1)
	late := startSpeaking(t, "late", 2, 3, old.address())
	select {
	case err := <-late.Refused():
		if text := err.Error(); !strings.Contains(text, "release-of-late speaks protocol 2 to 3") || !strings.Contains(text, `"release-of-old"`) {
			t.Errorf("the newcomer stops with: %v", err)
		}
	case <-time.After(testkit.Patience):
		t.Fatal("the newcomer does not stop")
	}
	old.output.Await(t, `its_release=release-of-late its_protocols="2 to 3" our_release=release-of-old our_protocols=1`, 1)
	late.Close()
	middle := startSpeaking(t, "middle", 1, 2, old.address())
	awaitRoster(t, "middle old", old, middle)

	// One that a third member admits has a place on the ring, and so must count as a member that is away.
	startSpeaking(t, "later", 2, 3, middle.address())
	awaitRoster(t, "(later) middle old", old)
}

func TestKeyOfVersion1(t *testing.T) {
	keys, err := newKeyring(wiring.MembershipConfig{Secret: "secret", Cluster: "cluster"})
	if err != nil {
		t.Fatal(err)
	}
	if got := keys.GetPrimaryKey(); !slices.Equal(got, testkit.Golden(t, "key-v1", got)) {
		t.Errorf("the key is %x", got)
	}
}
