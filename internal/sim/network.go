package sim

import (
	"slices"
	"time"

	"github.com/godwitdb/godwit/internal/replica"
)

// Link is one direction between two nodes. Its settings may be changed at any time.
type Link struct {
	// Down loses every message, those in flight included, and tells the sender nothing.
	Down bool
	// NoDatagrams loses datagrams, and NoStream makes the stream refuse messages.
	NoDatagrams, NoStream bool
	// A message takes Delay and up to Jitter more, which reorders datagrams.
	Delay, Jitter time.Duration
	// Loss, Duplication and Corruption are chances for each message. On the stream
	// they stand for a connection that breaks and is made again.
	Loss, Duplication, Corruption float64
	// BytesPerSecond, if set, limits the stream.
	BytesPerSecond int

	// Sent counts what the sender has handed over, whether or not it arrived.
	Sent Traffic

	// The stream's latest message has left the sender at streamFree, and arrives at streamDue.
	streamFree, streamDue time.Duration
}

// Traffic is a count of messages and their bytes, by path.
type Traffic struct {
	Datagrams, DatagramBytes, StreamMessages, StreamBytes int
}

// Bytes returns the bytes on both paths.
func (t Traffic) Bytes() int { return t.DatagramBytes + t.StreamBytes }

// Link returns the link from one node to another.
func (c *Cluster) Link(from, to string) *Link { return c.Node(from).links[c.Node(to).index] }

// EachLink calls visit for every direction between two nodes.
func (c *Cluster) EachLink(visit func(from, to string, l *Link)) {
	for _, from := range c.nodes {
		for _, to := range c.nodes {
			if from != to {
				visit(from.Name, to.Name, from.links[to.index])
			}
		}
	}
}

// Traffic returns what has been sent on all links.
func (c *Cluster) Traffic() (sum Traffic) {
	c.EachLink(func(_, _ string, l *Link) {
		sum.Datagrams += l.Sent.Datagrams
		sum.DatagramBytes += l.Sent.DatagramBytes
		sum.StreamMessages += l.Sent.StreamMessages
		sum.StreamBytes += l.Sent.StreamBytes
	})
	return sum
}

// Cut takes down both directions between two nodes.
func (c *Cluster) Cut(a, b string) { c.Link(a, b).Down, c.Link(b, a).Down = true, true }

// Heal undoes Cut.
func (c *Cluster) Heal(a, b string) { c.Link(a, b).Down, c.Link(b, a).Down = false, false }

// Isolate cuts every link between the named nodes and the others.
func (c *Cluster) Isolate(side ...string) {
	for _, name := range side {
		for _, other := range c.nodes {
			if !slices.Contains(side, other.Name) {
				c.Cut(name, other.Name)
			}
		}
	}
}

// HealAll ends every fault of every link. Delays and rates stay.
func (c *Cluster) HealAll() {
	c.EachLink(func(_, _ string, l *Link) {
		l.Down, l.NoDatagrams, l.NoStream = false, false, false
		l.Loss, l.Duplication, l.Corruption = 0, 0, 0
	})
}

// port is a node's replica.Network.
type port struct{ node *Node }

func (p port) SendDatagram(name string, msg []byte) {
	if len(msg) > replica.MaxDatagram {
		panic("sim: a datagram is too large")
	}
	c := p.node.cluster
	to := c.Node(name)
	l := p.node.links[to.index]
	l.Sent.Datagrams++
	l.Sent.DatagramBytes += len(msg)
	if !l.NoDatagrams {
		c.carry(p.node, to, replica.Datagram, msg, l.Delay+c.upTo(l.Jitter))
	}
}

func (p port) SendStream(name string, msg []byte) bool {
	c := p.node.cluster
	to := c.Node(name)
	l := p.node.links[to.index]
	if l.NoStream || !to.Running() {
		return false
	}
	l.Sent.StreamMessages++
	l.Sent.StreamBytes += len(msg)
	l.streamFree = max(l.streamFree, c.now)
	if l.BytesPerSecond > 0 && !l.Down {
		l.streamFree += time.Duration(len(msg)) * time.Second / time.Duration(l.BytesPerSecond)
	}
	l.streamDue = max(l.streamDue, l.streamFree+l.Delay+c.upTo(l.Jitter))
	c.carry(p.node, to, replica.Stream, msg, l.streamDue-c.now)
	return true
}

// maxEcho is how long after a message its duplicate may come: long enough to
// outlive a restart of either end.
const maxEcho = 3 * time.Second

func (c *Cluster) carry(from, to *Node, path replica.Path, msg []byte, takes time.Duration) {
	l := from.links[to.index]
	if l.Down || c.chance(l.Loss) {
		c.traceMessage("lost", from, to, msg)
		return
	}
	if c.chance(l.Corruption) {
		msg = slices.Clone(msg)
		msg[c.rng.IntN(len(msg))] ^= 1 << c.rng.IntN(8)
	}
	arrive := func() {
		if l.Down || !to.Running() {
			c.traceMessage("lost", from, to, msg)
			return
		}
		to.whenAwake(func() {
			c.traceMessage("got", from, to, msg)
			to.engine.Receive(to.Now(), path, msg)
			to.stepped(msg)
		})
	}
	c.after(takes, arrive)
	if c.chance(l.Duplication) {
		c.after(takes+c.upTo(maxEcho), arrive)
	}
}
