package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/config"
)

const resolveTimeout = 10 * time.Second

// resolve returns one address of host, IPv4 if it has both kinds.
func resolve(host string) (netip.Addr, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.Unmap(), nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), resolveTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return netip.Addr{}, err
	}
	return ips[max(0, slices.IndexFunc(ips, func(ip netip.Addr) bool { return ip.Unmap().Is4() }))].Unmap(), nil
}

// dialable replaces a wildcard with loopback.
func dialable(ip netip.Addr) netip.Addr {
	switch {
	case !ip.IsUnspecified():
		return ip
	case ip.Is4():
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.IPv6Loopback()
}

// clusterAddresses picks the one address of bind on which the cluster ports
// listen, and the address that peers are told.
func clusterAddresses(s *config.Settings, bound []netip.Addr) (listen, advertise netip.Addr, err error) {
	if s.Advertise != "" {
		if advertise, err = resolve(s.Advertise); err != nil {
			return listen, advertise, fmt.Errorf("cannot resolve advertise %q: %w; give the IP address at which peers reach this node", s.Advertise, err)
		}
	}
	listen = pickBound(bound, advertise)
	seeds := seedIPs(s.Join)
	switch {
	case advertise.IsValid():
	case !listen.IsUnspecified():
		advertise = listen
	default:
		var choices int
		if advertise, choices = pickInterface(interfacePrefixes(), listen, seeds); choices == 0 {
			return listen, advertise, errors.New("bind is a wildcard and no interface has an address for peers to use: set advertise")
		} else if choices > 1 {
			s.Warnings = append(s.Warnings, fmt.Sprintf(
				"this machine has %d addresses, and peers are told %s: set advertise if they cannot reach that one", choices, advertise))
		}
	}
	isRemote := func(ip netip.Addr) bool { return !ip.IsLoopback() }
	if listen.IsLoopback() && (isRemote(advertise) || slices.ContainsFunc(seeds, isRemote)) {
		s.Warnings = append(s.Warnings, "the cluster ports listen on loopback only, so other machines cannot reach this node: set bind")
	}
	return listen, advertise, nil
}

// pickBound prefers the advertised address itself, then one of its IP version
// that other machines can reach. advertise may be the zero Addr.
func pickBound(bound []netip.Addr, advertise netip.Addr) netip.Addr {
	if slices.Contains(bound, advertise) {
		return advertise
	}
	for _, ip := range bound {
		if !ip.IsLoopback() && (!advertise.IsValid() || ip.Is4() == advertise.Is4()) {
			return ip
		}
	}
	return bound[0]
}

// pickInterface stands in for a wildcard: with the address on a seed's subnet,
// or else the first. It also says how many were equally good.
func pickInterface(prefixes []netip.Prefix, wildcard netip.Addr, seeds []netip.Addr) (ip netip.Addr, choices int) {
	for _, p := range prefixes {
		if !p.Addr().IsGlobalUnicast() || p.Addr().Is4() != wildcard.Is4() {
			continue
		}
		if slices.ContainsFunc(seeds, p.Contains) {
			return p.Addr(), 1
		}
		if choices++; choices == 1 {
			ip = p.Addr()
		}
	}
	return ip, choices
}

// interfacePrefixes lists the addresses of the interfaces that are up and can be read.
func interfacePrefixes() (prefixes []netip.Prefix) {
	interfaces, _ := net.Interfaces()
	for _, i := range interfaces {
		if i.Flags&net.FlagUp == 0 {
			continue
		}
		addrs, _ := i.Addrs()
		for _, addr := range addrs {
			if p, err := netip.ParsePrefix(addr.String()); err == nil {
				prefixes = append(prefixes, p)
			}
		}
	}
	return prefixes
}

// seedIPs leaves out host names, which may not resolve until their nodes are up.
func seedIPs(join []string) (ips []netip.Addr) {
	for _, seed := range join {
		if address, err := netip.ParseAddrPort(seed); err == nil {
			ips = append(ips, address.Addr().Unmap())
		}
	}
	return ips
}
