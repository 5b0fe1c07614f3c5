package command

import (
	"cmp"
	"errors"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/placement"
	"github.com/godwitdb/godwit/internal/psync"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

const (
	errReadOnly   replyError = "READONLY You can't write against a read only replica."
	errMasterDown replyError = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
)

func replicationCommands() family {
	const (
		syncs   = admin | noScript | noAsyncLoading | noMulti
		follows = admin | noScript | noAsyncLoading | stale
		master  = "host port"
	)
	return family{group: "server", commands: []command{
		{name: "replicaof", arity: 3, flags: follows, run: replicaOf,
			syntax: master, summary: "Copy a Redis master into the cluster and follow it, or with NO ONE stop following."},
		{name: "slaveof", arity: 3, flags: follows, run: replicaOf, syntax: master, summary: "The older name of REPLICAOF."},
		{name: "role", arity: 1, flags: noScript | anytime | fast, categories: catAdmin | catDangerous, run: role,
			summary: "Tell whether this node follows a master, and which replicas follow it."},
		{name: "psync", arity: -3, flags: syncs, run: syncReplica,
			syntax: "replicationid offset:integer", summary: "Become a replica of this node, or resume as one."},
		{name: "sync", arity: 1, flags: syncs, run: syncReplica, summary: "Become a replica of this node, or take a snapshot of it."},
		{name: "replconf", arity: -1, flags: admin | noScript | anytime | allowBusy, run: replconf,
			syntax: "[(option value)...]", summary: "Describe a replica, or say how far it has come."},
		{name: "debug", arity: -2, flags: admin | noScript | anytime | wholeStore, run: debugCommand,
			syntax: "subcommand [key...]", summary: "DIGEST hashes all data, and DIGEST-VALUE some keys, as Redis does."},
	}}
}

// replication is a node's part in Redis's kind of replication.
type replication struct {
	source   *psync.Source
	follower *psync.Follower
	// driven says that somebody runs the follower.
	driven bool
}

func (r *replication) init(x *Executor) {
	log := cmp.Or(x.cfg.Log, slog.New(slog.DiscardHandler))
	r.source = psync.NewSource(psync.SourceConfig{Stores: x.stores, Whole: x.holdsEveryKey, Hub: x.cfg.Hub, Settings: x.cfg.Settings, Log: log})
	r.follower = psync.NewFollower(psync.FollowerConfig{Store: x.cfg.Store, Settings: x.cfg.Settings, NewApplier: x.newApplier, Log: log})
}

// Replication returns the node as a master, which the caller must Close, and as a replica,
// which it must Run. Call it before there are sessions.
func (x *Executor) Replication() (*psync.Source, *psync.Follower) {
	x.replication.driven = true
	return x.replication.source, x.replication.follower
}

func (x *Executor) stores() []*store.Store {
	if x.cfg.Strong == nil {
		return []*store.Store{x.cfg.Store}
	}
	return []*store.Store{x.cfg.Store, x.cfg.Strong.machine.store.Load()}
}

func (x *Executor) holdsEveryKey() bool {
	return !x.cfg.Store.Selective() || !slices.ContainsFunc(x.routes().Holdings, func(h placement.Holding) bool { return h != placement.Serving })
}

func (x *Executor) follows() bool { return x.replication.follower.Stage() != psync.Idle }

// checkFollowing refuses what a replica's own clients may not do. Other nodes' may.
func (s *Session) checkFollowing(flags flag) error {
	f, settings := s.x.replication.follower, s.x.cfg.Settings.Current()
	switch stage := f.Stage(); {
	case s.guest != nil || s.tx.Obedient():
		return nil
	case flags&write != 0 && settings.ReplicaReadOnly:
		return errReadOnly
	case flags&stale == 0 && stage != psync.Streaming && !settings.ReplicaServesStale:
		return errMasterDown
	case flags&loading == 0 && stage == psync.Loading && !f.Stalled():
		return errLoading
	}
	return nil
}

// confine gives a read-only replica's script its _RO form, since where it is going nothing else would stop its writes.
func (s *Session) confine(c *command, args [][]byte) [][]byte {
	if c.flags&(runsScript|readOnly) != runsScript || !s.x.follows() || !errors.Is(s.checkFollowing(write|anytime), errReadOnly) {
		return args
	}
	return append(words(string(args[0])+"_ro"), args[1:]...)
}

func replicaOf(s *Session, args [][]byte) error {
	var address string
	if !is(args[1], "no") || !is(args[2], "one") {
		port, err := parseIntBetween(args[2], 1, 1<<16-1)
		if err != nil {
			return replyError("ERR Invalid master port")
		}
		if err := config.CheckHost(string(args[1])); err != nil {
			return errorf("%v", err)
		}
		address = net.JoinHostPort(string(args[1]), strconv.FormatInt(port, 10))
	}
	r, answer := &s.x.replication, &succession{link: s.link}
	switch status := r.follower.Status(); {
	case s.peer == config.Replica:
		return replyError("ERR Command is not valid when client is a replica.")
	case !r.driven && address == "":
		return s.ok()
	case !r.driven:
		return replyError("ERR this node has no network to follow a master on")
	case address != "" && address == status.Address && (status.ID != "" || status.Trouble == "" || status.Stage != psync.Connecting):
		s.w.Simple("OK Already connected to specified master")
		return nil
	}
	if err := r.follower.Follow(address, answer.done); err != nil {
		return errorf("%v", err)
	}
	if s.link == nil || s.executing {
		// A refusal then shows only in INFO and the log.
		return s.ok()
	}
	s.expectAlone(answer)
	return nil
}

// succession is the promise of REPLICAOF's reply.
type succession struct {
	link    Link
	outcome atomic.Pointer[error]
}

func (p *succession) done(err error) {
	if p.outcome.Store(&err); p.link != nil {
		p.link.Wake()
	}
}

func (p *succession) keep(w *resp.Writer) bool {
	switch err := p.outcome.Load(); {
	case err == nil:
		return false
	case *err != nil:
		w.Error("ERR " + (*err).Error())
	default:
		w.Simple("OK")
	}
	return true
}

func (p *succession) interrupt(error) {}
func (p *succession) abandon()        {}
