package node

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/godwitdb/godwit/internal/config"
)

// moveListeners follows CONFIG SET port or bind. Open connections go on. The old
// listeners close first, since a wildcard and an address cannot share a port.
func (n *Node) moveListeners(change config.Change) error {
	k := n.sockets
	k.moving.Lock()
	defer k.moving.Unlock()
	k.clients = slices.DeleteFunc(k.clients, func(l net.Listener) bool {
		_, isTCP := l.Addr().(*net.TCPAddr)
		if isTCP {
			l.Close()
		}
		return isTCP
	})
	err := n.listenAgain(*change.Next)
	if err == nil {
		return nil
	}
	if lost := n.listenAgain(*change.Old); lost != nil {
		n.log.Error("takes no new clients: set port or bind over a connection that is open, or restart", "error", lost)
	}
	// Each starts as Redis's does.
	if change.Old.Port != change.Next.Port {
		return fmt.Errorf("Unable to listen on this port. %w", err) //nolint:staticcheck // Redis's text.
	}
	return fmt.Errorf("Failed to bind to specified addresses. %w", err) //nolint:staticcheck // Redis's text.
}

func (n *Node) listenAgain(s config.Settings) error {
	k, opened := n.sockets, &sockets{}
	bound, err := opened.openClients(&s)
	if err != nil {
		opened.closeClients()
		return err
	}
	for _, i := range opened.secure {
		opened.clients[i] = k.certificates.Wrap(opened.clients[i])
	}
	k.clients = append(k.clients, opened.clients...)
	k.local = netip.AddrPortFrom(dialable(bound[0]), uint16(cmp.Or(s.Port, s.TLSPort)))
	n.accept(opened.clients)
	return nil
}
