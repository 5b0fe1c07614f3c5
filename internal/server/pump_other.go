//go:build !unix

package server

import (
	"errors"
	"net"
)

// pump needs a read that cannot block. Without one, connections read through net.Conn.
type pump struct{}

func newPump(net.Conn, func() error) *pump { return nil }

func (*pump) run() error               { return errors.ErrUnsupported }
func (*pump) isRunning() bool          { return false }
func (*pump) wrote()                   {}
func (*pump) read([]byte) (int, error) { return 0, errors.ErrUnsupported }
