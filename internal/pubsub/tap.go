package pubsub

// Tap sets the one function, or with nil none, that hears of each message that a client of any
// node publishes. It must not block, use the hub or keep its arguments.
func (h *Hub) Tap(tap func(kind Kind, channel, payload []byte)) {
	if tap == nil {
		h.tap.Store(nil)
	} else {
		h.tap.Store(&tap)
	}
}

// Receive is Announce for what a client of another node has published.
func (h *Hub) Receive(kind Kind, channel, payload []byte) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.deliverPublished(kind, channel, payload)
}

func (h *Hub) deliverPublished(kind Kind, channel, payload []byte) int {
	if tap := h.tap.Load(); tap != nil {
		(*tap)(kind, channel, payload)
	}
	return h.deliver(kind, channel, payload)
}
