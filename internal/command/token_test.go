package command

import (
	"bytes"
	"slices"
	"testing"

	protobuf "google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/proto"
)

func TestTokenFormat(t *testing.T) {
	marks := []*mark{{partition: anyPartition, stamp: crdt.Stamp{Time: 1 << 60, Origin: 0xa1}}, {partition: 7, stamp: crdt.Stamp{Time: 5, Origin: 0xb2}}}
	golden := testkit.Golden(t, "token-v1", encodeToken(marks))
	got, err := decodeToken(golden, 16)
	if err != nil || !slices.EqualFunc(got, marks, func(a, b *mark) bool { return a.stamp == b.stamp && a.partition == b.partition }) {
		t.Errorf("read %v (%v)", got, err)
	}
}

func TestATokenCoversEveryWrite(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		var ws writes
		var all []mark
		for range rapid.IntRange(0, 12).Draw(rt, "writes") {
			m := mark{partition: rapid.IntRange(0, 4).Draw(rt, "partition"), stamp: crdt.Stamp{
				Time: rapid.Uint64Range(1, 3).Draw(rt, "step") + 3*uint64(len(all)), Origin: crdt.Origin(rapid.IntRange(1, 3).Draw(rt, "origin")),
			}}
			ws.note(m.partition, m.stamp, "")
			all = append(all, m)
		}
		marks, err := decodeToken(encodeToken(condense((&Session{router: &router{}, writes: ws}).marks())), 16)
		if err != nil || len(marks) > 3 {
			rt.Fatalf("%d marks (%v)", len(marks), err)
		}
		for _, w := range all {
			if !slices.ContainsFunc(marks, func(m *mark) bool {
				return m.stamp.Origin == w.stamp.Origin && m.stamp.Time >= w.stamp.Time && (m.partition == w.partition || m.partition == anyPartition)
			}) {
				rt.Fatalf("nothing covers %+v", w)
			}
		}
	})
}

func FuzzToken(f *testing.F) {
	f.Add(encodeToken(nil))
	f.Add(encodeToken([]*mark{{partition: 3}}))
	f.Fuzz(func(t *testing.T, token []byte) {
		marks, err := decodeToken(token, 16)
		if err != nil {
			return
		}
		if again, err := decodeToken(encodeToken(marks), 16); err != nil || len(again) != len(marks) {
			t.Errorf("%q does not survive a round trip: %v", token, err)
		}
	})
}

func sampleRequests() []byte {
	command := func(line string) []*proto.ForwardCommand {
		return []*proto.ForwardCommand{{Args: bytes.Fields([]byte(line))}}
	}
	encoded, _ := protobuf.Marshal(&proto.ForwardRequests{Requests: []*proto.ForwardRequest{
		{User: "default", Db: 2, Protocol: 3, Commands: command("WATCH k"), Partitions: []uint32{7}, Watches: true},
		{Kind: proto.ForwardRequest_TRANSACTION, User: "default", Db: 2, Protocol: 3, Commands: command("INCR k"), Partitions: []uint32{7}},
		{User: "default", Protocol: 2, Commands: command("GET k"), After: []*proto.ForwardMark{{Partition: anyPartition, Origin: 9, Time: 9}}},
		{User: "default", Protocol: 2, Commands: command("GET k")},
		{Round: 1, User: "other", Protocol: 2, Commands: command("GET k")},
		{Round: 1, User: "default", Protocol: 2, Commands: command("BLPOP q 2")},
		{Kind: proto.ForwardRequest_UNBLOCK, Error: []byte("UNBLOCKED")},
	}})
	return encoded
}

// entertain gives a new guest a batch of requests, and returns its replies.
func entertain(t testing.TB, encoded []byte) *proto.ForwardReplies {
	var batch proto.ForwardRequests
	replies := &proto.ForwardReplies{}
	if protobuf.Unmarshal(encoded, &batch) != nil {
		return replies
	}
	guest := newFixture(t, nil).x.NewGuest(&testLink{})
	defer guest.Close()
	for _, request := range batch.Requests {
		if guest.Take(request) != nil {
			break
		}
		replies.Replies = append(replies.Replies, guest.Replies()...)
	}
	return replies
}

func TestForwardFormat(t *testing.T) {
	got := entertain(t, testkit.Golden(t, "forward-requests-v1", sampleRequests()))
	fresh, _ := protobuf.Marshal(got)
	var want proto.ForwardReplies
	if err := protobuf.Unmarshal(testkit.Golden(t, "forward-replies-v1", fresh), &want); err != nil || !protobuf.Equal(got, &want) {
		t.Errorf("got %v\nwant %v (%v)", got, &want, err)
	}
	var outline []string
	for _, reply := range got.Replies {
		outline = append(outline, reply.Status.String()+string(reply.Reply[:min(len(reply.Reply), 3)]))
	}
	if want := []string{"DONE+OK", "DONE*1\r", "REFUSED", "SKIPPED", "DONE-NO", "BLOCKED", "DONE-UN"}; !slices.Equal(outline, want) {
		t.Errorf("got %q, want %q", outline, want)
	}
}

func FuzzGuest(f *testing.F) {
	f.Add(sampleRequests())
	f.Fuzz(func(t *testing.T, encoded []byte) {
		for _, reply := range entertain(t, encoded).Replies {
			if reply.Status != proto.ForwardReply_DONE && len(reply.Reply) > 0 {
				t.Errorf("%v has output", reply)
			}
		}
	})
}
