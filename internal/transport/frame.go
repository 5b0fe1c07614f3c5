package transport

import (
	"errors"
	"iter"
	"math"

	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/proto"
)

const (
	// frameBytes bounds the data of one frame, and so what gRPC copies at a time.
	frameBytes = 128 << 10
	// maxMessageBytes is the most that protobuf, which the messages are, can hold.
	maxMessageBytes = math.MaxInt32
)

var errBadFrame = errors.New("a frame's length does not fit its message")

// frames cuts msg into at least one frame.
func frames(msg []byte) iter.Seq[*proto.StreamFrame] {
	return func(yield func(*proto.StreamFrame) bool) {
		for {
			n := min(len(msg), frameBytes)
			if !yield(&proto.StreamFrame{Data: msg[:n], Remaining: uint64(len(msg) - n)}) || n == len(msg) {
				return
			}
			msg = msg[n:]
		}
	}
}

// assembler joins the frames of one stream.
type assembler struct {
	partial   []byte
	remaining uint64 // 0 between messages
}

// add returns the message that f completes, if any.
func (a *assembler) add(f *proto.StreamFrame) (msg []byte, done bool, err error) {
	size := uint64(len(f.Data))
	switch {
	case size > frameBytes || f.Remaining > maxMessageBytes-size:
		return nil, false, errBadFrame
	case a.remaining == 0 && f.Remaining == 0:
		return f.Data, true, nil
	case a.remaining != 0 && a.remaining != size+f.Remaining:
		return nil, false, errBadFrame
	}
	// Memory follows the bytes received, and the last step ends with the message.
	if need := len(a.partial) + len(f.Data); need > cap(a.partial) {
		old, room := a.partial, min(f.Remaining, 2*uint64(need))
		a.partial = append(buffers.Get(need+int(room)), old...)
		buffers.Put(old)
	}
	a.partial = append(a.partial, f.Data...)
	if a.remaining = f.Remaining; a.remaining > 0 {
		return nil, false, nil
	}
	msg, a.partial = a.partial, nil
	return msg, true, nil
}
