package command

import "github.com/godwitdb/godwit/internal/config"

// MayTimeOut reports whether a client that sends nothing is idle, and is not waiting for something.
func (s *Session) MayTimeOut() bool {
	return !s.subscribed() && !s.monitoring && !s.Expecting() && s.peer != config.Replica
}
