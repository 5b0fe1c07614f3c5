package server

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/config"
)

// Certificates holds what the TLS settings' files held when they were last read.
type Certificates struct{ current atomic.Pointer[tls.Config] }

// LoadCertificates reads the files now, and again at each CONFIG SET of a TLS setting.
// That fails, and changes nothing, if they will not do.
func LoadCertificates(settings *config.Live) (*Certificates, error) {
	first, err := settings.Current().ReadTLS()
	if err != nil {
		return nil, err
	}
	c := &Certificates{}
	c.current.Store(first)
	settings.Follow(func(change config.Change) (apply func(), err error) {
		if !slices.ContainsFunc(change.Names, func(name string) bool { return strings.HasPrefix(name, "tls-") }) {
			return nil, nil //nolint:nilnil // There is nothing to apply.
		}
		next, err := change.Next.ReadTLS()
		return func() { c.current.Store(next) }, err
	})
	return c, nil
}

// Current returns the configuration for a new connection. It must not be changed.
func (c *Certificates) Current() *tls.Config { return c.current.Load() }

// Wrap returns a listener for [Server.Serve] whose connections speak TLS.
func (c *Certificates) Wrap(l net.Listener) net.Listener { return tlsListener{l, c} }

type tlsListener struct {
	net.Listener
	certificates *Certificates
}

func (l tlsListener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return tls.Server(socket, l.certificates.current.Load()), nil
}

// shakeHands reports whether a connection is ready for commands. It cannot be left to the
// first read, since a handshake does not survive the deadlines that wake a connection.
func (s *Server) shakeHands(socket net.Conn) bool {
	secure, ok := socket.(*tls.Conn)
	if !ok {
		return true
	}
	_ = socket.SetDeadline(time.Now().Add(s.bounds.handshakeTimeout)) // It fails only on a closed socket.
	err := secure.Handshake()
	_ = socket.SetDeadline(time.Time{})
	if err != nil && !errors.Is(err, io.EOF) && !s.isClosing() {
		s.warn("refused a connection to tls-port", "client", socket.RemoteAddr().String(), "error", err)
	}
	return err == nil
}
