package node

import (
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/heap"
)

// sample takes the readings behind INFO's rates and the limits on memory, until the node has stopped.
func (n *Node) sample(x *command.Executor) {
	ticker := time.NewTicker(command.SampleInterval)
	defer ticker.Stop()
	defer heap.Join(x.Memory)()
	for {
		n.noteUnsent(x)
		x.Sample()
		select {
		case <-ticker.C:
		case <-n.done:
			return
		}
	}
}
