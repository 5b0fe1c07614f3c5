package forward

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/nudge"
	"github.com/godwitdb/godwit/internal/transport"
	"github.com/godwitdb/godwit/proto"
)

const (
	// maxUnread is the bytes of replies past which a lane stops receiving.
	maxUnread = 1 << 20
	// idleAfter is how long a lane that nothing depends on stays open.
	idleAfter = 30 * time.Second
)

// lane is the client's end of a pipe. Its session bounds what is queued.
type lane struct {
	wake   func()
	cancel context.CancelFunc
	// queued and read hold a token after a Send and after a Receive.
	queued, read chan struct{}

	mu      sync.Mutex
	queue   []*proto.ForwardRequest
	replies []*proto.ForwardReply
	unread  int
	// open counts the requests that have left and have no final reply.
	open int
	// watches says that the guest may hold a WATCH, and used that there has been a
	// request since the last look for idleness.
	watches, used bool
	// welcomed says that the node has a guest for the lane, and so will say goodbye if it
	// stops. Until then no command leaves, so none is in doubt if the node is gone already.
	welcomed, ended bool
}

// Open starts a conversation with a node.
func (f *Forwarder) Open(node string, wake func()) command.Lane {
	ctx, cancel := context.WithCancel(f.ctx)
	l := &lane{wake: wake, cancel: cancel, queued: make(chan struct{}, 1), read: make(chan struct{}, 1)}
	t := f.transport.Load()
	if t == nil || !f.enter() {
		l.end()
		return l
	}
	go func() {
		defer f.running.Done()
		defer l.end()
		pipe, err := t.Open(ctx, node, Topic)
		if err != nil {
			return
		}
		var sender sync.WaitGroup
		sender.Go(func() { l.send(ctx, pipe) })
		closing := l.receive(ctx, pipe)
		cancel()
		if sender.Wait(); closing {
			f.shun(node)
			l.mu.Lock()
			defer l.mu.Unlock()
			l.open = 0
		}
	}()
	return l
}

func (l *lane) Send(request *proto.ForwardRequest) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ended {
		l.wake()
		return
	}
	l.queue, l.used = append(l.queue, request), true
	nudge.Send(l.queued)
}

func (l *lane) Receive() (reply *proto.ForwardReply) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case len(l.replies) > 0:
		reply, l.replies[0], l.replies = l.replies[0], nil, l.replies[1:]
		if l.unread -= len(reply.Reply); l.unread+len(reply.Reply) >= maxUnread {
			nudge.Send(l.read)
		}
	case l.ended && l.open > 0:
		l.open--
		reply = &proto.ForwardReply{Status: proto.ForwardReply_LOST}
	case l.ended:
		reply = &proto.ForwardReply{Status: proto.ForwardReply_SKIPPED}
	}
	return reply
}

func (l *lane) Ended() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.ended
}

// Close wakes nobody: whoever calls it has lost interest.
func (l *lane) Close() {
	l.mu.Lock()
	l.ended = true
	l.mu.Unlock()
	l.cancel()
}

func (l *lane) end() {
	l.cancel()
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.ended {
		l.ended, l.queue = true, nil
		l.wake()
	}
}

// send returns when the pipe has ended.
func (l *lane) send(ctx context.Context, pipe *transport.Pipe) {
	idle := time.NewTicker(idleAfter)
	defer idle.Stop()
	for {
		select {
		case <-l.queued:
			requests := l.take()
			if len(requests) == 0 {
				continue
			}
			msg, err := protobuf.Marshal(&proto.ForwardRequests{Requests: requests})
			if err == nil {
				err = pipe.Send(msg)
			}
			// After io.EOF, replies may still be waiting for receive.
			if err != nil && !errors.Is(err, io.EOF) {
				l.cancel()
			}
			if err != nil {
				return
			}
		case <-idle.C:
			l.endIfIdle()
		case <-ctx.Done():
			return
		}
	}
}

// take empties the queue. From here on its requests may run.
func (l *lane) take() []*proto.ForwardRequest {
	l.mu.Lock()
	defer l.mu.Unlock()
	requests := l.queue
	if !l.welcomed && slices.ContainsFunc(requests, func(r *proto.ForwardRequest) bool { return len(r.Commands) > 0 }) {
		return nil
	}
	l.queue = nil
	for _, request := range requests {
		if request.Kind < proto.ForwardRequest_UNWATCH {
			l.open++
		}
		l.watches = request.Watches || l.watches && request.Kind != proto.ForwardRequest_UNWATCH
	}
	return requests
}

func (l *lane) endIfIdle() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.used && !l.watches && l.open == 0 && len(l.queue) == 0 {
		l.ended = true
		l.cancel()
	}
	l.used = false
}

// receive returns when the pipe ends, and reports whether the node said that it is stopping.
func (l *lane) receive(ctx context.Context, pipe *transport.Pipe) (closing bool) {
	for {
		var batch proto.ForwardReplies
		if msg, err := pipe.Receive(); err != nil || protobuf.Unmarshal(msg, &batch) != nil {
			return false
		}
		if !batch.Closing {
			l.welcome()
		}
		for l.keep(batch.Replies) && !batch.Closing {
			batch.Replies = nil
			select {
			case <-l.read:
			case <-ctx.Done():
				return false
			}
		}
		if batch.Closing {
			return true
		}
	}
}

func (l *lane) welcome() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.welcomed {
		l.welcomed = true
		nudge.Send(l.queued)
	}
}

// keep queues replies for Receive, and reports whether there is no room for more.
func (l *lane) keep(replies []*proto.ForwardReply) (full bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, reply := range replies {
		if reply.Status > proto.ForwardReply_PROBE {
			continue // It is a notice of a later release.
		}
		if reply.Status < proto.ForwardReply_BLOCKED {
			l.open--
		}
		l.replies, l.unread = append(l.replies, reply), l.unread+len(reply.Reply)
	}
	if len(replies) > 0 {
		l.wake()
	}
	return l.unread >= maxUnread
}
