package gossip

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/internal/wiring"
)

const anyLoopbackPort = "127.0.0.1:0"

type testMember struct {
	*membership
	self   wiring.Member
	output *testkit.Log
}

func (m *testMember) address() string { return m.self.ClusterAddr.String() }

// memberConfig opens a member's sockets.
func memberConfig(t *testing.T, name, address string, seeds ...string) wiring.MembershipConfig {
	cfg := wiring.MembershipConfig{Secret: "secret", Cluster: "test", Seeds: seeds}
	testkit.Eventually(t, func() (err error) {
		if cfg.Listener, err = net.Listen("tcp", address); err != nil {
			return err
		}
		if cfg.PacketConn, err = net.ListenPacket("udp", cfg.Listener.Addr().String()); err != nil {
			cfg.Listener.Close()
		}
		return err
	})
	cfg.Self = wiring.Member{Name: name, Region: "r", Origin: crdt.Origin(rand.Uint64() | 1), SyncPort: 1,
		ClusterAddr: netip.MustParseAddrPort(cfg.Listener.Addr().String())}
	return cfg
}

func startMemberWith(t *testing.T, cfg wiring.MembershipConfig) *testMember {
	m := &testMember{self: cfg.Self, output: testkit.NewLog(t)}
	cfg.Log = m.output.Logger().With("node", cfg.Self.Name)
	started, err := StartMembership(cfg)
	if err != nil {
		t.Fatal(err)
	}
	m.membership = started.(*membership)
	t.Cleanup(m.Close)
	return m
}

func startMember(t *testing.T, name string, seeds ...string) *testMember {
	return startMemberWith(t, memberConfig(t, name, anyLoopbackPort, seeds...))
}

// crash stops m with no farewell.
func (m *testMember) crash() {
	_ = m.sockets.Shutdown()
	m.Close()
}

// awaitRoster waits for a roster such as "a (b) ...": b is down, and a seed has not been reached.
func awaitRoster(t *testing.T, want string, members ...*testMember) {
	t.Helper()
	for _, m := range members {
		testkit.Eventually(t, func() error {
			roster, complete := m.Roster()
			var words []string
			for _, member := range roster {
				if !member.Alive {
					member.Name = "(" + member.Name + ")"
				}
				words = append(words, member.Name)
			}
			if !complete {
				words = append(words, "...")
			}
			if got := strings.Join(words, " "); got != want {
				return fmt.Errorf("%s has the roster %q, want %q", m.self.Name, got, want)
			}
			return nil
		})
	}
}

func awaitDatagram(t *testing.T, from, to *testMember) {
	t.Helper()
	want := "from " + from.self.Name
	testkit.Eventually(t, func() error {
		select {
		case got := <-to.Datagrams():
			if string(got) == want {
				return nil
			}
		default:
			from.SendDatagram(to.self.Name, []byte(want))
		}
		return errors.New("no datagram " + want)
	})
}

func TestSeedsMayBeSelfOrNotUpYet(t *testing.T) {
	t.Parallel()
	late := startMember(t, "placeholder")
	late.Close()
	cfg := memberConfig(t, "a", anyLoopbackPort)
	cfg.Seeds = []string{cfg.Self.ClusterAddr.String(), late.address()}
	a := startMemberWith(t, cfg)
	a.output.Await(t, "failed to join", 2)
	awaitRoster(t, "a ...", a)

	b := startMemberWith(t, memberConfig(t, "b", late.address()))
	awaitRoster(t, "a b", a, b)
	awaitDatagram(t, a, b)
	awaitDatagram(t, b, a)
}

func TestRosterOutlivesAStopAndIsShared(t *testing.T) {
	t.Parallel()
	a := startMember(t, "a")
	b := startMember(t, "b", a.address())
	awaitRoster(t, "a b", a, b)
	b.Close()
	awaitRoster(t, "a (b)", a)
	c := startMember(t, "c", a.address())
	awaitRoster(t, "a (b) c", a, c)

	// b returns knowing no one, so only a redial can find it.
	b = startMemberWith(t, memberConfig(t, "b", b.address()))
	awaitRoster(t, "a b c", a, b, c)
}

func TestNameMovesAfterACrash(t *testing.T) {
	t.Parallel()
	a := startMember(t, "a")
	b, c := startMember(t, "b", a.address()), startMember(t, "c", a.address())
	awaitRoster(t, "a b c", a, b, c)
	b.crash()
	for _, m := range []*testMember{a, c} { // As if the old run's clock had been a century ahead.
		m.mu.Lock()
		m.learn(rosterEntry{Member: b.self, generation: 1 << 63})
		m.mu.Unlock()
	}
	moved := startMember(t, "b", a.address())
	awaitDatagram(t, a, moved)
	awaitDatagram(t, c, moved)
	awaitRoster(t, "a b c", a, moved, c)
}

func TestAnotherClusterIsRefusedAndLoggedOnce(t *testing.T) {
	t.Parallel()
	a := startMember(t, "a")
	cfg := memberConfig(t, "b", anyLoopbackPort, a.address())
	cfg.Cluster = "other"
	b := startMemberWith(t, cfg)
	b.output.Await(t, "failed to join", 4)
	for _, m := range []*testMember{a, b} {
		if m.output.Count("another cluster") != 1 || m.output.Count("level=WARN") != 1 {
			t.Errorf("%s should warn once", m.self.Name)
		}
	}
	awaitRoster(t, "a", a)
	awaitRoster(t, "b ...", b)
}

func TestSecondNodeOfANameIsRefused(t *testing.T) {
	t.Parallel()
	first := startMember(t, "a")
	peer := startMember(t, "b", first.address())
	awaitRoster(t, "a b", first, peer)

	copied := memberConfig(t, "a", anyLoopbackPort)
	copied.Known, _ = first.Roster()
	if _, err := StartMembership(copied); err == nil || !strings.Contains(err.Error(), "duplicate node name") {
		t.Errorf("a node on a copy of the directory: %v", err)
	}
	if err := <-startMember(t, "a", peer.address()).Refused(); !strings.Contains(err.Error(), first.address()) {
		t.Errorf("a node that was given the name: %v", err)
	}
	if roster, _ := peer.Roster(); roster[0].Origin != first.self.Origin || len(first.Refused()) > 0 {
		t.Errorf("the first node lost its name: %v", roster)
	}
}

func TestKnownMembersAreDialledWithoutSeeds(t *testing.T) {
	t.Parallel()
	a := startMember(t, "a")
	cfg := memberConfig(t, "b", anyLoopbackPort)
	cfg.Known = []wiring.Member{a.self}
	awaitRoster(t, "a b", a, startMemberWith(t, cfg))
}
