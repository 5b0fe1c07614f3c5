package node

import (
	"errors"
	"time"

	"github.com/godwitdb/godwit/internal/persist"
)

// savePause follows a checkpoint that a handover could not take.
const savePause = time.Second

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
