package node

import (
	"net/netip"
	"strings"
	"testing"
)

func addrs(list string) (ips []netip.Addr) {
	for _, text := range strings.Fields(list) {
		ips = append(ips, netip.MustParseAddr(text))
	}
	return ips
}

func TestPickBound(t *testing.T) {
	for _, c := range []struct{ bound, advertise, want string }{
		{"127.0.0.1 ::1", "", "127.0.0.1"},
		{"127.0.0.1 192.0.2.1", "", "192.0.2.1"},
		{"192.0.2.1 192.0.2.2", "192.0.2.2", "192.0.2.2"},
		{"0.0.0.0 ::", "2001:db8::1", "::"},
		{"127.0.0.1 192.0.2.1", "198.51.100.1", "192.0.2.1"},
	} {
		advertise, _ := netip.ParseAddr(c.advertise)
		if got := pickBound(addrs(c.bound), advertise); got.String() != c.want {
			t.Errorf("bind %s, advertise %q: got %s, want %s", c.bound, c.advertise, got, c.want)
		}
	}
}

func TestPickInterface(t *testing.T) {
	var prefixes []netip.Prefix
	for _, text := range strings.Fields("127.0.0.1/8 fe80::1/64 192.0.2.7/24 198.51.100.7/24") {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	for _, c := range []struct {
		wildcard, seeds, want string
		choices               int
	}{
		{"0.0.0.0", "", "192.0.2.7", 2},
		{"0.0.0.0", "127.0.0.1 198.51.100.9", "198.51.100.7", 1},
		{"::", "", "invalid IP", 0},
	} {
		if got, choices := pickInterface(prefixes, addrs(c.wildcard)[0], addrs(c.seeds)); got.String() != c.want || choices != c.choices {
			t.Errorf("%+v: got %s of %d", c, got, choices)
		}
	}
}
