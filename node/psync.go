package node

import (
	"context"
	"sync"

	"github.com/godwitdb/godwit/internal/psync"
)

// redisLinks is a node's links to a master and to replicas of Redis's kind.
type redisLinks struct {
	source   *psync.Source
	follower *psync.Follower
	cancel   context.CancelFunc
	running  sync.WaitGroup
}

// start follows the loading of the data.
func (r *redisLinks) start(d driver) {
	var ctx context.Context
	ctx, r.cancel = context.WithCancel(context.Background())
	r.running.Go(func() { r.follower.Run(ctx, d.waitReady) })
}

func (r *redisLinks) close() {
	if r.cancel != nil {
		r.cancel()
	}
	if r.running.Wait(); r.source != nil {
		r.source.Close()
	}
}
