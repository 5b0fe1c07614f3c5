package psync

import (
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/godwitdb/godwit/internal/nudge"
)

const (
	// window is the output past which a replica is sent no more until it has read.
	window = 1 << 20
	// A full window is looked at again after a pause that doubles between these bounds.
	minPause, maxPause = 200 * time.Microsecond, 50 * time.Millisecond
	// keepAliveInterval is how often each side of a link shows that it is there.
	keepAliveInterval = time.Second
)

// A replica's states, in Redis's words.
const (
	stateWaiting = "wait_bgsave"
	stateSending = "send_bulk"
	// StateOnline is that of a replica which is sent the stream.
	StateOnline = "online"
)

// Output is a replica's connection. No method waits, and any goroutine may call them.
type Output interface {
	// Send queues bytes, which it does not keep.
	Send([]byte)
	Unread() int
	Drop(reason error)
}

// Request is what a replica has asked for.
type Request struct {
	Host string
	Port int
	// ID and Offset are PSYNC's. ID is empty for SYNC.
	ID     string
	Offset int64
	// TakesID says that it understands an ID after +CONTINUE.
	TakesID bool
	// SnapshotOnly leaves out the stream, and the other two leave out parts of the snapshot.
	SnapshotOnly, NoKeys, NoFunctions bool
}

// Replica is one that is attached.
type Replica struct {
	Request
	source *Source
	out    Output
	ctx    context.Context //nolint:containedctx // It is the replica's lifetime.
	cancel context.CancelFunc
	woken  chan struct{}

	// The rest is under the Source's mu. streams says that the backlog is kept from sent on.
	state                 string
	streams, acknowledges bool
	sent, acknowledged    int64
	heard, withinLimit    time.Time
}

// Attach starts to serve a replica, the reply to its request included. Call Detach when it has gone.
func (s *Source) Attach(request Request, out Output) (*Replica, error) {
	if !s.cfg.Whole() && !request.NoKeys {
		return nil, errPartial
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, errClosed
	}
	r := &Replica{Request: request, source: s, out: out, woken: make(chan struct{}, 1), state: stateWaiting, heard: time.Now()}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	r.withinLimit, s.replicas = r.heard, append(s.replicas, r)
	// PSYNC names the first byte that is wanted, counting from 1.
	from := request.Offset - 1
	if r.streams = s.recording && request.ID == s.id && s.backlog.start <= from && from <= s.backlog.end && !request.SnapshotOnly; r.streams {
		r.state, r.sent = StateOnline, from
		s.counts.Resumed++
	} else if s.counts.FullSyncs++; request.ID != "" && request.ID != "?" {
		s.counts.NotResumed++
	}
	resumes := r.streams
	s.workers.Go(func() {
		err := r.serve(resumes)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.drop(r, err)
	})
	return r, nil
}

// Detach ends the replica's service.
func (r *Replica) Detach() {
	r.source.mu.Lock()
	defer r.source.mu.Unlock()
	r.source.drop(r, nil)
}

// drop closes the connection too, unless why is nil. It needs mu.
func (s *Source) drop(r *Replica, why error) {
	at := slices.Index(s.replicas, r)
	if at < 0 {
		return
	}
	s.replicas = slices.Delete(s.replicas, at, at+1)
	if r.streams {
		r.streams, s.leftAt, s.resumable = false, time.Now(), max(s.resumable, r.sent)
	}
	if r.cancel(); why == nil {
		return
	}
	r.out.Drop(why)
	if errors.Is(why, errBehind) {
		s.counts.Dropped++
	}
	if !s.closed {
		// The caller may hold partition locks, and a log may block.
		s.workers.Go(func() { s.cfg.Log.Warn("dropped a replica", "replica", r.address(), "error", why) })
	}
}

func (r *Replica) address() string { return net.JoinHostPort(r.Host, strconv.Itoa(r.Port)) }

// Acknowledge notes the offset that the replica says it has reached.
func (r *Replica) Acknowledge(offset int64) {
	r.source.mu.Lock()
	defer r.source.mu.Unlock()
	if r.streams {
		r.acknowledges, r.acknowledged, r.heard = true, max(r.acknowledged, min(offset, r.sent)), time.Now()
	}
}

func (r *Replica) wake() {
	nudge.Send(r.woken)
}

func (r *Replica) setState(state string) {
	r.source.mu.Lock()
	defer r.source.mu.Unlock()
	r.state = state
}

func (r *Replica) serve(resumes bool) error {
	s := r.source
	switch {
	case resumes && r.TakesID:
		r.out.Send([]byte("+CONTINUE " + r.ID + "\r\n"))
	case resumes:
		r.out.Send([]byte("+CONTINUE\r\n"))
	default:
		if err := r.sendSnapshot(); err != nil || r.SnapshotOnly {
			return err
		}
		r.setState(StateOnline)
	}
	s.cfg.Log.Info("a replica is online", "replica", r.address(), "resumed", resumes)
	for {
		var next []byte
		if s.mu.Lock(); r.streams {
			next = s.backlog.from(r.sent)
			r.sent += int64(len(next))
		}
		if s.mu.Unlock(); len(next) > 0 {
			if _, err := r.Write(next); err != nil {
				return err
			}
			continue
		}
		select {
		case <-r.woken:
		case <-r.ctx.Done():
			return nil
		}
	}
}

// Write waits until the replica has room.
func (r *Replica) Write(p []byte) (int, error) {
	var waited time.Duration
	for pause := minPause; r.out.Unread() >= window && r.ctx.Err() == nil; pause = min(2*pause, maxPause) {
		// One that is loading its snapshot reads nothing for long; its output limit bounds that.
		if waited += pause; waited > r.source.cfg.Settings.Current().ReplTimeout && !r.online() {
			return 0, errSilent
		}
		time.Sleep(pause)
	}
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	r.out.Send(p)
	return len(p), nil
}

func (r *Replica) online() bool {
	r.source.mu.Lock()
	defer r.source.mu.Unlock()
	return r.state == StateOnline
}
