package node

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/placement"
)

// savePause follows a checkpoint that a handover could not take.
const savePause = time.Second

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
	c.wg.Go(func() { done <- c.putOnDisk() == nil })
	return done
}

// putOnDisk takes a checkpoint on a node that keeps nothing else.
func (c *cluster) putOnDisk() error {
	keeper := c.node.files.keeper
	if s := c.node.settings.Current(); s.AppendOnly || len(s.Save) == 0 {
		_, err := keeper.Sync()
		return err
	}
	for {
		// One that is under way may have passed the keys by.
		err := keeper.Save()
		if err == nil {
			return nil
		}
		select {
		case <-time.After(savePause):
		case <-c.ctx.Done():
			return errStopped
		}
		if !errors.Is(err, persist.ErrSaving) {
			return err
		}
	}
}
