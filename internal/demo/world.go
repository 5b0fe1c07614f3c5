package demo

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/wan"
)

// portStep is how far a node's cluster-port is above its port, and its sync-port above that.
const portStep = 10000

// sites are places where bar-tailed godwits gather. roundTrips has the milliseconds to each site.
var sites = [...]struct {
	name, region string
	roundTrips   [3]time.Duration
}{
	{"alaska", "us-west", [3]time.Duration{0, 140, 160}},
	{"wadden", "eu-central", [3]time.Duration{140, 0, 280}},
	{"miranda", "ap-southeast", [3]time.Duration{160, 280, 0}},
}

// world is the network between the sites, which take clients on port and the ports after it.
type world struct {
	port int
	cut  [len(sites)]atomic.Bool
}

func (w *world) routeFrom(from int) wan.Route {
	return func(address netip.AddrPort) (time.Duration, bool) {
		to := (int(address.Port()) - w.port) % portStep
		if to < 0 || to >= len(sites) { // A node from outside has joined.
			return 0, w.cut[from].Load()
		}
		return sites[from].roundTrips[to] * time.Millisecond / 2, w.cut[from].Load() || w.cut[to].Load()
	}
}
