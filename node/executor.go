package node

import (
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/forward"
	"github.com/godwitdb/godwit/internal/transfer"
)

// newExecutor returns the node's executor. In a cluster it sends commands to other
// nodes, and runs theirs.
func (n *Node) newExecutor(cfg command.Config) *command.Executor {
	if cfg.Migrate = transfer.Migrate; cfg.Cluster == nil {
		return command.New(cfg)
	}
	n.forwarder = forward.New(n.log)
	cfg.Peers = n.forwarder
	x := command.New(cfg)
	n.forwarder.Host(x)
	return x
}
