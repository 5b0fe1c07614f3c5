// Package node runs a Godwit node inside a Go program. `godwit server` is this
// package and a signal handler.
package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/forward"
	"github.com/godwitdb/godwit/internal/host"
	"github.com/godwitdb/godwit/internal/rig"
	"github.com/godwitdb/godwit/internal/server"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/version"
	"github.com/godwitdb/godwit/internal/web"
)

// quietLoad is how long clients wait for the data to load before they are told
// -LOADING, so that those of a node with little data never see it.
const quietLoad = 100 * time.Millisecond

// Node is a running node. Its methods are safe for concurrent use.
type Node struct {
	settings *config.Live
	log      *slog.Logger
	sockets  *sockets
	rig      rig.Rig
	closers  []io.Closer // the directory and the log file, closed last
	files    *files
	server   *server.Server
	serving  sync.WaitGroup
	driver   driver
	// forwarder is nil on a node that has no peers.
	forwarder *forward.Forwarder
	strong    *strong
	links     redisLinks

	// started is closed when Start returns startErr, and done when the node has stopped.
	started, done     chan struct{}
	stopping          atomic.Bool
	stopOnce          sync.Once
	startErr, stopErr error
}

// driver does the work that no client asks for: upkeep and, in a cluster, replication.
type driver interface {
	// start follows the loading of the data. The rest may be called only if it succeeds.
	start() error
	// waitReady and handOver return when they are done, or with ctx's error.
	waitReady(ctx context.Context) error
	handOver(ctx context.Context) error
	close()
}

// Start opens the node's ports, loads its data, and returns once it takes commands.
// It does not wait for peers; see [Node.WaitReady]. An error is one line that names
// the cause and the fix.
//
// Start raises the process's limit on open files if maxclients needs it, and
// lowers maxclients if it cannot.
func Start(cfg Config) (*Node, error) {
	s, err := cfg.load()
	if err != nil {
		return nil, err
	}
	n := &Node{started: make(chan struct{}), done: make(chan struct{})}
	if n.sockets, err = listen(&s); err != nil {
		return nil, err
	}
	n.rig = cfg.rig
	n.sockets.reroute(n.rig.Route)
	defer close(n.started)
	if n.startErr = n.start(s, cfg.Log); n.startErr != nil {
		n.stopServing()
		n.sockets.close()
		n.release()
		return nil, n.startErr
	}
	return n, nil
}

func (n *Node) start(s config.Settings, log *slog.Logger) error {
	syncs := web.NewSyncs()
	dir := syncs.Time(disk.At(s.Dir))
	n.closers = append(n.closers, dir)
	backup, err := n.findBackup(dir, &s)
	if err != nil {
		return err
	}
	ident, err := recall(dir, &s, n.sockets)
	if err != nil {
		return err
	}
	fitClients(&s)
	n.settings = config.NewLive(s)
	if err := n.sockets.encrypt(n.settings); err != nil {
		return err
	}
	if err := n.openLog(log); err != nil {
		return err
	}
	for _, warning := range s.Warnings {
		n.log.Warn(warning)
	}

	origin := newOrigin()
	ident.note(nil, map[crdt.Origin]string{origin: s.NodeName})
	storeConfig := store.Config{Origin: origin, Lanes: runtime.GOMAXPROCS(0), TombstoneBudget: s.TombstoneBudget}
	commands := command.Config{Settings: n.settings, Shutdown: n.shutdown, Version: version.String(), Log: n.log}
	commands.After = func(d time.Duration, wake func()) { time.AfterFunc(d, wake) }
	n.strong = newStrong(&s, dir, n.log)
	commands.Strong = n.strong.commands()
	if s.ClusterSecret == "" {
		commands.Store = store.New(storeConfig)
		n.driver = &standalone{store: commands.Store}
	} else {
		c := newCluster(n, storeConfig, ident)
		commands.Store, commands.Hub, commands.Cluster, commands.Placement, n.driver = c.store, c.hub, c, c, c
	}
	poller, err := host.NewPoller()
	if err != nil {
		return fmt.Errorf("cannot open a pipe: %w; raise the limit on open files", err)
	}
	n.closers = append(n.closers, poller)
	n.files = newFiles(dir, backup, commands.Store, ident, n.settings, poller.Yield, n.log)
	commands.Keeper, commands.Archiver = n.files.keeper, n.files.archiver
	executor := n.newExecutor(commands)
	n.links.source, n.links.follower = executor.Replication()
	if err := executor.LoadUsers(); err != nil {
		return err
	}
	n.server = server.New(executor, n.settings, n.log)
	n.server.YieldBy(poller.Yield)
	n.serveWeb(executor, syncs)

	serve := sync.OnceFunc(n.serve)
	impatience := time.AfterFunc(quietLoad, serve)
	// Whichever way this ends, the listeners are in the server's hands by then.
	defer func() {
		impatience.Stop()
		serve()
	}()
	if err := n.files.load(func() error { return n.startDrivers(dir) }); err != nil {
		return err
	}
	n.files.start()
	n.links.start(n.driver)
	n.announce()
	n.startTracing(executor)
	go n.sample(executor)
	n.log.Info("ready to accept connections", "address", n.Addr(), "region", s.Region, "origin", origin.String(),
		"maxclients", s.MaxClients, "version", version.String())
	return nil
}

func (n *Node) serve() {
	n.accept(n.sockets.clients)
	n.settings.MoveListeners(n.moveListeners)
}

func (n *Node) accept(listeners []net.Listener) {
	for _, l := range listeners {
		n.serving.Go(func() {
			if err := n.server.Serve(l); err != nil && !errors.Is(err, net.ErrClosed) {
				n.log.Error("stopped taking clients", "address", l.Addr().String(), "error", err)
			}
		})
	}
}

// Addr returns the host:port for Redis clients: the first address of bind, with
// a wildcard replaced by loopback. If the port setting is 0 it gives tls-port, or
// else the path of unixsocket.
func (n *Node) Addr() string { return n.sockets.clientAddress() }

// ClusterAddr returns the host:port that other nodes can put in their join
// setting, or "" if the node has no cluster secret.
func (n *Node) ClusterAddr() string {
	if !n.sockets.advertise.IsValid() {
		return ""
	}
	return n.sockets.advertise.String()
}

// WaitReady waits until the node has caught up with the members in reach, or has
// waited a few seconds to find that there are none. It serves clients in the meantime.
func (n *Node) WaitReady(ctx context.Context) error { return n.driver.waitReady(ctx) }
