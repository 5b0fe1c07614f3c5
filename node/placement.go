package node

import (
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/placement"
)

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

func (c *cluster) Placement() *placement.Snapshot { return c.status.Load().placement }

func (c *cluster) Advanced() <-chan struct{} { return c.advanced.wait() }

func (c *cluster) Copies(partition int, time uint64) (n int) {
	st := c.status.Load()
	for _, server := range st.placement.Servers[partition] {
		if has := st.has[server]; has != nil && has.Load() >= time {
			n++
		}
	}
	return n
}

// unplaced is the snapshot of a node that is still loading.
func unplaced(self placement.Member, factor, partitions int) *placement.Snapshot {
	s := &placement.Snapshot{
		Factor: factor, Members: []placement.Member{self}, Holdings: make([]placement.Holding, partitions),
		Owners: placement.Owners(make([]placement.Node, 1), 0, partitions), Servers: make([][]int, partitions),
	}
	if factor == 0 {
		s.Servers = s.Owners
		for p := range s.Holdings {
			s.Holdings[p] = placement.Serving
		}
	}
	return s
}

// sync lets the engine wait for the disk without blocking.
func (c *cluster) sync() <-chan bool {
	done := make(chan bool, 1)
	c.wg.Go(func() {
		_, err := c.node.files.keeper.Sync()
		done <- err == nil
	})
	return done
}
