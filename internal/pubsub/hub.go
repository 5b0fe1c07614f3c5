// Package pubsub carries published messages to subscribers: a [Hub] on one node,
// and a [Relay] between the hubs of a cluster. Messages are never stored or
// repaired. Each arrives at most once, and those of one node arrive in order.
package pubsub

import (
	"bytes"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/glob"
	"github.com/godwitdb/godwit/proto"
)

// Kind is a way to subscribe. Each has names of its own.
type Kind uint8

// The kinds.
const (
	Channel Kind = iota
	Pattern
	Shard
	Kinds
)

// Message is one delivery. Its bytes last only as long as the call that takes it.
type Message struct {
	// Kind is that of the subscription; Pattern is set for its kind alone.
	Kind                      Kind
	Pattern, Channel, Payload []byte
}

// Subscriber is one client's place in a Hub.
type Subscriber struct {
	// Deliver runs under the hub's lock, and perhaps a partition's, so it must
	// neither wait nor use the hub.
	Deliver func(Message)

	names [Kinds]map[string]struct{}
}

type topic struct {
	name        []byte
	subscribers map[*Subscriber]struct{}
}

// Hub holds a node's subscriptions. It is safe for concurrent use, and all its
// subscribers see messages in one order.
type Hub struct {
	wake          func()
	subscriptions atomic.Int64
	dropped       atomic.Int64
	tap           atomic.Pointer[func(kind Kind, channel, payload []byte)]

	mu     sync.Mutex
	topics [Kinds]map[string]*topic
	// patterns is topics[Pattern] by name, so that a run can be replayed.
	patterns []*topic
	// outgoing waits for the relay, in at most backlogBytes.
	outgoing      []*proto.Publication
	outgoingBytes int
}

// NewHub returns an empty hub. On a node with peers, wake is called when a message
// is waiting for the relay, and must not block; on any other it is nil.
func NewHub(wake func()) *Hub {
	h := &Hub{wake: wake}
	for kind := range h.topics {
		h.topics[kind] = make(map[string]*topic)
	}
	return h
}

// Subscribe returns how many subscriptions of the kind s has afterwards.
func (h *Hub) Subscribe(s *Subscriber, kind Kind, name []byte) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	t := h.topics[kind][string(name)]
	if t == nil {
		t = &topic{name: bytes.Clone(name), subscribers: make(map[*Subscriber]struct{})}
		h.topics[kind][string(name)] = t
		if kind == Pattern {
			h.patterns = slices.Insert(h.patterns, h.patternIndex(name), t)
		}
	}
	if _, already := t.subscribers[s]; !already {
		if s.names[kind] == nil {
			s.names[kind] = make(map[string]struct{})
		}
		t.subscribers[s], s.names[kind][string(name)] = struct{}{}, struct{}{}
		h.subscriptions.Add(1)
	}
	return len(s.names[kind])
}

func (h *Hub) patternIndex(name []byte) int {
	i, _ := slices.BinarySearchFunc(h.patterns, name, func(t *topic, name []byte) int { return bytes.Compare(t.name, name) })
	return i
}

// Unsubscribe returns how many subscriptions of the kind s has afterwards.
func (h *Hub) Unsubscribe(s *Subscriber, kind Kind, name []byte) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	if _, has := s.names[kind][string(name)]; has {
		h.remove(s, kind, string(name))
	}
	return len(s.names[kind])
}

// Leave ends all of s's subscriptions.
func (h *Hub) Leave(s *Subscriber) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for kind := range Kinds {
		for name := range s.names[kind] {
			h.remove(s, kind, name)
		}
		s.names[kind] = nil
	}
}

func (h *Hub) remove(s *Subscriber, kind Kind, name string) {
	t := h.topics[kind][name]
	delete(s.names[kind], name)
	delete(t.subscribers, s)
	h.subscriptions.Add(-1)
	if len(t.subscribers) > 0 {
		return
	}
	delete(h.topics[kind], name)
	if kind == Pattern {
		i := h.patternIndex(t.name)
		h.patterns = slices.Delete(h.patterns, i, i+1)
	}
}

// NamesOf lists s's subscriptions of a kind, sorted.
func (h *Hub) NamesOf(s *Subscriber, kind Kind) []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Sorted(maps.Keys(s.names[kind]))
}

// Names lists all that has a subscriber on this node, sorted.
func (h *Hub) Names(kind Kind) []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Sorted(maps.Keys(h.topics[kind]))
}

// Count returns the length of Names.
func (h *Hub) Count(kind Kind) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.topics[kind])
}

// Subscribers counts those of one name on this node.
func (h *Hub) Subscribers(kind Kind, name []byte) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	if t := h.topics[kind][string(name)]; t != nil {
		return len(t.subscribers)
	}
	return 0
}

// Receivers returns what Publish would.
func (h *Hub) Receivers(kind Kind, channel []byte) int {
	n := h.Subscribers(kind, channel)
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, t := range h.patterns {
		if kind != Shard && glob.Match(t.name, channel) {
			n += len(t.subscribers)
		}
	}
	return n
}

// Idle reports, without a lock, that no one subscribes to anything.
func (h *Hub) Idle() bool { return h.subscriptions.Load() == 0 }

// Dropped counts the messages that were given up before a peer in reach had
// confirmed them.
func (h *Hub) Dropped() int64 { return h.dropped.Load() }

// Publish sends a message of the kind Channel or Shard to the whole cluster, and
// returns the number of deliveries on this node.
func (h *Hub) Publish(kind Kind, channel, payload []byte) int {
	var p *proto.Publication
	if h.wake != nil {
		p = &proto.Publication{Shard: kind == Shard, Channel: bytes.Clone(channel), Payload: bytes.Clone(payload)}
	}
	h.mu.Lock()
	n := h.deliverPublished(kind, channel, payload)
	first := p != nil && h.queue(p)
	h.mu.Unlock()
	if first {
		h.wake()
	}
	return n
}

// Announce is Publish for this node alone.
func (h *Hub) Announce(kind Kind, channel, payload []byte) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.deliver(kind, channel, payload)
}

// Receive is Announce for what a client of another node has published.
func (h *Hub) Receive(kind Kind, channel, payload []byte) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.deliverPublished(kind, channel, payload)
}

// Tap sets the one function, or with nil none, that hears of each message that a client of any
// node publishes. It must not block, use the hub or keep its arguments.
func (h *Hub) Tap(tap func(kind Kind, channel, payload []byte)) {
	if tap == nil {
		h.tap.Store(nil)
	} else {
		h.tap.Store(&tap)
	}
}

func (h *Hub) deliverPublished(kind Kind, channel, payload []byte) int {
	if tap := h.tap.Load(); tap != nil {
		(*tap)(kind, channel, payload)
	}
	return h.deliver(kind, channel, payload)
}

func (h *Hub) deliver(kind Kind, channel, payload []byte) (n int) {
	if t := h.topics[kind][string(channel)]; t != nil {
		n += t.deliver(Message{Kind: kind, Channel: channel, Payload: payload})
	}
	if kind == Shard {
		return n
	}
	for _, t := range h.patterns {
		if glob.Match(t.name, channel) {
			n += t.deliver(Message{Kind: Pattern, Pattern: t.name, Channel: channel, Payload: payload})
		}
	}
	return n
}

func (t *topic) deliver(m Message) int {
	for s := range t.subscribers {
		s.Deliver(m)
	}
	return len(t.subscribers)
}

func (h *Hub) queue(p *proto.Publication) (first bool) {
	if h.outgoingBytes >= backlogBytes {
		h.dropped.Add(1)
		return false
	}
	h.outgoing, h.outgoingBytes = append(h.outgoing, p), h.outgoingBytes+size(p)
	return len(h.outgoing) == 1
}

func (h *Hub) takeOutgoing() []*proto.Publication {
	h.mu.Lock()
	defer h.mu.Unlock()
	taken := h.outgoing
	h.outgoing, h.outgoingBytes = nil, 0
	return taken
}
