package archive

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/persist"
)

const (
	// TickInterval is how often Step must be called.
	TickInterval = 100 * time.Millisecond

	defaultPieceBytes = 8 << 20
	// After a failure the store is left alone for up to a time between these, twice as
	// long each time.
	minRetry, maxRetry = 200 * time.Millisecond, 10 * time.Second
	// drainAttempts is the failures in a row at which Drain gives up.
	drainAttempts = 3
)

// Config describes an Archiver. Store, Dir, Keeper, Settings and Node are required.
type Config struct {
	Store Store
	// Dir is the Keeper's, whose Config.Hold must call Archiver.Hold.
	Dir      disk.Dir
	Keeper   *persist.Keeper
	Settings *config.Live
	Node     string
	// Seed must differ from run to run, as the origin does.
	Seed uint64
	// Now is the wall clock; nil means time.Now.
	Now func() time.Time
	// PieceBytes is about the longest object; 0 means 8 MiB.
	PieceBytes int64
	Log        *slog.Logger
}

// Archiver keeps one node's archive up to date, for one run. Hold and Status are safe
// for concurrent use and never wait for the store; Step and Drain are for one goroutine.
type Archiver struct {
	cfg Config
	run string
	rng *rand.Rand

	// clock is the time since New, and never goes back. now is the wall clock at that moment.
	clock time.Duration
	now   time.Time

	retryAt, pause time.Duration
	// draining has the log sent at once. sweepsTurn alternates the work that can wait.
	draining, sweepsTurn bool

	surveyor
	streamer
	sweeper

	hold hold

	mu     sync.Mutex
	status Status
}

// New returns an Archiver that has not touched its store yet. Step may be called once
// the Keeper has loaded.
func New(cfg Config) *Archiver {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	cfg.PieceBytes = cmp.Or(cfg.PieceBytes, defaultPieceBytes)
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	a := &Archiver{cfg: cfg, now: cfg.Now(), rng: rand.New(rand.NewPCG(cfg.Seed, 1))}
	a.run, a.notBefore = runName(a.now.UnixNano(), a.rng.Uint64()), a.now.UnixNano()
	a.latestOf, a.kept = map[string]int64{}, map[entry]*kept{}
	a.status.State, a.status.CompleteAt = Starting, a.now
	return a
}

// Step makes at most one request of the store. It reports whether it should be
// called again soon.
func (a *Archiver) Step(ctx context.Context) (more bool) {
	if a.tick(); a.clock < a.retryAt {
		return false
	}
	more, _ = a.attempt(ctx)
	return more
}

// Drain sends all that the files hold, for a node that is stopping. It takes no pause
// between attempts.
func (a *Archiver) Drain(ctx context.Context) error {
	a.draining, a.surveyAt = true, 0
	defer func() { a.draining = false }()
	for failures := 0; ; {
		a.tick()
		more, err := a.attempt(ctx)
		switch {
		case err != nil:
			if failures++; failures == drainAttempts || ctx.Err() != nil {
				return err
			}
		case a.yielding():
			return errYielding
		case a.surveyAt > a.clock && a.pending == nil && !a.stale && !a.Status().Behind:
			return nil
		case !more:
			return errors.New("the node's files cannot be archived as they are")
		default:
			failures = 0
		}
	}
}

func (a *Archiver) tick() {
	now := a.cfg.Now()
	a.clock, a.now = a.clock+max(now.Sub(a.now), 0), now
}

// attempt does the next thing, and keeps track of failures.
func (a *Archiver) attempt(ctx context.Context) (more bool, err error) {
	more, err = a.next(ctx)
	if err == nil || errors.Is(ctx.Err(), context.Canceled) {
		return more && err == nil, err
	}
	a.tick()
	a.pause = min(max(2*a.pause, minRetry), maxRetry)
	// Jitter keeps the nodes of a cluster from all coming back at once.
	a.retryAt = a.clock + a.pause/2 + time.Duration(a.rng.Int64N(int64(a.pause/2)))
	if a.snapshot().State != Failing && !a.draining {
		a.cfg.Log.Error("cannot archive to the object store; clients are not affected, and it will be tried again", "error", err)
	}
	a.update(func(st *Status) { st.State, st.LastError, st.Failures = Failing, err, st.Failures+1 })
	return false, err
}

// next holds the order of all work.
func (a *Archiver) next(ctx context.Context) (more bool, err error) {
	switch {
	case a.clock >= a.surveyAt:
		return true, a.survey(ctx)
	case !a.opened:
		return true, a.open(ctx)
	case a.yielding():
		return false, nil
	case a.inventoryDue:
		return true, a.inventory(ctx)
	case a.pending != nil:
		return true, a.publish(ctx)
	case a.round != nil || a.beginRound():
		return true, a.streamLog(ctx)
	}
	staging := a.stage()
	if a.sweepsTurn = !a.sweepsTurn; !a.draining && a.sweepDue() && (a.sweepsTurn || !staging) {
		return true, a.sweep(ctx)
	}
	if staging {
		return true, a.streamCheckpoint(ctx)
	}
	return false, nil
}

// succeeded follows a write to the store: one that can only be read is still failing.
func (a *Archiver) succeeded() {
	if a.pause = 0; a.snapshot().State == Failing {
		a.cfg.Log.Info("archiving to the object store works again")
	}
	a.update(func(st *Status) { st.State = Streaming })
}
