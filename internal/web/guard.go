package web

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
)

const (
	// An address may give freeGuesses wrong passwords at once, and then one each guessCost.
	freeGuesses = 10
	guessCost   = time.Second
	// maxGuessers bounds the addresses that are told apart. The rest share one allowance.
	maxGuessers = 1024
)

var errTooManyGuesses = errors.New("too many wrong passwords have come from this address: wait a second")

// fence names what would keep a client at an address out where no password does, or returns "".
func fence(settings *config.Settings, from netip.Addr) string {
	switch {
	case settings.ProtectedMode && !from.IsLoopback():
		return "protected-mode is on"
	case settings.NoPort && settings.TLSPort == 0:
		return "clients need unixsocket"
	}
	return ""
}

// guard lets through those who could connect as clients and run a command.
func (s *Server) guard(needed string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		settings := s.cfg.Settings.Current()
		from, _ := netip.ParseAddrPort(r.RemoteAddr) // The zero address is not loopback.
		if why := fence(settings, from.Addr()); why != "" && s.cfg.Executor.Open() {
			http.Error(w, why+", so this route needs the default user to have a password or be off", http.StatusForbidden)
			return
		}
		if r.TLS != nil && settings.TLSClientAuth == tls.RequireAndVerifyClientCert && len(r.TLS.VerifiedChains) == 0 {
			http.Error(w, "tls-auth-clients is yes, so this route needs a client certificate", http.StatusForbidden)
			return
		}
		switch err := s.vet(r, from.Addr(), needed); {
		case err == nil:
			next.ServeHTTP(w, r)
		case errors.Is(err, errTooManyGuesses):
			w.Header().Set("Retry-After", "1")
			http.Error(w, err.Error(), http.StatusTooManyRequests)
		case errors.Is(err, command.ErrUnknownVisitor):
			w.Header().Set("WWW-Authenticate", `Basic realm="godwit", charset="UTF-8"`)
			http.Error(w, err.Error(), http.StatusUnauthorized)
		default:
			http.Error(w, fmt.Sprintf("%v: it needs the rule +%s", err, needed), http.StatusForbidden)
		}
	})
}

func (s *Server) vet(r *http.Request, from netip.Addr, needed string) (err error) {
	visitor := command.Visitor{Addr: r.RemoteAddr}
	if visitor.User, visitor.Password, visitor.Named = r.BasicAuth(); !visitor.Named {
		return s.cfg.Executor.Vet(visitor, needed)
	}
	if !s.guesses.try(from, time.Now(), func() (wrong bool) {
		err = s.cfg.Executor.Vet(visitor, needed)
		return errors.Is(err, command.ErrUnknownVisitor)
	}) {
		s.warnings.Warn(from.String(), "slowing an address that sends wrong passwords to http-port", slog.String("address", from.String()))
		return errTooManyGuesses
	}
	return err
}

// guesses slows those who give wrong passwords. The zero value is ready for concurrent use.
type guesses struct {
	mu sync.Mutex
	// paid has the time up to which each address has spent its allowance.
	paid map[netip.Addr]time.Time
}

// try runs a check of a password, unless the address has to wait. Checks take turns, so
// that many at once gain nothing.
func (g *guesses) try(from netip.Addr, now time.Time, check func() (wrong bool)) (ran bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.paid == nil {
		g.paid = map[netip.Addr]time.Time{}
	}
	maps.DeleteFunc(g.paid, func(_ netip.Addr, paid time.Time) bool { return !paid.After(now) })
	if _, known := g.paid[from]; !known && len(g.paid) >= maxGuessers {
		from = netip.Addr{}
	}
	debt := max(g.paid[from].Sub(now), 0) + guessCost
	if debt > freeGuesses*guessCost {
		return false
	}
	if check() {
		g.paid[from] = now.Add(debt)
	}
	return true
}

// Secure returns a TLS configuration that follows the one for clients. It leaves the
// demand for a certificate to guard, since health checks bring none.
func Secure(current func() *tls.Config) *tls.Config {
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		c := current().Clone()
		// A session must not outlive a change of the authorities.
		c.SessionTicketsDisabled = true
		if c.ClientAuth == tls.RequireAndVerifyClientCert {
			c.ClientAuth = tls.VerifyClientCertIfGiven
		}
		return c, nil
	}}
}
