package psync

import (
	"context"
	"errors"
	"runtime/debug"
	"strconv"
	"time"
)

// The pause before another attempt doubles, from minRetry up to maxRetry. Snapshots cost the master
// much, so while they come and are of no use it goes up to maxSnapshotRetry.
const minRetry, maxRetry, maxSnapshotRetry = 50 * time.Millisecond, time.Second, time.Minute

// follow keeps a link to one master until ctx ends.
func (f *Follower) follow(ctx context.Context, address string) {
	for ctx.Err() == nil {
		// Losing the claim ends a spell, and the next starts with a full sync.
		spell, end := context.WithCancelCause(ctx)
		keep := func() {
			if err := f.keepClaim(); err != nil {
				end(err)
			}
		}
		keep()
		stop := every(keepAliveInterval, keep)
		f.persevere(spell, address)
		stop()
		if cause := context.Cause(spell); !errors.Is(cause, context.Canceled) {
			f.moveTo(position{})
			f.complain("stopped following the master", address, cause.Error())
		}
		end(nil)
	}
}

func (f *Follower) persevere(ctx context.Context, address string) {
	for pause := minRetry; ; {
		a := attempt{Follower: f, address: address}
		err := a.run(ctx)
		reached := f.Stage()
		f.update(func(s *FollowerStatus) {
			if f.setStage(Connecting); reached == Streaming {
				s.Down = time.Now()
			}
		})
		if reached == Loading && ctx.Err() != nil {
			f.cfg.Log.Warn("a full sync was cut short: the cluster holds only part of the master's data", "master", address)
		}
		if f.at.id == "" {
			f.letLapse()
		}
		if ctx.Err() != nil {
			return
		}
		f.complain("the link to the master is down", address, err.Error())
		switch {
		case a.received && (reached != Streaming || f.at.id == ""):
			pause = min(2*max(pause, maxRetry/2), maxSnapshotRetry)
		case reached == Streaming:
			pause = minRetry
		default:
			pause = min(2*pause, maxRetry)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

// attempt is one connection to a master.
type attempt struct {
	*Follower
	address string
	link    *link
	applier Applier
	// received says that a whole snapshot has come.
	received bool
}

// run never returns nil. It leaves the position at the last command that is known to have run, or at none.
func (a *attempt) run(ctx context.Context) (err error) {
	// A panic in a command closes the link, as it would a client's connection.
	defer func() {
		if cause := recover(); cause != nil {
			a.moveTo(position{})
			a.cfg.Log.Error("a command of the master panicked. This is a bug in Godwit", "panic", cause, "stack", string(debug.Stack()))
			err = errors.New("internal error, see the server's log")
		}
	}()
	if a.at.id == "" {
		if err := a.mayReplace(ctx, a.address, ""); err != nil {
			return err
		}
	}
	if a.link, err = dial(ctx, a.address, a.cfg.Settings, func() { a.heard.Store(time.Now().UnixNano()) }); err != nil {
		return err
	}
	defer a.link.hangUp()
	defer context.AfterFunc(ctx, a.link.hangUp)()
	if err := a.link.greet(a.cfg.Store.Origin()); err != nil {
		return err
	}
	at, full, err := a.link.psync(a.at)
	if err != nil {
		return err
	}
	a.applier = a.cfg.NewApplier(Client{
		RemoteAddr: a.link.conn.RemoteAddr().String(), LocalAddr: a.link.conn.LocalAddr().String(), HangUp: a.link.hangUp, Failed: a.failed,
		Stalled: func(reason string) {
			a.stalled.Store(reason != "")
			a.complain("a command of the master must wait", a.address, reason)
		},
	})
	defer a.applier.Close()
	defer every(keepAliveInterval, a.showLife)()
	if full {
		if at.db, err = a.syncFully(ctx, at); err != nil {
			return err
		}
	}
	a.moveTo(at)
	a.update(func(s *FollowerStatus) {
		s.Trouble, s.Down = "", time.Time{}
		a.setStage(Streaming)
	})
	a.cfg.Log.Info("in sync with the master", "master", a.address, "full_sync", full, "offset", at.offset)
	a.acknowledge()
	s := stream{
		applier: a.applier, at: at, limit: a.cfg.Settings.Current().ClientQueryBufferLimit,
		settled: a.offset.Store, acknowledge: a.acknowledge, failed: a.failed,
	}
	at, err = s.run(ctx, a.link.in)
	a.moveTo(at)
	return err
}

func (a *attempt) acknowledge() {
	a.link.send(encode("REPLCONF", "ACK", strconv.FormatInt(a.offset.Load(), 10)))
}

func (a *attempt) showLife() {
	if a.Stage() == Streaming {
		a.acknowledge()
	} else {
		a.link.send([]byte("\n"))
	}
}
