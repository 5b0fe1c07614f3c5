package node

import (
	"context"
	"log/slog"
	"sync"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/store"
)

// files drives the node's Keeper with real clocks.
type files struct {
	memory *memory
	log    *slog.Logger
	keeper *persist.Keeper
	wake   chan struct{} // holds a token while a checkpoint has been asked for

	cancel context.CancelFunc
	wg     sync.WaitGroup
}

func newFiles(dir disk.Dir, data *store.Store, memory *memory, settings *config.Live, log *slog.Logger) *files {
	f := &files{memory: memory, log: log, wake: make(chan struct{}, 1)}
	f.keeper = persist.New(persist.Config{Dir: dir, Store: data, Settings: settings, Log: log, Wake: func() { poke(f.wake) }})
	return f
}

// start follows the keeper's Load.
func (f *files) start() {
	var ctx context.Context
	ctx, f.cancel = context.WithCancel(context.Background())
	f.wg.Go(func() {
		repeat(ctx, persist.TickInterval, nil, func() bool {
			f.keeper.Flush()
			return false
		})
	})
	f.remember()
	f.wg.Go(func() {
		repeat(ctx, persist.TickInterval, f.wake, func() bool {
			f.remember()
			return f.keeper.Step()
		})
	})
}

// remember keeps the name and roster wherever there is data.
func (f *files) remember() {
	if f.keeper.HasDir() {
		f.memory.save(f.log)
	}
}

func (f *files) close(save bool) error {
	f.cancel()
	f.wg.Wait()
	defer f.remember()
	return f.keeper.Close(save)
}
