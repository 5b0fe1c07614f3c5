package peer

import (
	"errors"

	"google.golang.org/protobuf/encoding/protowire"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/proto"
)

// The numbers of Envelope.batch and Batch.deltas.
const batchField, deltasField = 6, 4

// unmarshal is protobuf.Unmarshal into an empty envelope, but leaves a batch's deltas
// where they lie in data.
func unmarshal(data []byte, env *proto.Envelope) error {
	return mergeAround(data, batchField, env, func(batch []byte) error {
		if env.Batch == nil {
			env.Batch = &proto.Batch{}
		}
		return mergeAround(batch, deltasField, env.Batch, func(deltas []byte) error {
			env.Batch.Deltas = deltas
			return nil
		})
	})
}

// mergeAround merges data into m, and leaves to take the first value of one field of bytes.
func mergeAround(data []byte, field protowire.Number, m protobuf.Message, take func(value []byte) error) error {
	merge := protobuf.UnmarshalOptions{Merge: true}.Unmarshal
	for rest := data; len(rest) > 0; {
		number, kind, size := protowire.ConsumeField(rest)
		if size < 0 {
			break
		}
		if number == field && kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(rest)
			value, _ := protowire.ConsumeBytes(rest[tag:])
			return errors.Join(merge(data[:len(data)-len(rest)], m), take(value[:len(value):len(value)]), merge(rest[size:], m))
		}
		rest = rest[size:]
	}
	return merge(data, m)
}
