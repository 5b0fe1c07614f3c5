package forward

import (
	"context"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"

	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/nudge"
	"github.com/godwitdb/godwit/internal/transport"
	"github.com/godwitdb/godwit/proto"
)

const (
	// flushBytes is how much output is sent without waiting for the end of a batch.
	flushBytes = 256 << 10
	// farewell is how long a stopping node gives a guest's last replies to leave.
	farewell = 3 * time.Second
)

// visit is the far end of a lane, and its guest's command.Link.
type visit struct {
	f     *Forwarder
	pipe  *transport.Pipe
	woken chan struct{}
	// incoming is closed when the pipe has ended.
	incoming chan []byte
}

func (v *visit) Wake()       { nudge.Send(v.woken) }
func (v *visit) Unsent() int { return 0 }
func (v *visit) Kill(error)  {}
func (v *visit) Yield()      {}

func (v *visit) Gone() bool {
	t := v.f.transport.Load()
	return v.pipe.Context().Err() != nil || t == nil || !t.InReach(v.pipe.Peer)
}

// Serve runs one client's commands for another node.
func (f *Forwarder) Serve(pipe *transport.Pipe) {
	v := &visit{f: f, pipe: pipe, woken: make(chan struct{}, 1), incoming: make(chan []byte)}
	go v.read()
	x := f.executor.Load()
	if x == nil || !f.enter() {
		v.leave(nil)
		return
	}
	// Returning ends the pipe, which frees a send that a peer is not taking.
	done := make(chan struct{})
	var once sync.Once
	finish := func() { once.Do(func() { close(done) }) }
	defer context.AfterFunc(f.ctx, func() { time.AfterFunc(farewell, finish) })()
	go func() {
		defer f.running.Done()
		defer finish()
		v.host(x.NewGuest(v))
	}()
	<-done
}

// read lasts until the pipe ends, which is when Serve returns at the latest.
func (v *visit) read() {
	defer close(v.incoming)
	for {
		msg, err := v.pipe.Receive()
		if err != nil {
			return
		}
		select {
		case v.incoming <- msg:
		case <-v.pipe.Context().Done():
			return
		}
	}
}

func (v *visit) host(guest *command.Guest) {
	defer func() {
		cause := recover()
		if guest.Close(); cause != nil {
			v.f.log.Error("a forwarded command panicked; ending its session. This is a bug in Godwit",
				"peer", v.pipe.Peer, "panic", cause, "stack", string(debug.Stack()))
		}
	}()
	// An empty batch is the welcome.
	if v.pipe.Send(nil) != nil {
		return
	}
	for {
		select {
		case msg, open := <-v.incoming:
			if !open || !v.run(guest, msg) {
				return
			}
		case <-v.woken:
		case <-v.f.ctx.Done():
			guest.Dismiss()
			v.leave(guest.Replies())
			return
		}
		if !v.send(&proto.ForwardReplies{Replies: guest.Replies()}) {
			return
		}
	}
}

// run reports whether the conversation goes on.
func (v *visit) run(guest *command.Guest, msg []byte) bool {
	var batch proto.ForwardRequests
	err := protobuf.Unmarshal(msg, &batch)
	for i := 0; i < len(batch.Requests) && err == nil; i++ {
		// A notice of a later release is passed over. Commands never are: Take refuses them.
		if request := batch.Requests[i]; request.Kind <= proto.ForwardRequest_UNBLOCK || len(request.Commands) > 0 {
			err = guest.Take(request)
		}
		if guest.Pending() >= flushBytes && !v.send(&proto.ForwardReplies{Replies: guest.Replies()}) {
			return false
		}
	}
	if err != nil {
		v.f.warnings.Warn(v.pipe.Peer, "refused a peer's forwarded commands", slog.String("peer", v.pipe.Peer), slog.String("error", err.Error()))
	}
	return err == nil
}

func (v *visit) send(batch *proto.ForwardReplies) bool {
	if len(batch.Replies) == 0 && !batch.Closing {
		return true
	}
	msg, err := protobuf.Marshal(batch)
	return err == nil && v.pipe.Send(msg) == nil
}

// leave sends the last replies, and waits for the peer to show that it has them by hanging up.
func (v *visit) leave(replies []*proto.ForwardReply) {
	if !v.send(&proto.ForwardReplies{Replies: replies, Closing: true}) {
		return
	}
	for timeout := time.After(farewell); ; {
		select {
		case _, open := <-v.incoming:
			if !open {
				return
			}
		case <-timeout:
			return
		}
	}
}
