package forward

import (
	"bytes"
	"context"
	"errors"
	"net"
	"testing"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/transport"
	"github.com/godwitdb/godwit/proto"
)

type end struct {
	*Forwarder
	transport *transport.Transport
	address   string
	log       *testkit.Log
}

func startEnd(t *testing.T, name string) *end {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	e := &end{address: listener.Addr().String(), log: testkit.NewLog(t)}
	e.Forwarder = New(e.log.Logger())
	e.Host(command.New(command.Config{Store: store.New(store.Config{Origin: 1}), Settings: config.NewLive(config.Defaults())}))
	e.transport, err = transport.Start(transport.Config{
		Name: name, Secret: "secret", Cluster: "test", Listener: listener, Log: e.log.Logger(),
		Receive: func(context.Context, []byte) {}, Changed: func(string, bool) {}, Topics: map[string]func(*transport.Pipe){Topic: e.Serve},
	})
	if err != nil {
		t.Fatal(err)
	}
	e.Connect(e.transport)
	t.Cleanup(func() { e.Close(); e.transport.Close() })
	return e
}

// pair returns two nodes, and a lane from the first to the second.
func pair(t *testing.T) (near, far *end, l command.Lane) {
	t.Parallel()
	near, far = startEnd(t, "near"), startEnd(t, "far")
	near.transport.SetPeers(map[string]string{"far": far.address})
	testkit.Eventually(t, func() error {
		if !near.InReach("far") {
			return errors.New("out of reach")
		}
		return nil
	})
	return near, far, near.Open("far", func() {})
}

func send(l command.Lane, line string) {
	l.Send(&proto.ForwardRequest{User: "default", Protocol: 2, Commands: []*proto.ForwardCommand{{Args: bytes.Fields([]byte(line))}}})
}

func expect(t *testing.T, l command.Lane, status proto.ForwardReply_Status) (reply *proto.ForwardReply) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if reply = l.Receive(); reply == nil {
			return errors.New("no reply")
		}
		return nil
	})
	if reply.Status != status {
		t.Fatalf("got %.100v, want %v", reply, status)
	}
	return reply
}

func TestABrokenLinkTellsWhatMayHaveRun(t *testing.T) {
	near, far, l := pair(t)
	send(l, "BLPOP q 0")
	expect(t, l, proto.ForwardReply_BLOCKED)
	far.transport.Close()
	expect(t, l, proto.ForwardReply_LOST)
	send(l, "INCR n")
	expect(t, l, proto.ForwardReply_SKIPPED)

	l = near.Open("stranger", func() {})
	send(l, "INCR n")
	expect(t, l, proto.ForwardReply_SKIPPED)
}

func TestAStoppingNodeLeavesNothingInDoubt(t *testing.T) {
	near, far, l := pair(t)
	send(l, "BLPOP q 0")
	expect(t, l, proto.ForwardReply_BLOCKED)
	far.Close()
	expect(t, l, proto.ForwardReply_REFUSED)
	for _, l := range []command.Lane{l, near.Open("far", func() {})} {
		send(l, "INCR n")
		expect(t, l, proto.ForwardReply_SKIPPED)
	}
}

func TestUnreadRepliesWaitAtTheirSender(t *testing.T) {
	_, _, l := pair(t)
	const size, reads = maxUnread / 2, 40
	send(l, "SET k "+string(bytes.Repeat([]byte{'v'}, size)))
	for range reads {
		send(l, "GET k")
	}
	expect(t, l, proto.ForwardReply_DONE)
	for range reads {
		reply := expect(t, l, proto.ForwardReply_DONE)
		inner := l.(*lane)
		inner.mu.Lock()
		unread := inner.unread
		inner.mu.Unlock()
		if len(reply.Reply) < size || unread > maxUnread+flushBytes+size {
			t.Fatalf("a reply of %d bytes, with %d more held", len(reply.Reply), unread)
		}
	}
}

func TestAMalformedRequestEndsItsLane(t *testing.T) {
	_, far, l := pair(t)
	l.Send(&proto.ForwardRequest{Db: 99})
	expect(t, l, proto.ForwardReply_LOST)
	far.log.Await(t, "refused a peer's forwarded commands", 1)
}

func TestOnlyALaneThatNothingDependsOnEndsWhenIdle(t *testing.T) {
	_, _, l := pair(t)
	idle := func() bool {
		l.(*lane).endIfIdle()
		l.(*lane).endIfIdle()
		return l.Ended()
	}
	l.Send(&proto.ForwardRequest{User: "default", Protocol: 2, Watches: true, Commands: []*proto.ForwardCommand{{Args: bytes.Fields([]byte("WATCH k"))}}})
	if expect(t, l, proto.ForwardReply_DONE); idle() {
		t.Fatal("it ended with a WATCH")
	}
	l.Send(&proto.ForwardRequest{Kind: proto.ForwardRequest_UNWATCH})
	send(l, "BLPOP q 0")
	if expect(t, l, proto.ForwardReply_BLOCKED); idle() {
		t.Fatal("it ended with a blocked command")
	}
	l.Send(&proto.ForwardRequest{Kind: proto.ForwardRequest_UNBLOCK})
	if expect(t, l, proto.ForwardReply_DONE); !idle() {
		t.Fatal("it stays open")
	}
}
