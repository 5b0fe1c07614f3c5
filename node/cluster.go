package node

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/gossip"
	"github.com/godwitdb/godwit/internal/buffers"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/forward"
	"github.com/godwitdb/godwit/internal/nudge"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/replica"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/transport"
	"github.com/godwitdb/godwit/internal/version"
	"github.com/godwitdb/godwit/internal/wiring"
)

const (
	// flushInterval is the least time between flushes, so that writes under load share a batch.
	// Once a flush finds heavyFlush bytes the next waits for longer: each batch wakes every peer.
	flushInterval, heavyFlushInterval = time.Millisecond, 2 * time.Millisecond
	heavyFlush                        = 16 << 10
)

var errStopped = errors.New("the node has stopped")

// cluster drives the replication engine with real clocks and sockets. One
// goroutine, run, owns the engine; everything else reaches it by channel.
type cluster struct {
	node       *Node
	ident      *identityKeeper
	name       string
	store      *store.Store
	hub        *pubsub.Hub
	membership wiring.Membership
	transport  *transport.Transport
	started    time.Time

	engine   *replica.Engine
	comparer replica.Comparer
	roster   []wiring.Member // as last given to the engine
	complete bool
	// departing says that a node that is leaving has handed its partitions on.
	departing atomic.Bool

	wake     chan struct{} // holds a token while a delta or a message is waiting
	streamed chan []byte   // unbuffered: a busy engine slows the senders
	stopping latch         // released to begin the handover

	ready, handedOver latch
	status            atomic.Pointer[status]
	advanced          signal

	ctx    context.Context
	cancel context.CancelFunc
	wg     sync.WaitGroup
}

func newCluster(n *Node, storeConfig store.Config, ident *identityKeeper) *cluster {
	c := &cluster{
		node: n, ident: ident, name: n.settings.Current().NodeName, started: time.Now(),
		wake: make(chan struct{}, 1), streamed: make(chan []byte), stopping: make(latch),
		ready: make(latch), handedOver: make(latch),
	}
	flushSoon := func() { nudge.Send(c.wake) }
	s := n.settings.Current()
	storeConfig.Replicated, storeConfig.Selective, storeConfig.Wake = true, s.ReplicationFactor > 0, flushSoon
	c.store, c.hub = store.New(storeConfig), pubsub.NewHub(flushSoon)
	self := placement.Member{Name: s.NodeName, Region: s.Region, Origin: storeConfig.Origin, Reachable: true}
	c.status.Store(&status{placement: unplaced(self, s.ReplicationFactor, c.store.Partitions()-1), has: make([]*atomic.Uint64, 1)})
	return c
}

func (c *cluster) start() (err error) {
	s, k, log := c.node.settings.Current(), c.node.sockets, c.node.log
	c.engine = replica.New(replica.Config{
		Name: s.NodeName, Store: c.store, Hub: c.hub, Network: c, Origins: c.ident.origins(),
		Factor: s.ReplicationFactor, Sync: c.sync, BacklogBytes: int(min(s.ReplBacklogSize, math.MaxInt)), Log: log,
	})
	c.membership, err = gossip.StartMembership(wiring.MembershipConfig{
		Self: wiring.Member{
			Name: s.NodeName, Region: s.Region, Origin: c.store.Origin(), Release: version.String(),
			ClusterAddr: k.advertise, SyncPort: uint16(s.SyncPort), ClientAddr: k.clientAddr.String(),
		},
		Secret: s.ClusterSecret, SecondSecret: s.SecondSecret, Cluster: s.ClusterName, Seeds: s.Join, Known: c.ident.roster(), Agreed: agreedSettings(s),
		Listener: k.gossipTCP, PacketConn: k.gossipUDP, Log: log,
	})
	if err != nil {
		return err
	}
	c.transport, err = transport.Start(transport.Config{
		Name: s.NodeName, Secret: s.ClusterSecret, SecondSecret: s.SecondSecret, Cluster: s.ClusterName, Listener: k.sync,
		Receive: c.receiveStreamed, Changed: c.streamChanged, Log: log,
		Topics: map[string]func(*transport.Pipe){
			forward.Topic: c.node.forwarder.Serve,
			strongTopic:   c.node.strong.listen,
		},
	})
	if err != nil {
		c.membership.Close()
		return err
	}
	c.node.forwarder.Connect(c.transport)
	log.Info("cluster ports are open", "cluster", s.ClusterName, "advertise", k.advertise.String(), "sync_port", s.SyncPort)

	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.adoptRoster()
	c.engine.Tick(c.now()) // A node that is alone serves from its first command on.
	c.publish()
	c.wg.Go(c.run)
	c.wg.Go(c.standIn)
	return nil
}

// agreedSettings returns those that every member must have the same value of.
func agreedSettings(s *config.Settings) map[string]string {
	return map[string]string{"strong-prefix": s.PrefixSet(), "replication-factor": strconv.Itoa(s.ReplicationFactor)}
}

// SendDatagram and SendStream make a cluster the engine's replica.Network.
func (c *cluster) SendDatagram(to string, msg []byte) { c.membership.SendDatagram(to, msg) }
func (c *cluster) SendStream(to string, msg []byte) bool {
	return !c.congested(to, msg) && c.transport.Send(to, msg)
}

func (c *cluster) receiveStreamed(ctx context.Context, msg []byte) {
	select {
	case c.streamed <- msg:
	case <-ctx.Done():
	}
}

// streamChanged greets the far end of a new stream, which may be a new process that knows no one.
func (c *cluster) streamChanged(name string, up bool) {
	if up {
		c.membership.Greet(name)
	}
}

func (c *cluster) now() replica.Now { return readClocks(c.started) }

func (c *cluster) run() {
	tick := time.NewTimer(0)
	defer tick.Stop()
	rested := time.NewTimer(flushInterval)
	defer rested.Stop()
	// A nil channel is one that the loop is not listening to.
	wake, stopping := c.wake, c.stopping
	var published time.Time
	var handedOver bool
	for {
		select {
		case <-wake:
			if wake = nil; c.engine.Flush(c.now()) < heavyFlush {
				rested.Reset(flushInterval)
			} else {
				rested.Reset(heavyFlushInterval)
			}
		case <-rested.C:
			wake = c.wake
		case msg := <-c.membership.Datagrams():
			c.engine.Receive(c.now(), replica.Datagram, msg)
		case msg := <-c.streamed:
			c.engine.Receive(c.now(), replica.Stream, msg)
			c.store.Relieve(time.Now().UnixNano())
			buffers.Put(msg)
			c.node.files.keeper.Throttle()
		case err := <-c.membership.Refused():
			c.node.refuse(err)
		case <-c.membership.Changed():
			c.adoptRoster()
		case <-tick.C:
			c.engine.SetBacklogBytes(int(min(c.node.settings.Current().ReplBacklogSize, math.MaxInt)))
			if c.engine.Tick(c.now()) {
				tick.Reset(upkeepPause())
			} else {
				tick.Reset(replica.TickInterval)
			}
			if time.Since(published) >= replica.TickInterval {
				c.publish()
				c.stopIfDeparted()
				published = time.Now()
			}
		case <-stopping:
			stopping = nil
			c.adoptRoster() // A member that has only just joined counts too.
			c.engine.BeginHandover(c.now())
		case <-c.ctx.Done():
			return
		}
		c.advanced.raise()
		if stopping == nil && !handedOver && c.engine.HandedOver() {
			handedOver = true
			c.endHandover()
		}
	}
}

func (c *cluster) endHandover() {
	if names := c.engine.LeftBehind(); len(names) > 0 {
		c.node.log.Warn("stopping while peers that may lack writes are out of reach; they get them from any node that has them, or when this one returns", "peers", names)
	}
	c.handedOver.release()
}

func (c *cluster) adoptRoster() {
	c.roster, c.complete = c.membership.Roster()
	nodes := make([]placement.Node, len(c.roster))
	addresses := make(map[string]string, len(c.roster))
	for i, m := range c.roster {
		nodes[i] = placement.Node{Name: m.Name, Region: m.Region, Leaving: m.Leaving}
		if m.Name != c.name {
			addresses[m.Name] = netip.AddrPortFrom(m.ClusterAddr.Addr(), m.SyncPort).String()
		}
	}
	c.transport.SetPeers(addresses)
	c.engine.SetMembers(nodes, c.complete)
	for _, m := range c.roster {
		c.engine.SetProtocol(m.Name, peer.Spoken().Common(m.Protocols))
	}
	c.ident.note(slices.Concat(c.roster, c.membership.Removed()), nil)
	c.node.strong.setRoster(c.roster, c.complete)
}

func (c *cluster) waitReady(ctx context.Context) error { return c.await(ctx, c.ready) }

func (c *cluster) handOver(ctx context.Context) error {
	c.stopping.release()
	return c.await(ctx, c.handedOver)
}

func (c *cluster) await(ctx context.Context, l latch) error {
	select {
	case <-l:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-c.ctx.Done():
		return errStopped
	}
}

func (c *cluster) close() {
	if c.departing.Load() {
		c.depart()
	}
	c.cancel()
	c.wg.Wait()
	c.transport.Close()
	c.membership.Close()
}
