package psync

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/script"
	"github.com/godwitdb/godwit/internal/store"
)

const (
	// maxOrders bounds the REPLICAOF commands that wait, and orderPatience the checks of one.
	maxOrders     = 16
	orderPatience = 15 * time.Second
	// reportInterval is the least time between two lines in the log about commands that failed.
	reportInterval = time.Second
)

// ErrUncertain says that a command may or may not have run, so that only a full sync is safe.
var ErrUncertain = errors.New("a command of the master may or may not have run")

var errOtherData = errors.New("the cluster holds data that did not come from this master, and a full sync would replace it in every region; " +
	"empty it, or allow that with CONFIG SET replicaof-force yes")

// Applier runs a master's commands on the cluster, each once. A command that cannot run for now
// is waited for, and one that cannot run at all is reported. So an error, other than the context's, is
// ErrUncertain. No method keeps its arguments.
type Applier interface {
	// Apply may return before the command has run.
	Apply(ctx context.Context, args [][]byte) error
	// Transact runs the commands as one step, if their keys allow that.
	Transact(ctx context.Context, commands [][][]byte) error
	// Settle waits until all commands have run, and are as safe as appendfsync promises.
	Settle(ctx context.Context) error
	// HasKeys reports whether the cluster has any.
	HasKeys(ctx context.Context) (bool, error)
	Close()
}

// Client describes an Applier's master. Any goroutine may call HangUp.
type Client struct {
	RemoteAddr, LocalAddr string
	HangUp                func()
	// Failed is told of a command that is passed over.
	Failed func(args [][]byte, reason string)
	// Stalled is told why a command waits, and then, with "", that it has run.
	Stalled func(reason string)
}

// FollowerConfig holds what a Follower needs.
type FollowerConfig struct {
	Store      *store.Store
	Settings   *config.Live
	NewApplier func(Client) Applier
	Log        *slog.Logger
}

// Stage is how far a Follower has come.
type Stage int32

// The stages.
const (
	// Idle means that the node has no master.
	Idle Stage = iota
	Connecting
	// Receiving takes in and checks a snapshot, and Loading replaces the data with it.
	Receiving
	Loading
	Streaming
)

// FollowerStatus is what INFO and ROLE tell of a replica.
type FollowerStatus struct {
	Stage   Stage
	Address string
	// ID is empty, and Offset is -1, if there is nothing to resume from.
	ID     string
	Offset int64
	// Heard is when the master last sent anything, and Down when the link was lost. Either may be zero.
	Heard, Down time.Time
	// Trouble is why the link is down, a command waits, or the latest REPLICAOF was refused.
	Trouble string
	// Failures counts the commands that were passed over.
	Failures    int64
	LastFailure string
}

// Follower is a node as a replica. Its exported methods are safe for concurrent use.
type Follower struct {
	cfg    FollowerConfig
	orders chan order
	// ready and stopFollowing belong to Run.
	ready         func(context.Context) error
	stopFollowing func()
	// These belong to the goroutine that follows, and to Run while there is none.
	at         position
	reportedAt time.Time

	// claiming guards claim, which is nil unless the node has a position or is loading.
	claiming sync.Mutex
	claim    *claim

	stage         atomic.Int32
	offset, heard atomic.Int64
	stalled       atomic.Bool
	// mu comes after partition locks.
	mu     sync.Mutex
	status FollowerStatus
}

// order is a REPLICAOF. Its address is empty for NO ONE.
type order struct {
	address string
	done    func(error)
}

// NewFollower returns one that does nothing before Run.
func NewFollower(cfg FollowerConfig) *Follower {
	f := &Follower{cfg: cfg, orders: make(chan order, maxOrders), stopFollowing: func() {}}
	if f.status.Address = cfg.Settings.Current().Master; f.status.Address != "" {
		f.setStage(Connecting)
	}
	return f
}

// Stage costs one atomic load.
func (f *Follower) Stage() Stage { return Stage(f.stage.Load()) }

func (f *Follower) setStage(s Stage) { f.stage.Store(int32(s)) }

// Stalled reports whether a command of the master is waiting for the cluster.
func (f *Follower) Stalled() bool { return f.stalled.Load() }

// Status may be called under partition locks.
func (f *Follower) Status() FollowerStatus {
	f.mu.Lock()
	defer f.mu.Unlock()
	status := f.status
	if status.Stage, status.Offset = f.Stage(), f.offset.Load(); status.ID == "" {
		status.Offset = -1
	}
	if heard := f.heard.Load(); heard != 0 {
		status.Heard = time.Unix(0, heard)
	}
	return status
}

func (f *Follower) update(change func(*FollowerStatus)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.status)
}

// complain shows why the node does not follow, and logs that unless it just has.
func (f *Follower) complain(message, address, reason string) {
	var same bool
	f.update(func(s *FollowerStatus) { same, s.Trouble = s.Trouble == reason, reason })
	if !same && reason != "" {
		f.cfg.Log.Warn(message, "master", address, "error", reason)
	}
}

// Follow asks for a master, or with "" for none. Unless it fails at once, done is called later,
// when the node runs no more commands of the former master. It does not wait.
func (f *Follower) Follow(address string, done func(error)) error {
	select {
	case f.orders <- order{address, done}:
		return nil
	default:
		return errors.New("too many calls of REPLICAOF are waiting")
	}
}

// Run follows masters until ctx ends. ready waits for the node to have caught up with its
// cluster: before that it cannot tell what a full sync would replace.
func (f *Follower) Run(ctx context.Context, ready func(context.Context) error) {
	f.ready = ready
	f.start(ctx, f.cfg.Settings.Current().Master)
	for {
		select {
		case o := <-f.orders:
			o.done(f.obey(ctx, o.address))
		case <-ctx.Done():
			f.stopFollowing()
			return
		}
	}
}

func (f *Follower) obey(ctx context.Context, address string) error {
	former, resumable := f.cfg.Settings.Current().Master, f.Status().ID != ""
	// A new master may go on with the former's stream, which only it can tell.
	if address != "" && !resumable {
		bounded, cancel := context.WithTimeout(ctx, orderPatience)
		defer cancel()
		if err := f.mayReplace(bounded, address, ""); err != nil {
			f.complain("refused to follow a master", address, err.Error())
			return err
		}
	}
	f.stopFollowing()
	f.cfg.Settings.SetMaster(address)
	if address == "" {
		if former != "" {
			f.cfg.Log.Info("no longer following a master", "master", former, "offset", f.Status().Offset)
		}
		f.disclaim()
		f.moveTo(position{})
	}
	f.start(ctx, address)
	return nil
}

func (f *Follower) start(ctx context.Context, address string) {
	f.update(func(s *FollowerStatus) { s.Address, s.Trouble = address, "" })
	if f.stopFollowing = func() {}; address == "" {
		f.setStage(Idle)
		return
	}
	f.setStage(Connecting)
	f.cfg.Log.Info("following a master", "master", address)
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { f.follow(ctx, address) })
	f.stopFollowing = func() {
		cancel()
		running.Wait()
	}
}

func (f *Follower) moveTo(at position) {
	f.at = at
	f.update(func(s *FollowerStatus) {
		s.ID = at.id
		f.offset.Store(at.offset)
	})
}

// mayReplace says why a full sync from a master must not begin. id is empty until the master has given it.
func (f *Follower) mayReplace(ctx context.Context, address, id string) error {
	if err := f.ready(ctx); err != nil {
		return fmt.Errorf("this node has not caught up with its cluster: %w", err)
	}
	claims := f.claims()
	if err := f.checkAlone(claims); err != nil {
		return err
	}
	if f.cfg.Settings.Current().ForceFullSync || slices.ContainsFunc(claims, func(c claim) bool { return c.address == address || c.id == id }) {
		return nil
	}
	applier := f.cfg.NewApplier(Client{})
	defer applier.Close()
	has, err := applier.HasKeys(ctx)
	if err != nil {
		return fmt.Errorf("cannot tell whether the cluster holds data: %w", err)
	}
	f.cfg.Store.EachSystem("", func(key, _ []byte) {
		_, is := script.LibraryOfKey(key)
		has = has || is
	})
	if has {
		return errOtherData
	}
	return nil
}

// failed names the command and its first argument, which is most often its key.
func (f *Follower) failed(args [][]byte, reason string) {
	text := fmt.Sprintf("%.64q: %.200q", args[:min(len(args), 2)], reason)
	var failures int64
	f.update(func(s *FollowerStatus) {
		s.Failures++
		s.LastFailure, failures = text, s.Failures
	})
	if now := time.Now(); now.Sub(f.reportedAt) >= reportInterval {
		f.reportedAt = now
		f.cfg.Log.Error("cannot apply a command of the master, so the data now differs from its", "command", text, "failures", failures)
	}
}
