//go:build !unix

package server

import (
	"errors"
	"net"
)

// directWriter needs a write that cannot block. Without one, every reply goes
// through the outbox's queue.
type directWriter struct{}

func newDirectWriter(net.Conn) *directWriter { return nil }

func (*directWriter) write([]byte) (int, error) { return 0, errors.ErrUnsupported }

func (*directWriter) hungUp() bool { return false }
