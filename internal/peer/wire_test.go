package peer

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/proto"
)

// samples holds a message of each kind, with every field of version 1 set somewhere.
func samples() map[string]*proto.Envelope {
	vector := &proto.Vector{Origins: []uint64{1, 2}, Times: []uint64{100, 200}, Rest: 3}
	all := map[string]*proto.Envelope{
		"heartbeat": {Heartbeat: &proto.Heartbeat{
			Sent: 1, Echo: new(int64(0)), EchoAge: 2, Wall: 3, HearsDatagrams: true, Seen: vector, Gaps: vector, Stable: vector,
			Digest: 4, Members: 5, Absent: []*proto.Exposure{{Name: "c", Time: 6}},
		}},
		"batch": {Batch: &proto.Batch{From: 100, To: 200, Lost: 50, Deltas: []byte("deltas")}},
		"ack":   {Ack: 200},
		"open":  {Request: &proto.RepairRequest{Id: 1, Open: &proto.RepairOpen{Partitions: []uint32{0, 1023}, Digest: 2, Seen: vector}}},
		"opened": {Reply: &proto.RepairReply{Id: 1, Opened: &proto.RepairOpened{
			Seen: []*proto.RepairSeen{{Seen: vector, Partitions: []uint32{7}}}, Roots: []uint64{8, 9}, Members: 10,
			Names: []*proto.OriginName{{Origin: 1, Name: "a"}},
		}}},
		"queries": {Request: &proto.RepairRequest{Id: 2, Queries: []*proto.RepairQuery{
			{Partition: 1, Question: &proto.RepairQuery_Node{}},
			{Partition: 2, Question: &proto.RepairQuery_List{List: &proto.RepairList{Leaves: []byte{0xff}, Cursor: 3, Cells: true}}},
			{Partition: 4, Question: &proto.RepairQuery_Fetch{Fetch: &proto.RepairFetch{
				Db: 5, Key: []byte("key"), From: []byte("from"), Limit: []byte("limit"), Whole: true,
			}}},
		}}},
		"answers": {Reply: &proto.RepairReply{Id: 2, Answers: []*proto.RepairAnswer{
			{Hashes: []uint64{1, 2}},
			{Cells: []byte("cells"), Keys: []*proto.RepairKey{{Db: 3, Key: []byte("key"), Hash: 4}}, Cursor: 5},
			{Stopped: []byte("stopped"), Parts: []*proto.RepairPart{{Limit: []byte("limit"), Hash: 6}}},
		}}},
		"open-generation":   {Request: &proto.RepairRequest{Id: 3, Open: &proto.RepairOpen{Generation: 4}}},
		"opened-generation": {Reply: &proto.RepairReply{Id: 3, Opened: &proto.RepairOpened{Generation: 9, Buried: []uint32{7}}}},
		"tombstones-query": {Request: &proto.RepairRequest{Id: 4, Queries: []*proto.RepairQuery{{
			Partition: 7, Question: &proto.RepairQuery_Tombstones{Tombstones: &proto.RepairTombstones{
				First: 4, Last: 9, Cursor: 1, Large: &proto.RepairFetch{Key: []byte("key")},
			}},
		}}}},
		"tombstones-answer": {Reply: &proto.RepairReply{Id: 4, Answers: []*proto.RepairAnswer{{Cells: []byte("cells")}}, Met: vector}},
		"shares": {Heartbeat: &proto.Heartbeat{Seen: vector, Shares: &proto.Shares{
			Version: 1, Known: 2, Holdings: &proto.Holdings{Filling: []byte{0, 1}, Serving: []byte{0, 2}, Draining: []byte{0, 3}},
			Shares:          []*proto.Share{{Partitions: []byte{0, 2}, Seen: vector, Gaps: vector, Digest: 3, Holders: 4, Present: 5}},
			ServedElsewhere: []byte{0, 4}, Awaited: []byte{0, 3}, Digest: 6,
		}}, Batch: &proto.Batch{To: 200, Holdings: 2}, Ack: 100, AckHasGap: true},
		"receipt": {Receipt: &proto.Receipt{Partitions: []byte{0, 3}, Holdings: 1}},
		"opened-quiet": {Reply: &proto.RepairReply{Id: 5, Opened: &proto.RepairOpened{
			Holdings: 1, Quiet: []*proto.RepairQuiet{{Partitions: []byte{0, 3}, From: 100, To: 200}},
		}}},
		"held-query":  {Request: &proto.RepairRequest{Id: 6, Holdings: 1}},
		"held-answer": {Reply: &proto.RepairReply{Id: 6, MetIn: []*proto.RepairSeen{{Seen: vector, Partitions: []uint32{7}}}, Gone: true}},
		"publications": {Publications: &proto.Publications{
			Messages: []*proto.Publication{{Channel: []byte("channel"), Payload: []byte("payload"), Shard: true}},
			First:    2, Settled: 1, Expected: 3,
		}},
	}
	for _, env := range all {
		env.From, env.FromOrigin, env.To, env.ToOrigin = "a", 1, "b", 2
	}
	return all
}

// frame is the message format, written out apart from Encode.
func frame(envelope []byte) []byte {
	return append(binary.LittleEndian.AppendUint32([]byte{1, 1}, crc32.Checksum(envelope, crc32.MakeTable(crc32.Castagnoli))), envelope...)
}

// Protobuf does not promise one encoding of a message, so the files bind only Decode.
func TestVersion1(t *testing.T) {
	for name, env := range samples() {
		t.Run(name, func(t *testing.T) {
			msg := Encode(env)
			if !slices.Equal(msg, frame(msg[headerSize:])) {
				t.Errorf("the header is %x", msg[:headerSize])
			}
			for _, msg := range [][]byte{msg, testkit.Golden(t, "v1/"+name, msg)} {
				if got, err := Decode(msg); err != nil || !protobuf.Equal(got, env) {
					t.Errorf("decoded %v, %v; want %v", got, err, env)
				}
			}
		})
	}
}

func TestFieldOfALaterVersionIsPassedOver(t *testing.T) {
	envelope := protowire.AppendTag(Encode(samples()["ack"])[headerSize:], 1000, protowire.BytesType)
	if env, err := Decode(frame(protowire.AppendString(envelope, "new"))); err != nil || env.Ack != 200 {
		t.Fatalf("decoded %v, %v", env, err)
	}
}

func TestDamageIsNoticed(t *testing.T) {
	msg := Encode(samples()["batch"])
	for bit := range 8 * len(msg) {
		damaged := slices.Clone(msg)
		damaged[bit/8] ^= 1 << (bit % 8)
		if _, err := Decode(damaged); err == nil {
			t.Errorf("bit %d can flip", bit)
		}
		if _, err := Decode(msg[:bit/8]); err == nil {
			t.Errorf("the first %d bytes pass", bit/8)
		}
	}
}

func TestOtherVersionIsNamed(t *testing.T) {
	msg := Encode(samples()["ack"])
	msg[0] = 2
	if _, err := Decode(msg); err == nil || !strings.Contains(err.Error(), "protocol version 2") {
		t.Fatalf("Decode gave %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, env := range samples() {
		f.Add(Encode(env)[headerSize:])
	}
	f.Fuzz(func(t *testing.T, envelope []byte) {
		env, err := Decode(frame(envelope))
		if err != nil {
			return
		}
		if again, err := Decode(Encode(env)); err != nil || !protobuf.Equal(again, env) {
			t.Fatalf("%v came back as %v, %v", env, again, err)
		}
		if s, err := ParseSummary(env.GetHeartbeat().GetSeen()); err == nil {
			if again, err := ParseSummary(s.Proto()); err != nil || !equal(again.Listed, s.Listed) || !again.SameRest(s) {
				t.Fatalf("%v came back as %v, %v", s, again, err)
			}
		}
	})
}
