package node

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"syscall"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/server"
)

// freePortTries bounds the search for a port that is free on several addresses, or for TCP and UDP.
const freePortTries = 20

// sockets are all of a node's ports. They are opened before anything runs, so
// that a port in use is a plain error.
type sockets struct {
	clients  []net.Listener
	secure   []int // indexes of those on tls-port
	unixPath string
	web      []net.Listener
	local    netip.AddrPort // where a client on this machine connects
	// certificates is nil without tls-port.
	certificates *server.Certificates
	// moving guards local, which CONFIG SET may change.
	moving sync.Mutex

	// The rest are set only with a cluster secret.
	gossipTCP, sync net.Listener
	gossipUDP       net.PacketConn
	advertise       netip.AddrPort
	clientAddr      netip.AddrPort // where a client on a peer's machine connects
}

// listen opens the ports, and replaces each 0 in s with the port that was chosen.
func listen(s *config.Settings) (*sockets, error) {
	k := &sockets{}
	for try := 1; ; try++ {
		chosen := *s
		err := k.open(&chosen)
		if err == nil {
			*s = chosen
			return k, nil
		}
		k.close()
		if s.Port != 0 || try == freePortTries || !errors.Is(err, syscall.EADDRINUSE) {
			return nil, err
		}
		k = &sockets{}
	}
}

func (k *sockets) open(s *config.Settings) error {
	bound, err := k.openClients(s)
	if err != nil {
		return err
	}
	k.local = netip.AddrPortFrom(dialable(bound[0]), uint16(cmp.Or(s.Port, s.TLSPort)))
	if err := k.openWeb(s, bound); err != nil {
		return err
	}
	if err := k.openUnix(s); err != nil {
		return err
	}
	if s.ClusterSecret == "" {
		return nil
	}
	ip, advertise, err := clusterAddresses(s, bound)
	if err != nil {
		return err
	}
	if k.gossipTCP, err = listenTCP("cluster-port", ip, &s.ClusterPort); err != nil {
		return err
	}
	address := netip.AddrPortFrom(ip, uint16(s.ClusterPort))
	if k.gossipUDP, err = net.ListenPacket("udp"+family(ip), address.String()); err != nil {
		return explain("cluster-port", address, err)
	}
	if k.sync, err = listenTCP("sync-port", ip, &s.SyncPort); err != nil {
		return err
	}
	k.advertise = netip.AddrPortFrom(advertise, uint16(s.ClusterPort))
	k.clientAddr = netip.AddrPortFrom(advertise, k.local.Port())
	return nil
}

// openClients returns the addresses that it listens on, at least one.
func (k *sockets) openClients(s *config.Settings) (bound []netip.Addr, err error) {
	for _, b := range s.BindAddresses() {
		ip, err := resolve(b.Host)
		if err != nil {
			if b.Optional {
				continue
			}
			return nil, fmt.Errorf("cannot resolve bind address %q: %w; give an IP address of this machine", b.Host, err)
		}
		if slices.Contains(bound, ip) {
			continue
		}
		if err := k.openPorts(s, ip); err != nil {
			if b.Optional && isAbsent(err) {
				continue
			}
			return nil, err
		}
		bound = append(bound, ip)
	}
	if len(bound) == 0 {
		return nil, errors.New("this machine has none of the addresses in bind: list one that it has")
	}
	return bound, nil
}

func listenTCP(setting string, ip netip.Addr, port *int) (net.Listener, error) {
	address := netip.AddrPortFrom(ip, uint16(*port))
	l, err := net.ListenTCP("tcp"+family(ip), net.TCPAddrFromAddrPort(address))
	if err != nil {
		return nil, explain(setting, address, err)
	}
	*port = l.Addr().(*net.TCPAddr).Port
	return l, nil
}

// family keeps a wildcard to its own IP version, as Redis does; Go would listen on both.
func family(ip netip.Addr) string {
	if ip.Is4() {
		return "4"
	}
	return "6"
}

func isAbsent(err error) bool {
	return errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT) || errors.Is(err, syscall.EPROTONOSUPPORT)
}

func explain(setting string, address netip.AddrPort, err error) error {
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		err = call.Err
	}
	fix := "check bind and " + setting
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		fix = "stop the program that has it, or choose another with --" + setting
	case errors.Is(err, os.ErrPermission):
		fix = "choose a port above 1023 with --" + setting
	case isAbsent(err):
		fix = "set bind to an address of this machine"
	}
	return fmt.Errorf("cannot listen on %s (%s): %w; %s", address, setting, err, fix)
}

func (k *sockets) closeClients() {
	for _, l := range k.clients {
		l.Close()
	}
}

func (k *sockets) close() {
	for _, l := range k.web {
		l.Close()
	}
	k.closeClients()
	if k.gossipTCP != nil {
		k.gossipTCP.Close()
	}
	if k.gossipUDP != nil {
		k.gossipUDP.Close()
	}
	if k.sync != nil {
		k.sync.Close()
	}
}
