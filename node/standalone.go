package node

import (
	"context"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/store"
)

const maintenanceInterval = 100 * time.Millisecond

// standalone drives a node that has no cluster secret, and so no peers.
type standalone struct {
	cancel context.CancelFunc
	wg     sync.WaitGroup
}

func startStandalone(data *store.Store) *standalone {
	ctx, cancel := context.WithCancel(context.Background())
	d := &standalone{cancel: cancel}
	d.wg.Go(func() {
		timer := time.NewTimer(maintenanceInterval)
		defer timer.Stop()
		for {
			select {
			case <-timer.C:
			case <-ctx.Done():
				return
			}
			if data.Maintain(time.Now().UnixNano()) {
				timer.Reset(busyPause)
			} else {
				timer.Reset(maintenanceInterval)
			}
		}
	})
	return d
}

func (d *standalone) waitReady(context.Context) error { return nil }
func (d *standalone) handOver(context.Context) error  { return nil }

func (d *standalone) close() {
	d.cancel()
	d.wg.Wait()
}
