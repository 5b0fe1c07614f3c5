package node

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/transport"
)

const (
	strongTopic = "raft/1"
	// Past either of these, messages for a peer are dropped, and Raft sends them again.
	laneMessages = 4096
	laneBytes    = 2 * consensus.MaxCommand
)

// lanes carries Raft's messages on a pipe to each peer, so that they wait behind no repair.
// It belongs to the engine's goroutine.
type lanes struct {
	transport *transport.Transport
	open      map[string]*lane
	senders   sync.WaitGroup
}

type lane struct {
	queue  chan []byte
	bytes  atomic.Int64
	cancel context.CancelFunc
}

func (st *strong) send(to string, msg []byte) bool {
	ls := &st.lanes
	if ls.transport == nil || !ls.transport.InReach(to) {
		return false
	}
	l := ls.open[to]
	if l == nil {
		ctx, cancel := context.WithCancel(context.Background())
		if l = (&lane{queue: make(chan []byte, laneMessages), cancel: cancel}); ls.open == nil {
			ls.open = map[string]*lane{}
		}
		ls.open[to] = l
		ls.senders.Go(func() {
			for ctx.Err() == nil {
				l.carry(ctx, ls.transport, to)
			}
		})
	}
	if len(l.queue) == laneMessages || l.bytes.Load()+int64(len(msg)) > laneBytes {
		return false
	}
	l.bytes.Add(int64(len(msg)))
	l.queue <- msg
	return true
}

// carry sends messages on one pipe, until one is lost.
func (l *lane) carry(ctx context.Context, t *transport.Transport, to string) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var pipe *transport.Pipe
	for err := error(nil); err == nil; {
		select {
		case msg := <-l.queue:
			l.bytes.Add(-int64(len(msg)))
			if pipe == nil {
				pipe, err = t.Open(ctx, to, strongTopic)
			}
			if err == nil {
				err = pipe.Send(msg)
			}
		case <-ctx.Done():
			return
		}
	}
}

func (ls *lanes) keepOnly(names []string) {
	for name, l := range ls.open {
		if !slices.Contains(names, name) {
			l.cancel()
			delete(ls.open, name)
		}
	}
}

// listen takes a peer's pipe.
func (st *strong) listen(pipe *transport.Pipe) {
	for st != nil {
		msg, err := pipe.Receive()
		if err != nil {
			return
		}
		select {
		case st.messages <- msg:
		case <-pipe.Context().Done():
			return
		}
	}
}
