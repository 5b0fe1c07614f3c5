// Package forward carries clients' commands to the nodes that hold their keys.
//
// For each node that a client needs, its own node opens a pipe, at whose far end a
// guest session stands for it. Package command decides what goes where and what is
// tried again; this one has the goroutines, and knows which requests may have run.
package forward

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/throttle"
	"github.com/godwitdb/godwit/internal/transport"
)

// Topic names the pipes that carry commands, and the version of their messages.
const Topic = "commands/1"

// shunFor is how long a node that has said that it is stopping counts as out of reach.
const shunFor = time.Second

// Forwarder is both ends for one node. It is safe for concurrent use.
type Forwarder struct {
	log       *slog.Logger
	warnings  *throttle.Log
	executor  atomic.Pointer[command.Executor]
	transport atomic.Pointer[transport.Transport]

	// ctx ends at Close.
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu sync.Mutex
	// shunned counts, by node, the times that it has lately said that it is stopping.
	shunned map[string]int
	changes atomic.Uint64
}

// New returns a Forwarder that reaches no node until Connect.
func New(log *slog.Logger) *Forwarder {
	f := &Forwarder{log: log, warnings: throttle.New(log), shunned: map[string]int{}}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	return f
}

// Host gives the executor that guests run on.
func (f *Forwarder) Host(x *command.Executor) { f.executor.Store(x) }

// Connect gives the transport, whose Topic must be handled by Serve.
func (f *Forwarder) Connect(t *transport.Transport) {
	f.transport.Store(t)
	f.changes.Add(1)
}

// InReach reports whether a lane to a node is worth opening.
func (f *Forwarder) InReach(node string) bool {
	t := f.transport.Load()
	f.mu.Lock()
	defer f.mu.Unlock()
	return t != nil && f.shunned[node] == 0 && t.InReach(node)
}

// Changes rises whenever InReach may have changed.
func (f *Forwarder) Changes() uint64 {
	if t := f.transport.Load(); t != nil {
		return f.changes.Load() + t.Changes()
	}
	return 0
}

func (f *Forwarder) shun(node string) {
	count := func(by int) {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.shunned[node] += by; f.shunned[node] == 0 {
			delete(f.shunned, node)
		}
		f.changes.Add(1)
	}
	count(1)
	time.AfterFunc(shunFor, func() { count(-1) })
}

// enter counts a goroutine that Close waits for, unless it is too late for one.
func (f *Forwarder) enter() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.ctx.Err() != nil {
		return false
	}
	f.running.Add(1)
	return true
}

// Close ends every lane and sends every guest home, so that its node tries another.
// When it returns, no guest's command is running and none will start.
func (f *Forwarder) Close() {
	f.mu.Lock()
	f.cancel()
	f.mu.Unlock()
	f.running.Wait()
}
