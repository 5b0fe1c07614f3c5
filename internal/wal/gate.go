package wal

import (
	"sync"
	"sync/atomic"
)

// gate lets one caller at a time do a piece of work for all who wait for it.
type gate struct {
	// done is the number of entries that the work has been done for.
	done atomic.Uint64

	mu sync.Mutex
	// turn is closed when the work under way ends; nil if there is none.
	turn chan struct{}
}

// pass returns once the work has been done for want entries, or has failed. gather
// comes before the work, and lets others add their entries first.
func (g *gate) pass(want uint64, gather func(), work func() error) error {
	for g.done.Load() < want {
		g.mu.Lock()
		if turn := g.turn; turn != nil {
			g.mu.Unlock()
			<-turn
			continue
		}
		g.turn = make(chan struct{})
		g.mu.Unlock()

		gather()
		var err error
		if g.done.Load() < want {
			err = work()
		}

		g.mu.Lock()
		close(g.turn)
		g.turn = nil
		g.mu.Unlock()
		if err != nil {
			return err
		}
	}
	return nil
}
