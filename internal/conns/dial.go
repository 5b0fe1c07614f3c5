package conns

import (
	"context"
	"net"
)

// Dialer opens connections, as a [net.Dialer] does.
type Dialer interface {
	DialContext(ctx context.Context, network, address string) (net.Conn, error)
}

// DialerOf returns what dials from the network that l is on: l itself if it can, as on
// a simulated network, and otherwise the system's.
func DialerOf(l net.Listener) Dialer {
	if d, ok := l.(Dialer); ok {
		return d
	}
	return &net.Dialer{}
}
