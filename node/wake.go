package node

import "sync/atomic"

// latch is a channel that one goroutine closes once.
type latch chan struct{}

func (l latch) release() {
	select {
	case <-l:
	default:
		close(l)
	}
}

// signal wakes all who wait for the next change. It costs one load while nobody does.
type signal struct{ next atomic.Pointer[chan struct{}] }

func (s *signal) wait() <-chan struct{} {
	for {
		if c := s.next.Load(); c != nil {
			return *c
		}
		c := make(chan struct{})
		s.next.CompareAndSwap(nil, &c)
	}
}

func (s *signal) raise() {
	if s.next.Load() != nil {
		close(*s.next.Swap(nil))
	}
}
