// Package demo runs a three-region cluster in one process, to try Godwit on one machine.
package demo

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/rig"
	"github.com/godwitdb/godwit/node"
)

const (
	// maxPort leaves room for three ports and their sync ports.
	maxPort     = 65535 - 2*portStep - len(sites) + 1
	joinTimeout = 30 * time.Second
)

const tour = `Godwit is running: three nodes in three regions. Every node takes writes.

%[1]s
Open http://127.0.0.1:%[5]d/ to cut a region off, and watch its writes diverge and converge.

Or try, in another terminal (redis-cli works too):

  godwit cli -p %[2]d SET hello world
  godwit cli -p %[4]d GET hello              # written in one region, read in another
  godwit cli -p %[2]d INCRBY visits 10
  godwit cli -p %[3]d INCRBY visits 5
  godwit cli -p %[4]d GET visits             # increments from all regions add up
  godwit cli -p %[3]d GODWIT INSPECT hello   # which node wrote it, and when
  godwit cli -p %[2]d GODWIT MEMBERS         # state, round trip, lag and clock skew
  godwit cli -p %[2]d GODWIT DIGEST          # the same on nodes that have converged

Nothing is written to disk. Ctrl-C stops the nodes.
`

// Config says where a demo listens and prints.
type Config struct {
	// Port is the first node's. The others take the two after it.
	Port int
	// HTTPPort is the status page's; 0 means the one after the nodes'.
	HTTPPort int
	Out      io.Writer
}

// Run starts the nodes, tells what to try once they have joined, and stops them when ctx ends.
func Run(ctx context.Context, cfg Config) error {
	port, httpPort, out := cfg.Port, cmp.Or(cfg.HTTPPort, cfg.Port+len(sites)), cfg.Out
	if port < 1 || port > maxPort {
		return fmt.Errorf("--port must be from 1 to %d, since each node also uses port+10000 and port+20000", maxPort)
	}
	if offset := httpPort - port; offset >= 0 && offset < 3*portStep && offset%portStep < len(sites) {
		return fmt.Errorf("--http-port %d is one of the nodes' own ports: choose another", httpPort)
	}
	controls := &controls{world: &world{port: port}}
	defer controls.clients.close()
	// The level rises before the nodes stop, or each would warn of the others going down.
	var level slog.LevelVar
	log := slog.New(slog.NewTextHandler(out, &slog.HandlerOptions{Level: &level}))
	level.Set(slog.LevelWarn)
	var nodes []*node.Node
	defer func() {
		level.Set(slog.LevelError)
		var stops sync.WaitGroup
		for _, n := range nodes {
			// The data ends with the process, so an unfinished handover loses nothing.
			stops.Go(func() { _ = n.Stop(context.Background()) })
		}
		stops.Wait()
	}()

	// The nodes' directories are new, so that they load nothing, and are made only by a SAVE.
	secret, run := rand.Text()+rand.Text(), rand.Text()
	var seeds []string
	var table strings.Builder
	for i, site := range sites {
		nodeConfig := node.Config{Log: log, Settings: map[string]string{
			"node-name": site.name, "region": site.region, "bind": "127.0.0.1", "port": strconv.Itoa(port + i),
			"cluster-secret": secret, "join": strings.Join(seeds, ","), "shutdown-timeout": "0",
			"appendonly": "no", "save": "", "dir": filepath.Join(os.TempDir(), "godwit-demo-"+run, site.name),
		}}
		fitted := rig.Rig{Route: controls.world.routeFrom(i)}
		if i == 0 {
			nodeConfig.Settings["http-port"], fitted.Controls = strconv.Itoa(httpPort), controls.handler()
		}
		rig.Fit(&nodeConfig, fitted)
		n, err := node.Start(nodeConfig)
		if err != nil {
			return cfg.explain(err)
		}
		nodes, seeds = append(nodes, n), append(seeds, n.ClusterAddr())
		fmt.Fprintf(&table, "  %-9s %-14s %s\n", site.name, site.region, n.Addr())
	}

	joining, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	for _, n := range nodes {
		if err := n.WaitReady(joining); ctx.Err() != nil {
			return nil
		} else if err != nil {
			return fmt.Errorf("the nodes did not find each other in %v: check that no firewall filters 127.0.0.1", joinTimeout)
		}
	}
	if _, err := fmt.Fprintf(out, tour, table.String(), port, port+1, port+2, httpPort); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// explain replaces the fix that a node suggests by one that the demo has.
func (c Config) explain(err error) error {
	cause, _, _ := strings.Cut(err.Error(), "; ")
	if c.HTTPPort != 0 && strings.Contains(cause, "(http-port)") {
		return fmt.Errorf("%s; choose another with --http-port", cause)
	}
	return fmt.Errorf("%s; is a demo running already? Stop it, or move this one with `godwit demo --port %d`", cause, otherPort(c.Port))
}

func otherPort(port int) int {
	if port+100 > maxPort {
		return port - 100
	}
	return port + 100
}
