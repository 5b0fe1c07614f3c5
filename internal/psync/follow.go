package psync

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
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

// syncFully changes nothing until the whole snapshot has come and been checked. It returns the
// database that the stream starts in.
func (a *attempt) syncFully(ctx context.Context, at position) (db int, err error) {
	a.moveTo(position{})
	if err := a.mayReplace(ctx, a.address, at.id); err != nil {
		return 0, err
	}
	file, err := newSpool(a.cfg.Settings.Current().Dir)
	if err != nil {
		return 0, err
	}
	defer file.discard()
	a.setStage(Receiving)
	size, err := receiveSnapshot(a.link.in, file)
	if err != nil {
		return 0, fmt.Errorf("the snapshot broke off after %d bytes: %w", size, err)
	}
	a.received = true
	if db, err = checkSnapshot(ctx, file, size); err != nil {
		return 0, fmt.Errorf("the master's snapshot is of no use, and nothing was changed: %w", err)
	}
	// Clients may have written meanwhile.
	if err := a.mayReplace(ctx, a.address, at.id); err != nil {
		return 0, err
	}
	a.setStage(Loading)
	a.cfg.Log.Info("replacing the cluster's data with the master's", "master", a.address, "bytes", size)
	a.stake(a.address, at.id)
	if err := a.cfg.Settings.Set([]config.Pair{{Name: "replicaof-force", Value: "no"}}); err != nil {
		return 0, err
	}
	a.update(func(s *FollowerStatus) { s.Failures, s.LastFailure = 0, "" })
	return db, load(ctx, a.applier, file, size)
}

func eachEntry(ctx context.Context, file io.ReaderAt, size int64, visit func(rdb.Entry) error) error {
	r := rdb.NewReader(bufio.NewReaderSize(io.NewSectionReader(file, 0, size), chunkSize), size)
	for ctx.Err() == nil {
		e, err := r.Next()
		if err == io.EOF { //nolint:errorlint // A damaged file's error may wrap one.
			return nil
		}
		if err == nil {
			err = visit(e)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// checkSnapshot returns the database that the stream after it starts in.
func checkSnapshot(ctx context.Context, file io.ReaderAt, size int64) (db int, err error) {
	err = eachEntry(ctx, file, size, func(e rdb.Entry) error {
		switch {
		case e.Kind == rdb.KindUnsupported:
			return e.Refusal()
		case e.Kind == rdb.KindKey && e.DB >= store.Databases:
			return fmt.Errorf("the key %.100q is in database %d, and Godwit has %d", e.Key, e.DB, store.Databases)
		case e.Kind == rdb.KindAux && string(e.Key) == "repl-stream-db":
			db, _ = strconv.Atoi(string(e.Value.Text)) // Without a number, the stream starts with a SELECT.
		}
		return nil
	})
	return max(db, 0), err
}

func command(words ...string) (args [][]byte) {
	for _, word := range words {
		args = append(args, []byte(word))
	}
	return args
}

// load replaces all data with that of a snapshot which has been checked.
func load(ctx context.Context, applier Applier, file io.ReaderAt, size int64) error {
	for _, args := range [...][][]byte{command("FLUSHALL"), command("FUNCTION", "FLUSH")} {
		if err := applier.Apply(ctx, args); err != nil {
			return err
		}
	}
	db := noDB
	err := eachEntry(ctx, file, size, func(e rdb.Entry) error {
		if e.Kind == rdb.KindLibrary {
			return applier.Apply(ctx, append(command("FUNCTION", "LOAD", "REPLACE"), e.Value.Text))
		}
		if e.Kind != rdb.KindKey {
			return nil
		}
		if e.DB != db {
			if err := applier.Apply(ctx, command("SELECT", strconv.Itoa(e.DB))); err != nil {
				return err
			}
			db = e.DB
		}
		if e.Value.Type == rdb.String && e.Deadline == store.NoDeadline {
			return applier.Apply(ctx, [][]byte{[]byte("SET"), e.Key, e.Value.Text})
		}
		return applier.Apply(ctx, Restoration(e.Key, e.Value, e.Deadline))
	})
	if err != nil {
		return err
	}
	return applier.Settle(ctx)
}

// Restoration returns the command that makes a key hold a value.
func Restoration(key []byte, v rdb.Value, deadline int64) [][]byte {
	return [][]byte{[]byte("RESTORE"), key, strconv.AppendInt(nil, deadline, 10), rdb.Dump(v), []byte("REPLACE"), []byte("ABSTTL")}
}
