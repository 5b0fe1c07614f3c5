package node_test

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"google.golang.org/protobuf/encoding/protowire"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/gossip"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/replica"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/wiring"
	"github.com/godwitdb/godwit/proto"
	"github.com/godwitdb/godwit/resp"
)

// laterNode pretends to be a later release. It speaks protocols 1 to 3, adds a field to
// every message, and precedes each with one of a new kind. It uses datagrams alone.
type laterNode struct {
	membership wiring.Membership
	mu         sync.Mutex
	session    *command.Session
}

func (n *laterNode) SendStream(string, []byte) bool { return false }

func (n *laterNode) SendDatagram(to string, msg []byte) {
	env, err := peer.Decode(msg)
	if err != nil {
		panic(err)
	}
	newKind := &proto.Envelope{From: env.From, FromOrigin: env.FromOrigin, To: env.To, ToOrigin: env.ToOrigin}
	for _, part := range []protobuf.Message{newKind, env, env.Heartbeat, env.Batch, env.Publications} {
		if m := part.ProtoReflect(); m.IsValid() {
			m.SetUnknown(protowire.AppendString(protowire.AppendTag(nil, 1000, protowire.BytesType), "new"))
		}
	}
	n.membership.SendDatagram(to, peer.Encode(newKind))
	n.membership.SendDatagram(to, peer.Encode(env))
}

func (n *laterNode) do(line string) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	var args [][]byte
	for word := range strings.FieldsSeq(line) {
		args = append(args, []byte(word))
	}
	var w resp.Writer
	n.session.Execute(args, &w)
	return string(w.Bytes())
}

func startLaterNode(t *testing.T, seed string) *laterNode {
	cfg := wiring.MembershipConfig{Secret: secret, Cluster: "godwit", Seeds: []string{seed}, Agreed: map[string]string{"strong-prefix": "", "replication-factor": "0"}}
	testkit.Eventually(t, func() (err error) {
		if cfg.Listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			return err
		}
		if cfg.PacketConn, err = net.ListenPacket("udp", cfg.Listener.Addr().String()); err != nil {
			cfg.Listener.Close()
		}
		return err
	})
	// Its sync port is held, and never answers.
	mute, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { mute.Close() })
	cfg.Self = wiring.Member{
		Name: "later", Region: "r", Origin: 7, Release: "v9.0.0", Protocols: peer.Protocols{Oldest: 1, Newest: 3},
		ClusterAddr: netip.MustParseAddrPort(cfg.Listener.Addr().String()), SyncPort: uint16(mute.Addr().(*net.TCPAddr).Port),
	}
	n := &laterNode{}
	if n.membership, err = gossip.StartMembership(cfg); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.membership.Close)
	data, hub := store.New(store.Config{Origin: cfg.Self.Origin, Replicated: true}), pubsub.NewHub(func() {})
	n.session = command.New(command.Config{Store: data, Hub: hub, Settings: config.NewLive(config.Defaults())}).NewSession("", "")
	engine := replica.New(replica.Config{Name: "later", Store: data, Hub: hub, Network: n})
	engine.SetRoster([]string{"a"}, true)
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() { n.drive(t.Context(), engine) })
	return n
}

func (n *laterNode) drive(ctx context.Context, engine *replica.Engine) {
	began := time.Now()
	now := func() replica.Now { return replica.Now{Wall: time.Now().UnixNano(), Mono: time.Since(began)} }
	for tick := time.Tick(replica.TickInterval); ; {
		select {
		case msg := <-n.membership.Datagrams():
			engine.Receive(now(), replica.Datagram, msg)
		case <-tick:
			engine.Tick(now())
		case <-ctx.Done():
			return
		}
	}
}

func TestANodeOfALaterReleaseIsAMemberLikeAnyOther(t *testing.T) {
	t.Parallel()
	a := member(t, "a", settings{"shutdown-timeout": "0"})
	later := startLaterNode(t, a.ClusterAddr())
	testkit.Eventually(t, testkit.Sees("a:alive later:alive", a.client))
	members, _ := a.client.Do(t.Context(), "GODWIT", "MEMBERS").Slice()
	if shown := members[1].(map[any]any); shown["version"] != "v9.0.0" || shown["protocol"] != int64(1) {
		t.Errorf("GODWIT MEMBERS shows %v", shown)
	}

	news := a.client.Subscribe(t.Context(), "news")
	defer news.Close()
	if _, err := news.Receive(t.Context()); err != nil {
		t.Fatal(err)
	}
	later.do("INCRBY n 10")
	testkit.Do(t, a.client, "INCR", "n")
	testkit.Eventually(t, testkit.All(testkit.Holds("n", "11", a.client), func() error {
		if got := later.do("GET n"); got != "$2\r\n11\r\n" {
			return errors.New("the later node has " + got)
		}
		return nil
	}))
	later.do("PUBLISH news hello")
	if got, err := news.ReceiveTimeout(t.Context(), testkit.Patience); err != nil || got.(*redis.Message).Payload != "hello" {
		t.Errorf("the subscriber got %v, %v", got, err)
	}
	if a.log.Count("refused a") > 0 {
		t.Error("messages were refused")
	}
}
