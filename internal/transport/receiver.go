package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/proto"
)

const pulseInterval = 250 * time.Millisecond

// receiver serves the streams that peers open.
type receiver struct {
	proto.UnimplementedSyncServer
	name    string
	deliver func(context.Context, []byte)
}

func (r *receiver) Carry(stream proto.Sync_CarryServer) error {
	if to := metadata.ValueFromIncomingContext(stream.Context(), recipientHeader); len(to) != 1 || to[0] != r.name {
		return status.Errorf(codes.NotFound, "the node at this address is %q", r.name)
	}
	ctx, cancel := context.WithCancel(stream.Context())
	var received atomic.Uint64
	var pulses sync.WaitGroup
	defer pulses.Wait()
	defer cancel()
	pulses.Go(func() { pulse(ctx, stream, &received) })

	var parts assembler
	for {
		frame, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		received.Add(uint64(len(frame.Data)))
		msg, done, err := parts.add(frame)
		if err != nil {
			return status.Error(codes.InvalidArgument, err.Error())
		}
		if !done || len(msg) > len(frame.Data) {
			buffers.Put(frame.Data) // It has been copied.
		}
		if done {
			r.deliver(ctx, msg)
		}
	}
}

// pulse runs apart from delivery, so that a busy node is not taken for a dead one.
func pulse(ctx context.Context, stream proto.Sync_CarryServer, received *atomic.Uint64) {
	ticker := time.NewTicker(pulseInterval)
	defer ticker.Stop()
	for stream.Send(&proto.StreamPulse{Received: received.Load()}) == nil {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// directListener makes each connection direct.
type directListener struct{ net.Listener }

func (l directListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return direct(conn), err
}
