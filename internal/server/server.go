// Package server serves Redis clients over stream sockets.
//
// Each connection has one goroutine, which reads commands, runs them and writes
// their replies, once for each pipeline. Commands write only to memory, so
// nothing waits for a socket while a partition is locked.
package server

import (
	"errors"
	"log/slog"
	"net"
	"runtime"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
)

const (
	minAcceptBackoff = 5 * time.Millisecond
	maxAcceptBackoff = time.Second

	// warningInterval spaces out warnings that any client can cause at will.
	warningInterval = time.Minute

	refusalTimeout = time.Second
	refusalFull    = "-ERR max number of clients reached\r\n"
	// refusalProtected starts as Redis's does, since people search for those words.
	refusalProtected = "-DENIED Redis is running in protected mode because protected mode is enabled and no password " +
		"is set for the default user. In this mode connections are only accepted from the loopback interface. " +
		"To let other hosts connect to this Godwit node, set a password with --requirepass or, on a network that " +
		"you trust, use --protected-mode no. CONFIG SET from the loopback interface changes either without a restart.\r\n"
)

// Server accepts connections and runs their commands. It is safe for concurrent use.
type Server struct {
	executor *command.Executor
	settings *config.Live
	log      *slog.Logger
	bounds   bounds
	oneCore  bool
	// standBack is YieldBy's.
	standBack func()

	running  sync.WaitGroup // calls of Serve, connections and refusals
	closing  chan struct{}
	sweeping sync.Once

	mu sync.Mutex
	// These are keyed by pointer because a wrapped socket may not be hashable.
	listeners map[*net.Listener]struct{}
	conns     map[*net.Conn]*conn  // nil until it has a session
	warned    map[string]time.Time // by message, of which there is a fixed set
}

// New returns a Server that is not listening yet.
func New(x *command.Executor, settings *config.Live, log *slog.Logger) *Server {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	return &Server{
		executor:  x,
		settings:  settings,
		log:       log,
		bounds:    defaultBounds(),
		oneCore:   runtime.GOMAXPROCS(0) == 1,
		standBack: runtime.Gosched,
		closing:   make(chan struct{}),
		listeners: make(map[*net.Listener]struct{}),
		conns:     make(map[*net.Conn]*conn),
		warned:    make(map[string]time.Time),
	}
}

// YieldBy gives the server a way to let in every client whose input has arrived, which
// a client that never pauses would keep waiting. Call it before Serve.
func (s *Server) YieldBy(yield func()) { s.standBack = yield }

// Serve accepts connections from l, and closes l when it returns. It returns nil
// after Close, or an error if something else closed l. Several listeners may be
// served at once.
func (s *Server) Serve(l net.Listener) error {
	defer l.Close()
	if !s.addListener(&l) {
		return nil
	}
	defer s.removeListener(&l)

	var backoff time.Duration
	for {
		socket, err := l.Accept()
		switch {
		case err == nil:
			backoff = 0
			s.admit(socket)
			continue
		case s.isClosing():
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		}
		// Most likely the process is out of file descriptors, which will pass.
		s.warn("cannot accept a connection; retrying", "error", err)
		backoff = min(max(2*backoff, minAcceptBackoff), maxAcceptBackoff)
		select {
		case <-time.After(backoff):
		case <-s.closing:
			return nil
		}
	}
}

// Close stops accepting and ends every connection. When it returns, no command
// is running and none will start.
func (s *Server) Close() {
	s.mu.Lock()
	if !s.isClosing() {
		close(s.closing)
	}
	for l := range s.listeners {
		(*l).Close()
	}
	for socket := range s.conns {
		// This can wait for a command, which can wait for s.mu or for StopScripts.
		s.running.Go(func() { underneath(*socket).Close() })
	}
	s.mu.Unlock()
	s.executor.StopScripts()
	s.running.Wait()
}

func (s *Server) isClosing() bool {
	select {
	case <-s.closing:
		return true
	default:
		return false
	}
}

func (s *Server) addListener(l *net.Listener) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isClosing() {
		return false
	}
	s.listeners[l] = struct{}{}
	s.running.Add(1)
	s.sweeping.Do(func() { s.running.Go(s.sweep) })
	return true
}

func (s *Server) removeListener(l *net.Listener) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.listeners, l)
	s.running.Done()
}

func (s *Server) admit(socket net.Conn) {
	settings := s.settings.Current()
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.isClosing():
		socket.Close()
	case len(s.conns) >= settings.MaxClients:
		s.running.Go(func() { s.refuse(socket, refusalFull) })
	case settings.ProtectedMode && s.executor.Open() && !isLocal(socket.RemoteAddr()):
		s.running.Go(func() { s.refuse(socket, refusalProtected) })
	default:
		s.conns[&socket] = nil
		s.running.Go(func() {
			if keepAlive(socket, settings.KeepAlive); !s.shakeHands(socket) {
				s.release(&socket)
				socket.Close()
				return
			}
			c := newConn(s, socket)
			s.mu.Lock()
			s.conns[&socket] = c
			s.mu.Unlock()
			c.serve()
			// Before the socket closes, so that a client that sees that can return.
			s.release(&socket)
			c.outbox.close()
		})
	}
}

// release frees a connection's place among maxclients.
func (s *Server) release(socket *net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, socket)
}

func (s *Server) refuse(socket net.Conn, reply string) {
	defer socket.Close()
	s.executor.CountRejected()
	// The reason is a courtesy: the connection ends whether or not it arrives.
	_ = socket.SetDeadline(time.Now().Add(refusalTimeout))
	_, _ = socket.Write([]byte(reply))
}

// warn logs a constant message, at most once each warningInterval.
func (s *Server) warn(message string, attributes ...any) {
	s.mu.Lock()
	last, seen := s.warned[message]
	due := !seen || time.Since(last) >= warningInterval
	if due {
		s.warned[message] = time.Now()
	}
	s.mu.Unlock()
	if due {
		s.log.Warn(message, attributes...)
	}
}
