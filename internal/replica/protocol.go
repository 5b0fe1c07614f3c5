package replica

import "github.com/godwitdb/godwit/internal/peer"

// SetProtocol gives the version in which to write to a member of the roster.
func (e *Engine) SetProtocol(name string, p peer.Protocol) {
	if m := e.member(name); m != nil {
		m.Protocol = p
	}
}
