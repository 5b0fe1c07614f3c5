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
	store  *store.Store
	cancel context.CancelFunc
	wg     sync.WaitGroup
}

func (d *standalone) start() error {
	var ctx context.Context
	ctx, d.cancel = context.WithCancel(context.Background())
	d.wg.Go(func() {
		repeat(ctx, maintenanceInterval, nil, func() bool {
			for d.store.Maintain(time.Now().UnixNano()) {
				if upkeepPause() > 0 || ctx.Err() != nil {
					return true
				}
			}
			return false
		})
	})
	return nil
}

func (d *standalone) waitReady(context.Context) error { return nil }
func (d *standalone) handOver(context.Context) error  { return nil }

func (d *standalone) close() {
	d.cancel()
	d.wg.Wait()
}
