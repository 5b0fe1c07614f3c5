package main

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/godwitdb/godwit/internal/heap"
	"github.com/godwitdb/godwit/node"
)

func serverCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "server [redis.conf] [--name value ...]",
		Short: "Run a node",
		Long: `Run a node. A flag beats GODWIT_<NAME> in the environment, which beats the file.

Common settings ("godwit help settings" lists them all):
  --port                  the port for Redis clients (6379)
  --bind                  the addresses to listen on (loopback)
  --dir                   where the node keeps its data (./godwit-data)
  --appendfsync           always, everysec (the default) or no; --appendonly no --save "" writes nothing
  --object-store          s3://bucket/prefix or file:///path to stream the data to, and restore an empty dir from
  --requirepass           the password for clients
  --http-port             the port for the status page, /metrics, /healthz and /readyz (off)
  --cluster-secret-file   holds the output of "godwit keygen"; without a secret the node runs alone
  --join                  host:cluster-port of other nodes, separated by commas
  --node-name, --region   the node's lasting name, and its failure domain
  --cluster-port          the port for gossip, TCP and UDP (port+10000)
  --sync-port             the port for gRPC (port+20000)
  --advertise             the address that peers use (the bind address)

SIGINT or SIGTERM stops the node once its peers have its writes. A second signal stops it at once.`,
		Example: `  godwit server --port 6380
  godwit server /etc/godwit/godwit.conf --loglevel debug
  godwit server --bind 10.0.0.1 --region eu --cluster-secret-file secret --join 10.0.0.2:16379`,
		ValidArgsFunction: completeSettings,
		// The settings follow redis-server's syntax, not cobra's.
		DisableFlagParsing:    true,
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			if slices.Contains(args, "--help") || len(args) > 0 && args[0] == "-h" {
				return cmd.Help()
			}
			// As Redis does: scripts that rotate logs send it.
			signal.Ignore(syscall.SIGHUP)
			stop, hurry := interrupts()
			go heap.Govern(hurry)
			n, err := start(stop, node.Config{Args: args, Environ: os.Environ()})
			if n == nil {
				return err
			}
			select {
			case <-stop.Done():
			case <-n.Done():
			}
			return n.Stop(hurry)
		},
	}
}

// start returns no node and no error if ctx ends during a long load, which is safe to drop.
func start(ctx context.Context, cfg node.Config) (*node.Node, error) {
	type result struct {
		node *node.Node
		err  error
	}
	started := make(chan result, 1)
	go func() {
		n, err := node.Start(cfg)
		started <- result{n, err}
	}()
	giveUp := make(chan struct{})
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, func() { close(giveUp) }) })
	select {
	case r := <-started:
		return r.node, r.err
	case <-giveUp:
		return nil, nil
	}
}
