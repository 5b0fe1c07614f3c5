package server

import (
	"errors"
	"net"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/nudge"
)

// chunkSize is the most that one queued write holds, so memory is freed, and
// progress seen, as a slow client reads.
const chunkSize = command.OutputChunk

var errStalled = errors.New("the client stopped reading")

// outbox is the write side of a connection. Sending never waits for the client,
// which may not read until it has sent its whole pipeline. What the socket will
// not take at once is queued, and a goroutine that lives only as long as the
// queue writes it out.
//
// Only the connection's own goroutine sends, and it bounds the queue by waitFor.
type outbox struct {
	socket       net.Conn
	stallTimeout time.Duration
	progress     chan struct{} // signalled when unsent falls or err is set
	drainer      sync.WaitGroup

	mu     sync.Mutex
	direct *directWriter // nil if the socket cannot be written without blocking
	queue  [][]byte
	unsent int   // bytes queued or being written; the drainer runs while above 0
	err    error // why nothing more can be sent
}

func newOutbox(socket net.Conn, stallTimeout time.Duration) *outbox {
	return &outbox{
		socket:       socket,
		stallTimeout: stallTimeout,
		progress:     make(chan struct{}, 1),
		direct:       newDirectWriter(socket),
	}
}

// send writes or queues p, which it does not keep, and returns the bytes waiting.
func (o *outbox) send(p []byte) (unsent int, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.err != nil || len(p) == 0 {
		return o.unsent, o.err
	}
	if o.unsent == 0 {
		if o.direct != nil {
			var n int
			if n, o.err = o.direct.write(p); o.err != nil || n == len(p) {
				return 0, o.err
			}
			p = p[n:]
		}
		o.drainer.Go(o.drain)
	}
	o.unsent += len(p)
	for len(p) > 0 {
		if len(o.queue) == 0 || len(o.queue[len(o.queue)-1]) == chunkSize {
			o.queue = append(o.queue, nil)
		}
		tail := &o.queue[len(o.queue)-1]
		n := min(len(p), chunkSize-len(*tail))
		*tail, p = append(*tail, p[:n]...), p[n:]
	}
	return o.unsent, nil
}

func (o *outbox) drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.unsent > 0 && o.err == nil {
		chunk := o.queue[0]
		o.queue[0], o.queue = nil, o.queue[1:]
		o.mu.Unlock()
		_, err := o.socket.Write(chunk)
		o.mu.Lock()
		o.unsent -= len(chunk)
		if o.err == nil {
			o.err = err
		}
		nudge.Send(o.progress)
	}
	o.queue = nil
}

func (o *outbox) state() (unsent int, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.unsent, o.err
}

// waitFor waits until no more than limit bytes are unsent. Only the connection's
// own goroutine may call it.
func (o *outbox) waitFor(limit int) error {
	for {
		unsent, err := o.state()
		if err != nil || unsent <= limit {
			return err
		}
		select {
		case <-o.progress:
		case <-time.After(o.stallTimeout):
			o.fail(errStalled)
		}
	}
}

func (o *outbox) fail(err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.err = err
	nudge.Send(o.progress)
}

// close closes the socket and drops whatever is unsent.
func (o *outbox) close() {
	o.fail(net.ErrClosed)
	o.socket.Close()
	o.drainer.Wait()
}
