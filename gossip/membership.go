package gossip

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/throttle"
	"github.com/godwitdb/godwit/internal/wiring"
)

const (
	// datagramSlots bounds the datagrams that wait in each direction. Past it, new ones are lost.
	datagramSlots = 1024
	// farewellTimeout bounds the wait for the news of a clean stop to go out.
	farewellTimeout = 150 * time.Millisecond
)

// membership keeps the roster, and carries datagrams to its members. It is safe for concurrent use.
type membership struct {
	self       wiring.Member
	began      time.Time
	agreed     map[string]string
	agreedHash uint64
	list       *memberlist.Memberlist
	sockets    *memberSockets
	log        *slog.Logger
	warnings   *throttle.Log

	changed  chan struct{}
	refused  chan error
	incoming chan []byte
	outgoing chan outgoingDatagram

	ctx       context.Context // ends, under mu, at Close
	cancel    context.CancelFunc
	wg        sync.WaitGroup
	started   chan struct{} // closed once list is set
	closeOnce sync.Once

	// memberlist calls its delegates under its own locks, so it is never called under mu.
	mu        sync.Mutex
	roster    memberRoster
	alive     map[crdt.Origin]bool
	contacts  map[string]*memberContact // one for each other member
	unreached int                       // seeds that have never been reached
	// challenging says that another run of this name is being dialled, and yielded
	// that it has answered.
	challenging, yielded bool
}

type outgoingDatagram struct {
	to  netip.AddrPort
	msg []byte
}

// StartMembership starts to look for the seeds, and does not wait for them.
func StartMembership(cfg wiring.MembershipConfig) (wiring.Membership, error) {
	if cfg.Secret == "" || cfg.Listener == nil || cfg.PacketConn == nil {
		return nil, errors.New("membership needs a secret, a TCP listener and a UDP socket")
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	seeds, err := parseSeeds(cfg.Seeds)
	if err != nil {
		return nil, err
	}
	cfg.Self.Alive, cfg.Self.Protocols = false, cmp.Or(cfg.Self.Protocols, peer.Spoken())
	self := rosterEntry{Member: cfg.Self, generation: firstGeneration(time.Now()), agreed: hashAgreed(cfg.Agreed)}
	meta, err := encodeMeta(self)
	if err != nil {
		return nil, err
	}
	keys, err := newKeyring(cfg)
	if err != nil {
		return nil, err
	}

	m := &membership{
		self: cfg.Self, began: time.Now(), refused: make(chan error, 1),
		agreed: cfg.Agreed, agreedHash: self.agreed,
		log: cfg.Log, warnings: throttle.New(cfg.Log),
		changed:  make(chan struct{}, 1),
		incoming: make(chan []byte, datagramSlots),
		outgoing: make(chan outgoingDatagram, datagramSlots),
		started:  make(chan struct{}),
		roster:   memberRoster{self: self, others: map[string]rosterEntry{}},
		alive:    map[crdt.Origin]bool{}, contacts: map[string]*memberContact{}, unreached: len(seeds),
	}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	m.sockets = newMemberSockets(cfg.Listener, cfg.PacketConn, self.ClusterAddr, m.warnings)
	if m.list, err = memberlist.Create(m.listConfig(self.runName(), keys, meta)); err != nil {
		m.cancel()
		return nil, fmt.Errorf("start memberlist: %w", err)
	}
	close(m.started)
	m.sockets.start()
	m.wg.Go(m.sendDatagrams)
	if err := m.recall(cfg.Known); err != nil {
		m.Close()
		return nil, err
	}
	for _, s := range seeds {
		m.wg.Go(func() { m.redialSeed(s) })
	}
	return m, nil
}

func (m *membership) listConfig(name string, keys *memberlist.Keyring, meta []byte) *memberlist.Config {
	// The WAN preset takes a minute to notice a failure. This one suits round
	// trips of up to half a second, and a false alarm moves no data.
	c := memberlist.DefaultLANConfig()
	c.Name, c.Keyring, c.Transport = name, keys, m.sockets
	c.GossipInterval = 100 * time.Millisecond
	c.PushPullInterval = 10 * time.Second
	c.TCPTimeout = 3 * time.Second
	c.SuspicionMaxTimeoutMult = 2
	c.AwarenessMaxMultiplier = 3
	c.EnableCompression = false // It would cost every delta an LZW pass.
	c.Logger = log.New(memberlistLog{m}, "", 0)
	d := memberDelegate{m, meta}
	c.Delegate, c.Events, c.Alive = d, d, d
	return c
}

// Roster returns every member, this node included, sorted by name. It is
// complete once each seed has been reached or has turned out to be a member.
func (m *membership) Roster() (members []wiring.Member, complete bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	members = append(make([]wiring.Member, 0, len(m.roster.others)+1), m.roster.self.Member)
	members[0].Alive = true
	for _, e := range m.roster.others {
		if e.Alive = m.alive[e.Origin]; !e.removed() {
			members = append(members, e.Member)
		}
	}
	sortByName(members)
	return members, m.unreached == 0
}

// Changed holds a token whenever Roster may have something new to say.
func (m *membership) Changed() <-chan struct{} { return m.changed }

// Datagrams delivers what members send with SendDatagram. Those not taken in time are lost.
func (m *membership) Datagrams() <-chan []byte { return m.incoming }

// SendDatagram sends a copy of msg to a member of the roster, alive or not. It
// never blocks, and the message may be lost. Up to 1,200 bytes fit one packet.
func (m *membership) SendDatagram(to string, msg []byte) {
	m.mu.Lock()
	e, ok := m.roster.others[to]
	m.mu.Unlock()
	if !ok {
		return
	}
	select {
	case m.outgoing <- outgoingDatagram{e.ClusterAddr, bytes.Clone(msg)}:
	default:
	}
}

// sendDatagrams has its own goroutine because even a UDP write can block.
func (m *membership) sendDatagrams() {
	for {
		select {
		case d := <-m.outgoing:
			if err := m.list.SendToAddress(memberlist.Address{Addr: d.to.String()}, d.msg); err != nil {
				m.log.Debug("datagram not sent", "to", d.to, "error", err)
			}
		case <-m.ctx.Done():
			return
		}
	}
}

// Close tells the members that this node is down, and stops. They keep it in their rosters.
func (m *membership) Close() {
	m.closeOnce.Do(func() {
		m.mu.Lock()
		m.cancel()
		m.mu.Unlock()
		// Members that miss the news find out by probing, and the sockets' Shutdown cannot fail.
		_ = m.list.Leave(farewellTimeout)
		_ = m.list.Shutdown()
		m.wg.Wait()
	})
}
