// Package web serves a node's status page, metrics, health and profiles over HTTP. None of its routes changes anything.
package web

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/throttle"
)

const (
	// maxConns fits well inside the files that a node keeps from its clients.
	maxConns       = 64
	maxHeaderBytes = 16 << 10
	readTimeout    = 10 * time.Second
	writeTimeout   = 30 * time.Second
	idleTimeout    = 2 * time.Minute
)

// Config holds what a Server needs, all of it required but Controls.
type Config struct {
	Executor *command.Executor
	Settings *config.Live
	Syncs    *Syncs
	// Ready returns nil, or why the node should get no clients now. It must not wait.
	Ready func() error
	// Cluster returns the zero Cluster on a node that can have no peers. It must not wait.
	Cluster func() Cluster
	// Controls is served under /demo/, and the page then runs its panel.js.
	Controls http.Handler
	Log      *slog.Logger
}

// Server is safe for concurrent use.
type Server struct {
	cfg      Config
	http     *http.Server
	serving  sync.WaitGroup
	started  time.Time
	warnings *throttle.Log
	guesses  guesses
	stock    stock

	mu    sync.Mutex
	conns []net.Conn // the one that has gone longest without a request first
}

// New returns a Server that is not listening yet.
func New(cfg Config) *Server {
	s := &Server{cfg: cfg, started: time.Now(), warnings: throttle.New(cfg.Log)}
	routes := http.NewServeMux()
	s.routePage(routes)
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
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn() // Closing that never waits.
	}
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
