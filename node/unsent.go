package node

import "github.com/godwitdb/godwit/internal/command"

const (
	// Under maxmemory, what waits for one peer's socket is held to this part of it, or to
	// leastUnsent, which has room for a repair's replies.
	unsentShare, leastUnsent = 32, 2 << 20
	// smallMessage is the size up to which one, such as a heartbeat, is queued regardless.
	smallMessage = 4 << 10
)

// congested reports whether a message should not be queued for a peer, for want of memory.
func (c *cluster) congested(to string, msg []byte) bool {
	limit := c.node.settings.Current().MaxMemory
	return limit > 0 && len(msg) > smallMessage && int64(c.transport.Queued(to)) > max(limit/unsentShare, leastUnsent)
}

// noteUnsent tells the executor what waits for peers' sockets.
func (n *Node) noteUnsent(x *command.Executor) {
	c, clustered := n.driver.(*cluster)
	if !clustered {
		return
	}
	unsent := 0
	for _, m := range c.Members() {
		unsent += c.transport.Queued(m.Name)
	}
	x.NoteUnsent(unsent)
}
