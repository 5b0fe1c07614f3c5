// Package demo runs a three-region cluster in one process, to try Godwit on one machine.
package demo

import (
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

	"github.com/godwitdb/godwit/node"
)

const (
	// maxPort leaves room for three ports and their sync ports.
	maxPort     = 65535 - 20000 - 2
	joinTimeout = 30 * time.Second
)

const tour = `Godwit is running: three nodes in three regions. Every node takes writes.

%[1]s
Try, in another terminal:

  redis-cli -p %[2]d SET hello world
  redis-cli -p %[4]d GET hello              # written in one region, read in another
  redis-cli -p %[2]d INCRBY visits 10
  redis-cli -p %[3]d INCRBY visits 5
  redis-cli -p %[4]d GET visits             # increments from all regions add up
  redis-cli -p %[3]d GODWIT INSPECT hello   # which node wrote it, and when
  redis-cli -p %[2]d GODWIT MEMBERS         # state, round trip, lag and clock skew
  redis-cli -p %[2]d GODWIT DIGEST          # the same on nodes that have converged

Nothing is written to disk. Ctrl-C stops the nodes.
`

// Run starts nodes on port and the two after it, tells out what to try once
// they have joined, and stops them when ctx ends.
func Run(ctx context.Context, port int, out io.Writer) error {
	if port < 1 || port > maxPort {
		return fmt.Errorf("--port must be from 1 to %d, since each node also uses port+10000 and port+20000", maxPort)
	}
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
	for i, site := range []struct{ name, region string }{{"alaska", "us-west"}, {"wadden", "eu-central"}, {"miranda", "ap-southeast"}} {
		n, err := node.Start(node.Config{Log: log, Settings: map[string]string{
			"node-name": site.name, "region": site.region, "bind": "127.0.0.1", "port": strconv.Itoa(port + i),
			"cluster-secret": secret, "join": strings.Join(seeds, ","), "shutdown-timeout": "0",
			"appendonly": "no", "save": "", "dir": filepath.Join(os.TempDir(), "godwit-demo-"+run, site.name),
		}})
		if err != nil {
			// Of the fixes that a node suggests, the demo offers only one.
			cause, _, _ := strings.Cut(err.Error(), "; ")
			return fmt.Errorf("%s; is a demo running already? Stop it, or move this one with `godwit demo --port %d`", cause, otherPort(port))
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
	if _, err := fmt.Fprintf(out, tour, table.String(), port, port+1, port+2); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func otherPort(port int) int {
	if port+100 > maxPort {
		return port - 100
	}
	return port + 100
}
