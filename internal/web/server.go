// Package web serves a node's metrics, health and profiles over HTTP. No route changes anything.
package web

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
)

const (
	// maxConns fits well inside the files that a node keeps from its clients.
	maxConns       = 64
	maxHeaderBytes = 16 << 10
	readTimeout    = 10 * time.Second
	writeTimeout   = 30 * time.Second
	idleTimeout    = 2 * time.Minute
)

// Config holds what a Server needs, all of it required.
type Config struct {
	Executor *command.Executor
	Settings *config.Live
	Syncs    *Syncs
	// Ready returns nil, or why the node should get no clients now. It must not wait.
	Ready func() error
	Log   *slog.Logger
}

// Server is safe for concurrent use.
type Server struct {
	cfg     Config
	http    *http.Server
	serving sync.WaitGroup

	mu    sync.Mutex
	conns []net.Conn // the one that has gone longest without a request first
}

// New returns a Server that is not listening yet.
func New(cfg Config) *Server {
	s := &Server{cfg: cfg}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", s.readiness)
	routes.Handle("GET /metrics", s.guard("info", s.metrics()))
	routes.Handle("GET /debug/pprof/{name...}", s.guard("config|get", http.HandlerFunc(s.profile)))
	s.http = &http.Server{
		Handler: routes, ConnState: s.track, MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
		// Anybody who can connect can cause these lines.
		ErrorLog: slog.NewLogLogger(cfg.Log.Handler(), slog.LevelDebug),
	}
	return s
}

// Start serves a listener until Close.
func (s *Server) Start(l net.Listener) {
	s.serving.Go(func() {
		if err := s.http.Serve(l); !errors.Is(err, http.ErrServerClosed) && !errors.Is(err, net.ErrClosed) {
			s.cfg.Log.Error("stopped serving HTTP", "address", l.Addr().String(), "error", err)
		}
	})
}

// Close ends the listeners and every connection.
func (s *Server) Close() error {
	defer s.serving.Wait()
	return s.http.Close()
}

// track makes room for a new connection by closing the stalest, so that idle ones cannot keep a health check out.
func (s *Server) track(conn net.Conn, state http.ConnState) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.Index(s.conns, conn)
	if i >= 0 {
		s.conns = slices.Delete(s.conns, i, i+1)
	}
	if state == http.StateNew || i >= 0 && state != http.StateClosed {
		s.conns = append(s.conns, conn)
	}
	if len(s.conns) > maxConns {
		s.conns[0].Close()
		s.conns = slices.Delete(s.conns, 0, 1)
	}
}

func (s *Server) readiness(w http.ResponseWriter, _ *http.Request) {
	if err := s.cfg.Ready(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// fence names what would keep a client at an address out where no password does, or returns "".
func fence(settings *config.Settings, address string) string {
	from, _ := netip.ParseAddrPort(address) // The zero address is not loopback.
	switch {
	case settings.ProtectedMode && !from.Addr().IsLoopback():
		return "protected-mode is on"
	case settings.NoPort && (settings.TLSPort == 0 || settings.TLSClientAuth == tls.RequireAndVerifyClientCert):
		return "clients need a certificate or unixsocket"
	}
	return ""
}

// guard lets through those who could connect as clients and run a command.
func (s *Server) guard(needed string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if why := fence(s.cfg.Settings.Current(), r.RemoteAddr); why != "" && s.cfg.Executor.Open() {
			http.Error(w, why+", so this route needs the default user to have a password or be off", http.StatusForbidden)
			return
		}
		visitor := command.Visitor{Addr: r.RemoteAddr}
		visitor.User, visitor.Password, visitor.Named = r.BasicAuth()
		switch err := s.cfg.Executor.Vet(visitor, needed); {
		case err == nil:
			next.ServeHTTP(w, r)
		case errors.Is(err, command.ErrUnknownVisitor):
			w.Header().Set("WWW-Authenticate", `Basic realm="godwit", charset="UTF-8"`)
			http.Error(w, err.Error(), http.StatusUnauthorized)
		default:
			http.Error(w, fmt.Sprintf("%v: it needs the rule +%s", err, needed), http.StatusForbidden)
		}
	})
}
