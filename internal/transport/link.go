package transport

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/internal/conns"
	"github.com/godwitdb/godwit/proto"
)

const (
	minBackoff = 20 * time.Millisecond
	maxBackoff = 600 * time.Millisecond

	// A stream that is silent for minSilence is given up. A bulk transfer can
	// itself delay pulses on a thin link, so each one that is cut short doubles
	// the next one's allowance, up to maxSilence.
	minSilence = 2 * time.Second
	maxSilence = 32 * time.Second
)

var errSilent = errors.New("the peer went silent")

// link keeps a stream open to one peer at one address.
type link struct {
	t             *Transport
	name, address string
	cancel        context.CancelFunc
	queue         *queue
	patience      time.Duration // the silence allowed during a bulk transfer; the watchdog's own
	// client opens pipes. It is nil while the link is down.
	client atomic.Pointer[proto.ForwardClient]
}

// progress counts the data of one stream.
type progress struct{ sent, received atomic.Uint64 }

func (l *link) run(ctx context.Context) {
	backoff := minBackoff
	for {
		wasUp, err := l.connect(ctx)
		if ctx.Err() != nil {
			return
		}
		if wasUp {
			backoff = minBackoff
		}
		l.report(wasUp, err)
		select {
		case <-time.After(backoff/2 + rand.N(backoff/2)):
		case <-ctx.Done():
			return
		}
		backoff = min(2*backoff, maxBackoff)
	}
}

func (l *link) report(wasUp bool, err error) {
	peer, address, cause := slog.String("peer", l.name), slog.String("address", l.address), slog.String("error", err.Error())
	if wasUp {
		l.t.cfg.Log.Info("stream down", peer, address, cause)
		return
	}
	l.t.cfg.Log.Debug("no stream", peer, address, cause)
	if strings.Contains(err.Error(), "x509:") { // gRPC keeps only the text of a handshake's error.
		l.t.warnings.Warn(l.name, "refused the node at a peer's address: "+trustHint, peer, address)
	}
}

// connect runs one connection to its end, and says why it ended.
func (l *link) connect(ctx context.Context) (wasUp bool, err error) {
	raw, err := dial(ctx, conns.DialerOf(l.t.cfg.Listener), l.address)
	if err != nil {
		return false, err
	}
	conn := &watchedConn{Conn: direct(raw)}
	client, err := l.newClient(conn)
	if err != nil {
		conn.abort()
		return false, err
	}
	defer client.Close()

	ctx, fail := context.WithCancelCause(ctx)
	var p progress
	var workers sync.WaitGroup
	workers.Go(func() {
		fail(l.watch(ctx, conn, &p))
		conn.abort()
	})
	stream, err := proto.NewSyncClient(client).Carry(metadata.AppendToOutgoingContext(ctx, recipientHeader, l.name))
	if err == nil {
		_, err = stream.Recv() // The first pulse says that the right node accepted us.
	}
	if err != nil {
		fail(err)
		workers.Wait()
		return false, context.Cause(ctx)
	}

	l.queue.reset(true)
	l.client.Store(new(proto.NewForwardClient(client)))
	l.t.changes.Add(1)
	l.t.cfg.Log.Info("stream up", "peer", l.name, "address", l.address)
	l.t.cfg.Changed(l.name, true)
	workers.Go(func() { l.send(ctx, stream, &p) })
	fail(readPulses(stream, &p))
	l.client.Store(nil)
	l.t.changes.Add(1)
	workers.Wait()
	l.queue.reset(false)
	l.t.cfg.Changed(l.name, false)
	return true, context.Cause(ctx)
}

// newClient returns a gRPC client that uses conn and no other: redialling is the link's job.
func (l *link) newClient(conn net.Conn) (*grpc.ClientConn, error) {
	var used atomic.Bool
	return grpc.NewClient("passthrough:///"+certificateName,
		grpc.WithTransportCredentials(gatheredWrites{l.t.creds}),
		grpc.WithWriteBufferSize(writeBytes),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(2*streamWindow),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(newCodec())),
		grpc.WithDisableRetry(),
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) {
			if used.Swap(true) {
				return nil, net.ErrClosed
			}
			return conn, nil
		}))
}

// send returns when the stream ends; readPulses learns why.
func (l *link) send(ctx context.Context, stream proto.Sync_CarryClient, p *progress) {
	for {
		msg, ok := l.queue.peek()
		if !ok {
			select {
			case <-l.queue.ready:
				continue
			case <-ctx.Done():
				return
			}
		}
		for frame := range frames(msg) {
			p.sent.Add(uint64(len(frame.Data)))
			if stream.Send(frame) != nil {
				return
			}
		}
		l.queue.pop()
		buffers.Put(msg)
	}
}

func readPulses(stream proto.Sync_CarryClient, p *progress) error {
	for {
		pulse, err := stream.Recv()
		if err != nil {
			return err
		}
		p.received.Store(pulse.Received)
	}
}

// watch returns when the connection has been silent for too long. It counts its
// own ticks, not the clock, so that a pause of this process is not held against the peer.
func (l *link) watch(ctx context.Context, conn *watchedConn, p *progress) error {
	ticker := time.NewTicker(pulseInterval)
	defer ticker.Stop()
	var silence time.Duration
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return ctx.Err()
		}
		received := p.received.Load()
		bulk := p.sent.Load() > received+frameBytes
		if conn.heard.Swap(false) {
			silence = 0
			if !bulk && received > frameBytes {
				l.patience = minSilence
			}
			continue
		}
		silence += pulseInterval
		if !bulk && silence >= minSilence {
			return errSilent
		}
		if silence >= l.patience {
			l.patience = min(2*l.patience, maxSilence)
			return errSilent
		}
	}
}
