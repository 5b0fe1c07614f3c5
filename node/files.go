package node

import (
	"context"
	"log/slog"
	"sync"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/nudge"
	"github.com/godwitdb/godwit/internal/persist"
	"github.com/godwitdb/godwit/internal/store"
)

// files drives the node's Keeper and Archiver with real clocks.
type files struct {
	dir      disk.Dir
	ident    *identityKeeper
	settings *config.Live
	log      *slog.Logger
	keeper   *persist.Keeper
	wake     chan struct{} // holds a token while a checkpoint has been asked for
	// backup and archiver are nil with no object store.
	backup   *backup
	archiver *archive.Archiver

	cancel context.CancelFunc
	wg     sync.WaitGroup
}

func newFiles(dir disk.Dir, b *backup, data *store.Store, ident *identityKeeper, settings *config.Live, yield func(), log *slog.Logger) *files {
	f := &files{dir: dir, ident: ident, settings: settings, log: log, wake: make(chan struct{}, 1), backup: b}
	cfg := persist.Config{Dir: dir, Store: data, Settings: settings, Log: log, Wake: func() { nudge.Send(f.wake) }, Yield: yield, Seed: f.seed}
	if b != nil {
		cfg.Hold = func() uint64 { return f.archiver.Hold() }
	}
	if f.keeper = persist.New(cfg); b != nil {
		f.archiver = archive.New(archive.Config{
			Store: b.store, Dir: dir, Keeper: f.keeper, Settings: settings, Node: settings.Current().NodeName, Seed: uint64(data.Origin()), Log: log,
		})
	}
	return f
}

// load restores dir if need be, and is then the keeper's Load.
func (f *files) load(begin func() error) error {
	if err := f.backup.restore(f.dir, f.log); err != nil {
		return err
	}
	return f.keeper.Load(begin)
}

// start follows load.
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
	if f.archiver != nil {
		f.wg.Go(func() { repeat(ctx, archive.TickInterval, nil, func() bool { return f.archiver.Step(ctx) }) })
	}
}

// remember keeps the name and roster wherever there is data.
func (f *files) remember() {
	if f.keeper.HasDir() {
		f.ident.save(f.log)
	}
}

func (f *files) close(save bool) error {
	f.cancel()
	f.wg.Wait()
	defer f.remember()
	return f.keeper.Close(save)
}

// drain follows close, and gives the object store until shutdown-timeout to get the rest.
func (f *files) drain(ctx context.Context) {
	timeout := f.settings.Current().ShutdownTimeout
	if f.archiver == nil || timeout == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if err := f.archiver.Drain(ctx); err != nil && f.archiver.Status().Behind {
		f.log.Warn("stopping before the object store has every write; keep dir, from which the next start sends the rest", "error", err)
	}
}
