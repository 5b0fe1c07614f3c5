package peer

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/internal/delta"
	"github.com/godwitdb/godwit/proto"
)

// A message between state machines is
//
//	protocol version:1 | delta version:1 | CRC-32C of the envelope:4 | envelope
//
// The checksum is little-endian. It guards `seen` on drivers whose links do not.
const headerSize = 6

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("message fails its checksum")
)

// Encode returns the bytes of a message, in the oldest protocol that this release speaks.
func Encode(env *proto.Envelope) []byte {
	msg := buffers.Get(headerSize + protobuf.Size(env))[:headerSize]
	msg, err := protobuf.MarshalOptions{UseCachedSize: true}.MarshalAppend(msg, env)
	if err != nil {
		panic("peer: an envelope does not encode: " + err.Error())
	}
	msg[0], msg[1] = byte(oldestProtocol), delta.Version
	binary.LittleEndian.PutUint32(msg[2:], crc32.Checksum(msg[headerSize:], castagnoli))
	return msg
}

// Decode reads a message. The result shares a batch's deltas with msg, and nothing else.
func Decode(msg []byte) (*proto.Envelope, error) {
	if len(msg) < headerSize {
		return nil, errChecksum
	}
	if !Spoken().has(Protocol(msg[0])) || msg[1] == 0 || msg[1] > delta.Version {
		return nil, fmt.Errorf("message has protocol version %d and delta version %d; this node speaks protocol %v, with deltas up to version %d",
			msg[0], msg[1], Spoken(), delta.Version)
	}
	if binary.LittleEndian.Uint32(msg[2:]) != crc32.Checksum(msg[headerSize:], castagnoli) {
		return nil, errChecksum
	}
	env := &proto.Envelope{}
	return env, unmarshal(msg[headerSize:], env)
}
