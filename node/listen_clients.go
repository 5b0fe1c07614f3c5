package node

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"syscall"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/server"
)

// openPorts listens on port and tls-port, where they are set, at one address.
func (k *sockets) openPorts(s *config.Settings, ip netip.Addr) error {
	if !s.NoPort {
		l, err := listenTCP("port", ip, &s.Port)
		if err != nil {
			return err
		}
		k.clients = append(k.clients, l)
	}
	if s.TLSPort != 0 {
		l, err := listenTCP("tls-port", ip, &s.TLSPort)
		if err != nil {
			return err
		}
		k.clients, k.secure = append(k.clients, l), append(k.secure, len(k.clients))
	} else if s.NoPort {
		// Other ports may be opened at this address, so it must be one that the machine has.
		probe, err := listenTCP("port", ip, new(int))
		if err != nil {
			return err
		}
		probe.Close()
	}
	return nil
}

// encrypt makes the listeners of tls-port speak TLS. It comes before they are served.
func (k *sockets) encrypt(settings *config.Live) error {
	if k.secure == nil {
		return nil
	}
	certificates, err := server.LoadCertificates(settings)
	if err != nil {
		return err
	}
	k.certificates = certificates
	for _, i := range k.secure {
		k.clients[i] = certificates.Wrap(k.clients[i])
	}
	if settings.Current().NoPort {
		k.encryptWeb(certificates)
	}
	return nil
}

func (k *sockets) openUnix(s *config.Settings) error {
	if s.UnixSocket == "" {
		return nil
	}
	l, err := net.Listen("unix", s.UnixSocket)
	if errors.Is(err, syscall.EADDRINUSE) && isAbandoned(s.UnixSocket) && os.Remove(s.UnixSocket) == nil {
		l, err = net.Listen("unix", s.UnixSocket)
	}
	if err != nil {
		return fmt.Errorf("cannot open unixsocket: %w; give a short path that nothing uses, in a directory that this user can write", err)
	}
	k.clients, k.unixPath = append(k.clients, l), s.UnixSocket
	if s.UnixSocketPerm != 0 {
		if err := os.Chmod(s.UnixSocket, s.UnixSocketPerm); err != nil {
			return fmt.Errorf("cannot apply unixsocketperm: %w", err)
		}
	}
	return nil
}

// isAbandoned reports whether a path is the socket of a process that has died.
func isAbandoned(path string) bool {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return false
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		conn.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}

// clientAddress is where a client on this machine connects.
func (k *sockets) clientAddress() string {
	k.moving.Lock()
	defer k.moving.Unlock()
	if k.local.Port() == 0 {
		return k.unixPath
	}
	return k.local.String()
}
