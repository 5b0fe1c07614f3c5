package transport

import (
	"sync"

	"github.com/godwitdb/godwit/internal/nudge"
)

const (
	// queueBytes bounds what waits for one peer. Past it, Send refuses.
	queueBytes = 16 << 20
	// entryBytes is charged for each message, which bounds their number too.
	entryBytes = 64
)

// queue holds the messages for one peer, the one being sent included. A message
// over the bound is taken only when the queue is empty. It is not charged, so
// that acknowledgements can still line up behind it.
type queue struct {
	ready chan struct{} // holds a token after a push

	mu    sync.Mutex
	open  bool
	msgs  [][]byte
	bytes int
}

func newQueue() *queue { return &queue{ready: make(chan struct{}, 1)} }

func charge(msg []byte) (bytes int, oversized bool) {
	if len(msg) > queueBytes-entryBytes {
		return 0, true
	}
	return len(msg) + entryBytes, false
}

// reset empties the queue, and says whether it takes messages from now on.
func (q *queue) reset(open bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.open, q.msgs, q.bytes = open, nil, 0
}

func (q *queue) push(msg []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	bytes, oversized := charge(msg)
	if !q.open || q.bytes+bytes > queueBytes || oversized && len(q.msgs) > 0 {
		return false
	}
	q.msgs = append(q.msgs, msg)
	q.bytes += bytes
	nudge.Send(q.ready)
	return true
}

// peek returns the oldest message, which keeps its place until pop.
func (q *queue) peek() ([]byte, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.msgs) == 0 {
		return nil, false
	}
	return q.msgs[0], true
}

func (q *queue) pop() {
	q.mu.Lock()
	defer q.mu.Unlock()
	bytes, _ := charge(q.msgs[0])
	q.bytes -= bytes
	q.msgs[0] = nil
	q.msgs = q.msgs[1:]
}
