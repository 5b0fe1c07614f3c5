package node

import (
	"crypto/tls"
	"errors"
	"io"
	"net/netip"
	"slices"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/server"
	"github.com/godwitdb/godwit/internal/web"
)

// openWeb listens on http-port, wherever clients are taken.
func (k *sockets) openWeb(s *config.Settings, bound []netip.Addr) error {
	if s.HTTPPort == 0 {
		return nil
	}
	for _, ip := range bound {
		l, err := listenTCP("http-port", ip, &s.HTTPPort)
		if err != nil {
			return err
		}
		k.web = append(k.web, l)
	}
	return nil
}

// encryptWeb makes http-port speak TLS, so that it takes no password in clear where clients send none.
func (k *sockets) encryptWeb(certificates *server.Certificates) {
	for i, l := range k.web {
		k.web[i] = tls.NewListener(l, web.Secure(certificates.Current))
	}
}

// serveWeb begins before the data loads and ends after the handover, so that neither looks like a dead process.
func (n *Node) serveWeb(x *command.Executor, syncs *web.Syncs) {
	if len(n.sockets.web) == 0 {
		return
	}
	site := web.New(web.Config{
		Executor: x, Settings: n.settings, Syncs: syncs, Ready: n.readiness, Cluster: n.overview, Controls: n.rig.Controls, Log: n.log,
	})
	for _, l := range n.sockets.web {
		site.Start(l)
	}
	n.closers = slices.Insert(n.closers, 0, io.Closer(site))
}

func (n *Node) overview() web.Cluster {
	c, clustered := n.driver.(*cluster)
	if !clustered {
		return web.Cluster{}
	}
	st := c.status.Load()
	return web.Cluster{Placement: st.placement, Standings: st.standings, Searching: st.searching}
}

// readiness returns nil from when WaitReady would until the node begins to stop.
func (n *Node) readiness() error {
	select {
	case <-n.started:
	default:
		return errors.New("loading the data")
	}
	if n.startErr != nil || n.stopping.Load() {
		return errors.New("stopping")
	}
	if c, clustered := n.driver.(*cluster); clustered && !c.Placement().Ready {
		return errors.New("catching up with the peers")
	}
	return nil
}
