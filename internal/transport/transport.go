// Package transport carries opaque messages between nodes on lasting gRPC
// streams, behind mutual TLS that the cluster secret keys.
//
// A node dials every peer and sends on that stream alone, so each direction has
// its own connection. Messages arrive whole and in order while a stream lasts;
// those in flight when it breaks are lost, and the caller's protocol sends them
// again. What needs an answer opens a [Pipe] on the same connection.
package transport

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"

	"github.com/godwitdb/godwit/internal/conns"
	"github.com/godwitdb/godwit/internal/throttle"
	"github.com/godwitdb/godwit/proto"
)

const (
	// recipientHeader names the node that a stream is meant for, since another
	// member may have taken its address.
	recipientHeader = "godwit-to-bin"

	// The sender notices a dead stream first. These only free what it left behind.
	abandonedAfter   = 10 * time.Second
	handshakeTimeout = 10 * time.Second

	// streamWindow bounds what a stream has on its way or unread. Left to find its own,
	// gRPC starts too small for a long link, and pings after every batch.
	streamWindow = 8 << 20
	// writeBytes is the most that a connection writes at a time.
	writeBytes = 2 * frameBytes
)

// Config describes a Transport. Every field but Topics and SecondSecret is required.
type Config struct {
	// Name is this node's name.
	Name string
	// Secret and Cluster decide which nodes are trusted: those with the same two.
	Secret, Cluster string
	// SecondSecret, if set, is trusted too, but never shown.
	SecondSecret string
	// Listener takes the peers' streams. The Transport closes it.
	Listener net.Listener
	// Receive is given each message, and owns it. It is called from one goroutine
	// a stream and may block, which slows that sender, but must return once ctx ends.
	Receive func(ctx context.Context, msg []byte)
	// Changed is told when the stream to a peer comes up or goes down. It must not block.
	Changed func(peer string, up bool)
	// Topics handles the pipes that peers open, each on a goroutine of its own. A
	// handler ends its pipe by returning, and must return once the pipe has ended.
	Topics map[string]func(*Pipe)
	Log    *slog.Logger
}

// Transport keeps a stream to each peer and serves theirs. It is safe for concurrent use.
type Transport struct {
	cfg      Config
	creds    credentials.TransportCredentials
	warnings *throttle.Log
	server   *grpc.Server
	wg       sync.WaitGroup
	changes  atomic.Uint64

	mu     sync.RWMutex
	links  map[string]*link
	closed bool
}

// Start serves cfg.Listener. It dials no one until SetPeers.
func Start(cfg Config) (*Transport, error) {
	tlsConfig, err := clusterTLS(cfg.Secret, cfg.Cluster)
	if err == nil && cfg.SecondSecret != "" {
		err = trustAlso(tlsConfig, cfg.SecondSecret, cfg.Cluster)
	}
	if err != nil {
		return nil, err
	}
	t := &Transport{cfg: cfg, creds: credentials.NewTLS(tlsConfig), warnings: throttle.New(cfg.Log), links: map[string]*link{}}
	t.server = grpc.NewServer(
		grpc.Creds(loggedHandshakes{t.creds, t.warnings}),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: abandonedAfter, Timeout: maxSilence}),
		grpc.MaxRecvMsgSize(2*frameBytes),
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(2*streamWindow),
		grpc.ForceServerCodecV2(newCodec()),
		grpc.WaitForHandlers(true),
	)
	proto.RegisterSyncServer(t.server, &receiver{name: cfg.Name, deliver: cfg.Receive})
	proto.RegisterForwardServer(t.server, topics{handlers: cfg.Topics})
	listener := conns.NewListener(directListener{cfg.Listener})
	t.wg.Go(func() {
		if err := t.server.Serve(listener); err != nil && !errors.Is(err, grpc.ErrServerStopped) {
			cfg.Log.Error("the sync port stopped taking connections", "error", err)
		}
	})
	return t, nil
}

// SetPeers gives the host:port of every peer, by name. A stream whose peer has
// moved or gone ends at once.
func (t *Transport) SetPeers(addresses map[string]string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return
	}
	for name, l := range t.links {
		if addresses[name] != l.address {
			l.cancel()
			delete(t.links, name)
		}
	}
	for name, address := range addresses {
		if t.links[name] == nil {
			ctx, cancel := context.WithCancel(context.Background())
			l := &link{t: t, name: name, address: address, cancel: cancel, queue: newQueue(), patience: minSilence}
			t.links[name] = l
			t.wg.Go(func() { l.run(ctx) })
		}
	}
}

// Send queues msg for a peer and takes ownership of it. It never blocks: it
// returns false if the stream is down or its queue is full.
func (t *Transport) Send(to string, msg []byte) bool {
	t.mu.RLock()
	l := t.links[to]
	t.mu.RUnlock()
	return l != nil && len(msg) <= maxMessageBytes && l.queue.push(msg)
}

// Queued returns the bytes that wait for a peer.
func (t *Transport) Queued(to string) int {
	t.mu.RLock()
	l := t.links[to]
	t.mu.RUnlock()
	if l == nil {
		return 0
	}
	l.queue.mu.Lock()
	defer l.queue.mu.Unlock()
	return l.queue.bytes
}

// Close ends every stream, drops what is queued, and waits for calls of Receive to return.
func (t *Transport) Close() {
	t.mu.Lock()
	t.closed = true
	for _, l := range t.links {
		l.cancel()
	}
	clear(t.links)
	t.mu.Unlock()
	t.server.Stop()
	t.wg.Wait()
}
