package gossip

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/nudge"
	"github.com/godwitdb/godwit/internal/wiring"
)

const (
	minRedialPause = 50 * time.Millisecond
	maxRedialPause = time.Second
	// reachedSeedPause paces a seed that has answered. It is still looked up and
	// dialled, since its name may come to stand for a node that knows no one.
	reachedSeedPause = 3 * time.Second
	// seedGrace is how long a seed may be down before that is worth a warning: nodes start in any order.
	seedGrace = 10 * time.Second
	// maxSeedAddresses bounds how many addresses of one host name are dialled at a time.
	maxSeedAddresses  = 16
	seedLookupTimeout = 5 * time.Second
)

// memberContact is the state of the goroutine that redials one member.
type memberContact struct {
	wake chan struct{}
	// knowsUs is whether the member's last roster held this node's current entry.
	// Until it does, the member cannot answer this node. Guarded by Membership.mu.
	knowsUs bool
}

func (c *memberContact) doubt() {
	c.knowsUs = false
	nudge.Send(c.wake)
}

// Greet exchanges rosters with a member soon. Call it when the member does not
// answer, or may have restarted: a node that restarts without seeds knows no
// one, and the failure detector takes many seconds to notice. It never blocks.
func (m *membership) Greet(name string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if c := m.contacts[name]; c != nil {
		c.doubt()
	}
}

// redialMember exchanges rosters with a member for as long as it is down or
// does not know this node. memberlist itself forgets a dead node for good.
func (m *membership) redialMember(name string, c *memberContact) {
	select {
	case <-m.started:
	case <-m.ctx.Done():
		return
	}
	pause := minRedialPause
	for {
		m.mu.Lock()
		e := m.roster.others[name]
		settled, removed := c.knowsUs && m.alive[e.Origin], m.contacts[name] != c
		m.mu.Unlock()
		if removed {
			return
		}
		if settled {
			idleSince := time.Now()
			select {
			case <-c.wake:
			case <-m.ctx.Done():
				return
			}
			if time.Since(idleSince) > maxRedialPause {
				pause = minRedialPause
			}
			continue
		}
		_ = m.exchange(e.ClusterAddr) // The outcome shows in the roster, and memberlist logs it.
		if !m.pause(pause) {
			return
		}
		pause = min(2*pause, maxRedialPause)
	}
}

func (m *membership) exchange(addr netip.AddrPort) error {
	_, err := m.list.Join([]string{addr.String()})
	if err == nil || m.ctx.Err() != nil {
		return err
	}
	if strings.Contains(err.Error(), unencrypted) {
		m.warnings.Warn(addr.String(), "what answers is not a cluster port: join takes a member's cluster-port, by default its port + 10000",
			slog.String("address", addr.String()))
	} else if isForeign(err.Error()) {
		m.warnForeign(addr.String())
	}
	// Join wraps its one error in a list that prints on several lines.
	if cause := errors.Unwrap(err); cause != nil {
		return cause
	}
	return err
}

// pause waits for about d, and reports whether the Membership is still open.
func (m *membership) pause(d time.Duration) bool {
	select {
	case <-time.After(d/2 + rand.N(d/2)):
		return true
	case <-m.ctx.Done():
		return false
	}
}

type seedAddress struct {
	host string
	port uint16
}

func (s seedAddress) String() string { return net.JoinHostPort(s.host, strconv.Itoa(int(s.port))) }

func parseSeeds(texts []string) ([]seedAddress, error) {
	seeds := make([]seedAddress, len(texts))
	for i, text := range texts {
		host, portText, splitErr := net.SplitHostPort(text)
		port, portErr := strconv.ParseUint(portText, 10, 16)
		if splitErr != nil || portErr != nil || host == "" || port == 0 {
			return nil, fmt.Errorf("seed %q is not host:cluster-port", text)
		}
		seeds[i] = seedAddress{host, uint16(port)}
	}
	return seeds, nil
}

func (m *membership) redialSeed(s seedAddress) {
	start := time.Now()
	for pause := minRedialPause; ; pause = min(2*pause, maxRedialPause) {
		err := m.dialSeed(s)
		if err == nil {
			break
		}
		if !m.pause(pause) {
			return
		}
		if time.Since(start) > seedGrace {
			m.warnings.Warn(s.String(), "cannot reach a seed yet; join takes the cluster-port of a node",
				slog.String("seed", s.String()), slog.String("error", err.Error()))
		}
	}
	m.mu.Lock()
	m.unreached--
	m.mu.Unlock()
	nudge.Send(m.changed)
	for m.pause(reachedSeedPause) {
		_ = m.dialSeed(s) // A member that is down is reported by name.
	}
}

// dialSeed succeeds if any address of the seed answers or is or was a member's.
// Members, this node among them, are left to redialMember.
func (m *membership) dialSeed(s seedAddress) error {
	ctx, cancel := context.WithTimeout(m.ctx, seedLookupTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", s.host)
	if err != nil {
		return err
	}
	members, _ := m.Roster()
	var strangers []netip.AddrPort
	for _, ip := range ips {
		addr := netip.AddrPortFrom(ip.Unmap(), s.port)
		if !slices.ContainsFunc(members, func(member wiring.Member) bool { return member.ClusterAddr == addr }) {
			strangers = append(strangers, addr)
		}
	}
	rand.Shuffle(len(strangers), func(i, j int) { strangers[i], strangers[j] = strangers[j], strangers[i] })
	errs := make([]error, min(len(strangers), maxSeedAddresses))
	var dials sync.WaitGroup
	for i := range errs {
		dials.Go(func() { errs[i] = m.exchange(strangers[i]) })
	}
	dials.Wait()
	wasMember := slices.ContainsFunc(m.Removed(), func(former wiring.Member) bool { return slices.Contains(strangers, former.ClusterAddr) })
	if len(strangers) < len(ips) || wasMember || slices.Contains(errs, nil) {
		return nil
	}
	return errors.Join(errs...)
}
