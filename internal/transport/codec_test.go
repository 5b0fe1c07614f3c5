package transport

import (
	"bytes"
	"testing"

	"google.golang.org/grpc/mem"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/proto"
)

func FuzzCodecAgreesWithProtobuf(f *testing.F) {
	for _, size := range []int{0, 1, 200, 5000} {
		data, _ := protobuf.Marshal(&proto.StreamFrame{Data: noise(1, size), Remaining: uint64(size)})
		for _, cut := range []uint{0, 1, 2, 150} {
			f.Add(data, cut)
			f.Add(data[:len(data)/2], cut)
			f.Add(bytes.Repeat(data, 2), cut)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, cut uint) {
		cut %= uint(len(data) + 1)
		var got, want proto.StreamFrame
		err := newCodec().Unmarshal(mem.BufferSlice{mem.SliceBuffer(data[:cut]), mem.SliceBuffer(data[cut:])}, &got)
		wantErr := protobuf.Unmarshal(data, &want)
		if (err == nil) != (wantErr == nil) || err == nil && !protobuf.Equal(&got, &want) {
			t.Fatalf("got %v, %v; want %v, %v", &got, err, &want, wantErr)
		}
		written, err := newCodec().Marshal(&want)
		if plain, _ := protobuf.Marshal(&want); err != nil || !bytes.Equal(written.Materialize(), plain) {
			t.Fatalf("%v is written differently: %v", &want, err)
		}
	})
}
