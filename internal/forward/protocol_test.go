package forward

import (
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/proto"
)

func TestWhatALaterReleaseAddsToRequestsIsPassedOver(t *testing.T) {
	_, _, l := pair(t)
	l.Send(&proto.ForwardRequest{Kind: 100})
	ping := &proto.ForwardRequest{User: "default", Protocol: 2, Commands: []*proto.ForwardCommand{{Args: [][]byte{[]byte("PING")}}}}
	ping.ProtoReflect().SetUnknown(protowire.AppendString(protowire.AppendTag(nil, 1000, protowire.BytesType), "new"))
	l.Send(ping)
	if reply := expect(t, l, proto.ForwardReply_DONE); string(reply.Reply) != "+PONG\r\n" {
		t.Errorf("got %v", reply)
	}
}

func TestAReplyOfALaterKindIsPassedOver(t *testing.T) {
	l, done := &lane{wake: func() {}, open: 1}, &proto.ForwardReply{Reply: []byte("+OK\r\n")}
	l.keep([]*proto.ForwardReply{{Status: 100}, done})
	if got := l.Receive(); !protobuf.Equal(got, done) || l.open != 0 {
		t.Errorf("got %v, with %d requests open", got, l.open)
	}
}
