package transport

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/godwitdb/godwit/proto"
)

const (
	topicHeader  = "godwit-topic"
	callerHeader = "godwit-from-bin"
)

var (
	errOutOfReach = errors.New("the peer is out of reach")
	errTooLarge   = errors.New("the message is too large")
)

// Pipe carries whole messages both ways, in order, until either end or the link to
// the peer ends it. It has its own flow control, so it waits behind no other traffic.
// One goroutine may send while another receives.
type Pipe struct {
	// Peer names the node at the other end.
	Peer   string
	stream interface {
		Send(*proto.StreamFrame) error
		Recv() (*proto.StreamFrame, error)
		Context() context.Context
	}
	parts assembler
}

// Open starts a pipe to whatever handles a topic on a peer. It lasts until ctx ends,
// and fails at once if the peer is out of reach.
func (t *Transport) Open(ctx context.Context, peer, topic string) (*Pipe, error) {
	client := t.clientOf(peer)
	if client == nil {
		return nil, errOutOfReach
	}
	stream, err := (*client).Converse(metadata.AppendToOutgoingContext(ctx, topicHeader, topic, callerHeader, t.cfg.Name))
	if err != nil {
		return nil, err
	}
	return &Pipe{Peer: peer, stream: stream}, nil
}

// InReach reports whether the link to a peer is up.
func (t *Transport) InReach(peer string) bool { return t.clientOf(peer) != nil }

// Changes counts the times that InReach has changed for any peer.
func (t *Transport) Changes() uint64 { return t.changes.Load() }

func (t *Transport) clientOf(peer string) *proto.ForwardClient {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if l := t.links[peer]; l != nil {
		return l.client.Load()
	}
	return nil
}

// Send waits while the other end is not receiving. msg must not change afterwards.
func (p *Pipe) Send(msg []byte) error {
	if len(msg) > maxMessageBytes {
		return errTooLarge
	}
	for frame := range frames(msg) {
		if err := p.stream.Send(frame); err != nil {
			return err
		}
	}
	return nil
}

// Receive waits for the next message.
func (p *Pipe) Receive() ([]byte, error) {
	for {
		frame, err := p.stream.Recv()
		if err != nil {
			return nil, err
		}
		if msg, done, err := p.parts.add(frame); done || err != nil {
			return msg, err
		}
	}
}

// Context ends with the pipe.
func (p *Pipe) Context() context.Context { return p.stream.Context() }

// topics serves the pipes that peers open.
type topics struct {
	proto.UnimplementedForwardServer
	handlers map[string]func(*Pipe)
}

func (t topics) Converse(stream proto.Forward_ConverseServer) error {
	topic := metadata.ValueFromIncomingContext(stream.Context(), topicHeader)
	caller := metadata.ValueFromIncomingContext(stream.Context(), callerHeader)
	if len(topic) != 1 || len(caller) != 1 || t.handlers[topic[0]] == nil {
		return status.Errorf(codes.Unimplemented, "this node does not know the topic %q", topic)
	}
	t.handlers[topic[0]](&Pipe{Peer: caller[0], stream: stream})
	return nil
}
