// Package node runs a Godwit node inside a Go program. `godwit server` is this
// package and a signal handler.
package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"runtime"
	"sync"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/server"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/version"
)

// Node is a running node. Its methods are safe for concurrent use.
type Node struct {
	settings *config.Live
	log      *slog.Logger
	sockets  *sockets
	files    []io.Closer // the name file and the log file, closed last
	server   *server.Server
	serving  sync.WaitGroup
	driver   driver

	stopOnce sync.Once
	stopErr  error
}

// driver does the work that no client asks for: upkeep and, in a cluster, replication.
type driver interface {
	// waitReady and handOver return when they are done, or with ctx's error.
	waitReady(ctx context.Context) error
	handOver(ctx context.Context) error
	close()
}

// Start opens the node's ports and returns once it takes commands. It does not
// wait for peers; see [Node.WaitReady]. An error is one line that names the
// cause and the fix.
//
// Start raises the process's limit on open files if maxclients needs it, and
// lowers maxclients if it cannot.
func Start(cfg Config) (*Node, error) {
	s, err := cfg.load()
	if err != nil {
		return nil, err
	}
	n := &Node{}
	if n.sockets, err = listen(&s); err != nil {
		return nil, err
	}
	if err := n.start(s, cfg.Log); err != nil {
		n.sockets.close()
		n.closeFiles()
		return nil, err
	}
	return n, nil
}

func (n *Node) start(s config.Settings, log *slog.Logger) error {
	if err := n.chooseName(&s); err != nil {
		return err
	}
	fitClients(&s)
	n.settings = config.NewLive(s)
	if err := n.openLog(log); err != nil {
		return err
	}

	origin := crdt.Origin(rand.Uint64N(1<<64-1) + 1)
	storeConfig := store.Config{Origin: origin, Lanes: runtime.GOMAXPROCS(0), TombstoneBudget: s.TombstoneBudget}
	commands := command.Config{Settings: n.settings, Version: version.String()}
	if s.ClusterSecret == "" {
		commands.Store = store.New(storeConfig)
		n.driver = startStandalone(commands.Store)
	} else {
		c, err := startCluster(storeConfig, &s, n.sockets, n.log)
		if err != nil {
			return err
		}
		commands.Store, commands.Hub, commands.Cluster, n.driver = c.store, c.hub, c, c
	}

	n.server = server.New(command.New(commands), n.settings, n.log)
	for _, l := range n.sockets.clients {
		n.serving.Go(func() {
			if err := n.server.Serve(l); err != nil && !errors.Is(err, net.ErrClosed) {
				n.log.Error("stopped taking clients", "address", l.Addr().String(), "error", err)
			}
		})
	}
	for _, warning := range s.Warnings {
		n.log.Warn(warning)
	}
	n.log.Info("ready to accept connections", "address", n.Addr(), "region", s.Region, "origin", origin.String(),
		"maxclients", s.MaxClients, "version", version.String())
	return nil
}

// Addr returns the host:port for Redis clients: the first address of bind, with
// a wildcard replaced by loopback.
func (n *Node) Addr() string { return n.sockets.local.String() }

// ClusterAddr returns the host:port that other nodes can put in their join
// setting, or "" if the node has no cluster secret.
func (n *Node) ClusterAddr() string {
	if !n.sockets.advertise.IsValid() {
		return ""
	}
	return n.sockets.advertise.String()
}

// WaitReady waits until the node has reached every seed in join and has caught
// up with the members in reach. A node serves clients from what it has in the meantime.
func (n *Node) WaitReady(ctx context.Context) error { return n.driver.waitReady(ctx) }

// Stop disconnects the clients, hands the peers in reach what they lack, and
// releases everything. The handover lasts until shutdown-timeout or the end of
// ctx; if it is cut short, the node stops all the same and Stop says so. The
// node stays in its peers' rosters. Later calls return the same result.
func (n *Node) Stop(ctx context.Context) error {
	n.stopOnce.Do(func() {
		n.log.Info("stopping")
		n.server.Close()
		n.sockets.closeClients()
		n.serving.Wait()
		n.stopErr = n.handOver(ctx)
		n.driver.close()
		n.log.Info("stopped")
		n.closeFiles()
	})
	return n.stopErr
}

func (n *Node) handOver(ctx context.Context) error {
	timeout := n.settings.Current().ShutdownTimeout
	if timeout == 0 {
		return nil
	}
	bounded, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := n.driver.handOver(bounded)
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		err = fmt.Errorf("stopped before the peers had every write: %w", err)
	default:
		err = fmt.Errorf("stopped before the peers had every write; a shutdown-timeout over %v gives them longer: %w", timeout, err)
	}
	n.log.Warn(err.Error())
	return err
}

func (n *Node) closeFiles() {
	for _, f := range n.files {
		f.Close()
	}
}
