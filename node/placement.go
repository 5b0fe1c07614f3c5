package node

import "github.com/godwitdb/godwit/internal/placement"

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
