package command

import (
	"github.com/godwitdb/godwit/internal/acl"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/pubsub"
)

// profile is the part of a session that INFO and CLIENT LIST report.
type profile struct {
	now           int64    // Unix ns at the running or latest command
	command       *command // running or latest; nil if it was unknown
	account       *acl.Account
	db            int
	protocol      int
	subscriptions [pubsub.Kinds]int
	// queued counts the commands since MULTI, or is -1. It is set only in published.
	queued int

	name, libName, libVersion string

	// peer is Replica or Master for one of those.
	peer       config.ClientClass
	descriptor int
	buffers    buffers
	// reader is nil until CLIENT TRACKING.
	reader *reader
	// readsCopies is READONLY, and is set only in published.
	monitoring, noEvict, noTouch, readsCopies bool
}

func (s *Session) publish() {
	s.mu.Lock()
	s.published = s.profile
	s.published.queued = s.transaction.length()
	if s.transaction != nil {
		s.published.buffers.queued = int(s.transaction.bytes)
	}
	s.published.readsCopies = s.router != nil && s.router.readOnly
	s.mu.Unlock()
}

// snapshot may be called from any goroutine.
func (s *Session) snapshot() profile {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.published
}

func (p *profile) class() config.ClientClass {
	if p.subscribed() {
		return config.PubSub
	}
	return p.peer
}

func (p *profile) subscribed() bool { return p.subscriptions != [pubsub.Kinds]int{} }

// onlyListens reports whether replies would be mistaken for messages.
func (p *profile) onlyListens() bool { return p.subscribed() && p.protocol == 2 }

// SetDescriptor gives CLIENT LIST the number of the client's socket.
func (s *Session) SetDescriptor(fd int) { s.descriptor = fd }

// OutputChunk is the most that one queued write to a client holds.
const OutputChunk = 64 << 10

// buffers is what a session knows of its connection's memory, in bytes.
type buffers struct {
	// input is what the running batch came in, and inputSize the room that it had.
	input, inputSize int
	// output is the replies that wait for the end of the batch, in a buffer of outputSize.
	// outputPeak is the most that has been sent at once.
	output, outputSize, outputPeak int
	// arguments is of the running command, and queued of those since MULTI.
	arguments, queued int
	// partial is the input that has come since a command last began, and listed about
	// what subscriptions and watched keys take.
	partial, listed int
	// reported is the total that maxmemory-clients last heard of.
	reported int
}

func (b *buffers) total(unread int) int {
	return max(b.partial-b.input, 0) + b.inputSize + b.outputSize + b.queued + b.listed + unread
}

// CountRead notes that a read from the client has filled part of a buffer.
func (s *Session) CountRead(received, room int) {
	s.count[readsProcessed] += int64(countTrue(received > 0))
	s.count[bytesReceived] += int64(received)
	s.buffers.input, s.buffers.inputSize = received, room
	if s.buffers.partial += received; s.buffers.partial > OutputChunk {
		s.reportGrowth()
	}
}

// CountWrite notes that replies are about to be sent, from a buffer of some size.
func (s *Session) CountWrite(sent, size int) {
	s.count[writesProcessed] += int64(countTrue(sent > 0))
	s.count[bytesSent] += int64(sent)
	s.buffers.outputSize, s.buffers.outputPeak = size, max(s.buffers.outputPeak, sent)
	s.buffers.listed = listedBytes * (s.watch.Len() + s.subscriptions[pubsub.Channel] + s.subscriptions[pubsub.Pattern] + s.subscriptions[pubsub.Shard])
}
