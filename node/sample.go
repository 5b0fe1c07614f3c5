package node

import (
	"time"

	"github.com/godwitdb/godwit/internal/command"
)

// sample takes the readings behind INFO's rates, until the node has stopped.
func (n *Node) sample(x *command.Executor) {
	ticker := time.NewTicker(command.SampleInterval)
	defer ticker.Stop()
	for {
		x.Sample()
		select {
		case <-ticker.C:
		case <-n.done:
			return
		}
	}
}
