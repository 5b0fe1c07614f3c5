package host

import (
	"errors"
	"os"
	"runtime"
	"sync"
	"syscall"
)

// Poller lets a goroutine stand back for connections whose input has arrived.
// runtime.Gosched alone does not, since the scheduler looks at the network only when
// nothing can run. It is safe for concurrent use.
type Poller struct {
	r, w *os.File
	raw  syscall.RawConn
	// mu keeps the pipe to one goroutine.
	mu sync.Mutex
}

// NewPoller holds two descriptors until Close.
func NewPoller() (*Poller, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	p := &Poller{r: r, w: w}
	if p.raw, err = r.SyscallConn(); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Yield waits on a pipe that it has just filled, so it wakes together with every
// connection that has input, and then lets those run first. After Close, or where a
// pipe cannot be waited on, it is only runtime.Gosched.
func (p *Poller) Yield() {
	p.awaitPoll()
	runtime.Gosched()
}

func (p *Poller) awaitPoll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	var token [1]byte
	var filled bool
	// Whatever fails, there is nothing better to do than to go on.
	_ = p.raw.Read(func(uintptr) (done bool) {
		if filled {
			return true
		}
		_, err := p.w.Write(token[:])
		filled = err == nil
		return !filled
	})
	if filled {
		_, _ = p.r.Read(token[:])
	}
}

// Close may be called during a Yield.
func (p *Poller) Close() error { return errors.Join(p.w.Close(), p.r.Close()) }
