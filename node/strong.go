package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/nudge"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/throttle"
	"github.com/godwitdb/godwit/internal/wiring"
)

const (
	// strongInbox bounds the messages that wait for the engine, and that share one sync.
	strongInbox = 256
	// resignPatience is how long a leader that stops waits for another to take over.
	resignPatience = time.Second
)

// strong drives the strong keys with real clocks, files and sockets. One goroutine, run,
// owns the engine. A nil strong is a node that has no strong keys.
type strong struct {
	keys   *command.Strong
	engine *consensus.Engine
	dir    disk.Dir
	// archiver is nil with no object store.
	archiver *archive.StrongArchiver
	log      *slog.Logger
	warnings *throttle.Log
	began    time.Time

	wake     chan struct{}
	messages chan []byte
	roster   atomic.Pointer[strongRoster] // nil once the engine has it
	lanes    lanes
	// turned is when run last went round, as a time since began.
	turned atomic.Int64

	ctx    context.Context
	cancel context.CancelFunc
	wg     sync.WaitGroup
}

type strongRoster struct {
	names    []string
	complete bool
}

func newStrong(s *config.Settings, dir disk.Dir, log *slog.Logger) *strong {
	if len(s.StrongPrefixes) == 0 {
		return nil
	}
	st := &strong{
		dir: command.StrongDir(dir), log: log, warnings: throttle.New(log), began: time.Now(),
		wake: make(chan struct{}, 1), messages: make(chan []byte, strongInbox),
	}
	st.keys = command.NewStrong(s.StrongPrefixes, func() { nudge.Send(st.wake) })
	st.ctx, st.cancel = context.WithCancel(context.Background())
	st.roster.Store(&strongRoster{complete: s.ClusterSecret == ""})
	return st
}

func (st *strong) commands() *command.Strong {
	if st == nil {
		return nil
	}
	return st.keys
}

func (st *strong) now() peer.Now { return readClocks(st.began) }

// startDrivers follows the loading of the other keys. The strong ones are opened before
// any peer is spoken to, since they may refuse the settings.
func (n *Node) startDrivers(dir disk.Dir) error {
	st, s := n.strong, n.settings.Current()
	if st == nil {
		if err := command.CheckNoStrongKeys(command.StrongDir(dir), time.Now()); err != nil {
			return err
		}
		return n.driver.start()
	}
	n.closers = append(n.closers, st.dir)
	err := st.dir.Claim()
	if err != nil {
		return err
	}
	cfg := consensus.Config{
		Name: s.NodeName, Voters: s.Voters, Sought: s.ClusterSecret != "", Dir: st.dir, Send: st.send, Log: st.log,
		Random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
	}
	if s.ClusterSecret == "" {
		cfg.Voters = []string{s.NodeName}
	}
	if st.engine, err = st.keys.Open(cfg, st.now()); errors.As(err, new(consensus.Damage)) {
		return fmt.Errorf("%w; `godwit check --repair %s` salvages the rest and keeps the original", err, dir.Path(""))
	} else if err != nil {
		return err
	}
	if err = n.driver.start(); err != nil {
		st.cancel()
		st.engine.Close()
		return err
	}
	if c, clustered := n.driver.(*cluster); clustered {
		st.lanes.transport = c.transport
	}
	if b := n.files.backup; b != nil {
		st.archiver = archive.NewStrongArchiver(archive.StrongConfig{
			Store: b.store, Dir: st.dir, Settings: n.settings, Node: s.NodeName, Now: time.Now, Log: st.log,
		})
		st.keys.Archiver.Store(st.archiver)
		st.wg.Go(func() { st.archive(n.settings) })
	}
	st.wg.Go(st.run)
	st.wg.Go(st.watch)
	return nil
}

func (st *strong) setRoster(roster []wiring.Member, complete bool) {
	if st == nil {
		return
	}
	next := &strongRoster{complete: complete}
	for _, m := range roster {
		next.names = append(next.names, m.Name)
	}
	st.roster.Store(next)
	nudge.Send(st.wake)
}

func (st *strong) run() {
	defer st.engine.Close()
	ticker := time.NewTicker(consensus.TickInterval)
	defer ticker.Stop()
	// leaveBy is set once the node is stopping.
	var leaveBy time.Time
	for stop, ticked := st.ctx.Done(), true; ; {
		if roster := st.roster.Swap(nil); roster != nil {
			st.engine.SetRoster(roster.names, roster.complete)
			st.lanes.keepOnly(roster.names)
		}
		for range len(st.messages) {
			st.receive(<-st.messages)
		}
		if ticked {
			st.keys.Tick(st.now())
		}
		if st.keys.Flush(st.now()) {
			nudge.Send(st.wake)
		}
		st.turned.Store(int64(time.Since(st.began)))
		if stop == nil && (time.Now().After(leaveBy) || !st.engine.Resign() && st.engine.Led()) {
			return
		}
		ticked = false
		select {
		case <-st.wake:
		case msg := <-st.messages:
			st.receive(msg)
		case <-ticker.C:
			ticked = true
		case <-stop:
			if stop, leaveBy = nil, time.Now().Add(resignPatience); !st.engine.Resign() {
				return
			}
		}
	}
}

func (st *strong) receive(msg []byte) {
	if err := st.engine.Receive(st.now(), msg); err != nil {
		st.warnings.Warn("malformed", "ignored a message", slog.String("error", err.Error()))
	}
}

// watch answers clients in time while run is held up.
func (st *strong) watch() {
	repeat(st.ctx, consensus.TickInterval, nil, func() bool {
		if time.Since(st.began)-time.Duration(st.turned.Load()) > 4*consensus.TickInterval {
			st.keys.Overdue()
		}
		return false
	})
}

// close hands on the lead, if the node has it. The transport must still be open.
func (st *strong) close() {
	if st != nil {
		st.cancel()
		st.wg.Wait()
		st.lanes.keepOnly(nil)
		st.lanes.senders.Wait()
	}
}
