package transport

import (
	"encoding/binary"
	"io"

	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/proto"
)

// dataTag starts the field StreamFrame.data.
const dataTag = 1<<3 | 2

// codec writes and reads the same bytes as gRPC's own. It copies a frame's data once
// each way, and into recycled memory that it does not clear first.
type codec struct{ encoding.CodecV2 }

func newCodec() codec { return codec{encoding.GetCodecV2(protocodec.Name)} }

func (c codec) Marshal(v any) (mem.BufferSlice, error) {
	frame, ok := v.(*proto.StreamFrame)
	if !ok {
		return c.CodecV2.Marshal(v)
	}
	buf, err := protobuf.MarshalOptions{}.MarshalAppend(buffers.Get(protobuf.Size(frame)), frame)
	return mem.BufferSlice{mem.NewBuffer(&buf, recycler{})}, err
}

func (c codec) Unmarshal(data mem.BufferSlice, v any) error {
	var head [1 + binary.MaxVarintLen32]byte
	data.CopyTo(head[:])
	size, n := binary.Uvarint(head[1:])
	frame, ok := v.(*proto.StreamFrame)
	if !ok || head[0] != dataTag || n <= 0 || uint64(1+n)+size > uint64(data.Len()) {
		return c.CodecV2.Unmarshal(data, v)
	}
	r := data.Reader()
	defer r.Close()
	frame.Reset()
	frame.Data = buffers.Get(int(size))[:size]
	rest := make([]byte, data.Len()-1-n-int(size))
	for _, part := range [...][]byte{head[:1+n], frame.Data, rest} {
		if _, err := io.ReadFull(r, part); err != nil {
			return err
		}
	}
	return protobuf.UnmarshalOptions{Merge: true}.Unmarshal(rest, frame)
}

// recycler is package buffers as a mem.BufferPool.
type recycler struct{}

func (recycler) Get(length int) *[]byte { return new(buffers.Get(length)[:length]) }
func (recycler) Put(b *[]byte)          { buffers.Put(*b) }
