package node

import (
	"net"

	"github.com/godwitdb/godwit/internal/rig"
	"github.com/godwitdb/godwit/internal/wan"
)

func init() { rig.Fit = func(cfg any, r rig.Rig) { cfg.(*Config).rig = r } }

// reroute sends all traffic with peers by a route, if there is one.
func (k *sockets) reroute(route wan.Route) {
	if udp, clustered := k.gossipUDP.(*net.UDPConn); clustered && route != nil {
		k.gossipTCP, k.sync, k.gossipUDP = route.Listener(k.gossipTCP), route.Listener(k.sync), route.PacketConn(udp)
	}
}
