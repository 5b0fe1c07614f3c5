package psync

import (
	"sync"
	"time"
)

// every calls do at intervals until stop, which waits for it.
func every(interval time.Duration, do func()) (stop func()) {
	var running sync.WaitGroup
	ticker, done := time.NewTicker(interval), make(chan struct{})
	running.Go(func() {
		for {
			select {
			case <-ticker.C:
				do()
			case <-done:
				return
			}
		}
	})
	return func() {
		ticker.Stop()
		close(done)
		running.Wait()
	}
}
