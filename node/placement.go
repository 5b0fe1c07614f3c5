package node

import (
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/placement"
)

var _ placement.Source = (*cluster)(nil)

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
	for _, owner := range st.placement.Owners[partition] {
		if has := st.has[owner]; has != nil && has.Load() >= time {
			n++
		}
	}
	return n
}

// describePlacement is for a cluster in which every node holds everything.
func describePlacement(members []placement.Member, self, partitions int) *placement.Snapshot {
	all := make([]int, len(members))
	for i := range members {
		all[i], members[i].Owned, members[i].Serving = i, partitions, partitions
	}
	s := &placement.Snapshot{Members: members, Self: self}
	for range partitions {
		s.Owners, s.Holdings = append(s.Owners, all), append(s.Holdings, placement.Serving)
	}
	s.Servers = s.Owners
	return s
}
