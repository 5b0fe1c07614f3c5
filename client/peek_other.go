//go:build !unix

package client

import "net"

// peek cannot tell here, which leaves it to the PING after trustIdle.
func peek(net.Conn) (unread, ended bool) { return false, false }
