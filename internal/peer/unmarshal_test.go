package peer

import (
	"slices"
	"testing"

	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/proto"
)

func FuzzUnmarshalAgreesWithProtobuf(f *testing.F) {
	whole, _ := protobuf.Marshal(&proto.Envelope{From: "a", Ack: 3, Batch: &proto.Batch{From: 1, To: 2, Deltas: []byte("abc"), Holdings: 4}})
	other, _ := protobuf.Marshal(&proto.Envelope{Batch: &proto.Batch{Deltas: []byte("d")}})
	for n := range len(whole) + 1 {
		f.Add(whole[:n])
		f.Add(slices.Concat(other, whole[n:]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var got, want proto.Envelope
		err, wantErr := unmarshal(data, &got), protobuf.Unmarshal(data, &want)
		if (err == nil) != (wantErr == nil) || err == nil && !protobuf.Equal(&got, &want) {
			t.Fatalf("got %v, %v; want %v, %v", &got, err, &want, wantErr)
		}
	})
}
