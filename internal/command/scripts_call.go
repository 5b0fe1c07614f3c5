package command

import (
	"errors"
	"time"

	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/script"
	"github.com/godwitdb/godwit/resp"
)

// scriptRun is the script or function that is running. Its commands use the caller's
// session and Tx, so they are one step and one delta.
type scriptRun struct {
	s    *Session
	call script.Call
	name string
	// args is the FCALL; nil for a script.
	args               [][]byte
	readOnly, allowOOM bool
	// stale says that replica-serve-stale-data keeps it from the data.
	stale bool
	// dirty says that it has run a write command.
	dirty bool
	calls int

	caller callerState

	// elapsed is how long it had run when the clock read polledAt, in Unix nanoseconds.
	elapsed  time.Duration
	polledAt int64
	overdue  *overdueScript
}

// callerState is what a script must leave as it found it.
type callerState struct {
	w             *resp.Writer
	command       *command
	db, protocol  int
	subscriptions [pubsub.Kinds]int
	executing     bool
}

// beginScript makes the checks that a script's flags ask for. Unless it fails, call end.
func (s *Session) beginScript(name string, flags script.Flags, keys, args [][]byte) (*scriptRun, error) {
	r := &s.x.scripts.run
	*r = scriptRun{
		s: s, call: script.Call{Host: r, Keys: keys, Args: args, Reply: s.w}, name: name, polledAt: s.now,
		readOnly: s.command.flags&readOnly != 0 || flags&script.NoWrites != 0, allowOOM: flags&script.AllowOOM != 0,
		stale:  s.pinned == nil && s.x.follows() && errors.Is(s.checkFollowing(loading), errMasterDown),
		caller: callerState{s.w, s.command, s.db, s.protocol, s.subscriptions, s.executing},
	}
	if err := r.checkFlags(flags); err != nil {
		*r = scriptRun{}
		return nil, err
	}
	if s.pinned != nil {
		r.call.Seed, r.call.Seeded = s.random().Int32(), true
	}
	s.script, s.executing, s.subscriptions = r, true, [pubsub.Kinds]int{}
	return r, nil
}

// anyWrite stands for whatever a script with a shebang may do.
var anyWrite = &command{flags: write | denyOOM}

func (r *scriptRun) checkFlags(flags script.Flags) error {
	if r.s.x.scripts.stopping.Load() && !r.s.executing && r.s.pinned == nil {
		return errScriptStopped
	}
	if flags&script.NoCluster != 0 && r.s.x.cfg.Settings.Current().ClusterEnabled {
		return errNoCluster
	}
	if r.stale && flags&script.AllowStale == 0 {
		return errMasterDown
	}
	if flags&(script.Unflagged|script.NoWrites) != 0 {
		return nil
	}
	if err := r.checkWrite(anyWrite); err != nil {
		return err
	}
	if r.readOnly {
		return replyError("ERR Can not execute a script with write flag using *_ro command.")
	}
	return nil
}

// checkWrite refuses only the first write of a step, so that none stops halfway.
func (r *scriptRun) checkWrite(c *command) error {
	switch s := r.s; {
	case r.dirty || s.wrote:
		return nil
	case !r.allowOOM && s.outOfMemory(c):
		return errOOM
	default:
		return s.checkDisk(c)
	}
}

// runScript runs what beginScript has admitted.
func (r *scriptRun) runScript(run func(*script.Call) script.Errors) error {
	s, alone := r.s, !r.caller.executing
	if alone {
		s.beginTrial()
	}
	errs := run(&r.call)
	switch s.w = r.caller.w; {
	case !s.strong.trial.mixed:
		return s.scriptReplied(errs)
	case alone:
		return s.undoTrial(errMixedKeys)
	}
	return errReplied
}

func (r *scriptRun) end() {
	s, caller := r.s, &r.caller
	s.script, s.w, s.command, s.executing = nil, caller.w, caller.command, caller.executing
	s.protocol, s.subscriptions = caller.protocol, caller.subscriptions
	s.selectDB(caller.db)
	if r.overdue != nil {
		r.endOverdue()
	}
	*r = scriptRun{}
}

// Call is redis.call.
func (r *scriptRun) Call(args [][]byte, reply *resp.Writer) error {
	s := r.s
	if s.strong.trial.mixed {
		return errMixedScript
	}
	if err := r.pollBeforeCall(); err != nil {
		return err
	}
	s.w, s.protocol = reply, reply.Protocol()
	c := s.x.table.resolve(args)
	if err := r.admit(c, args); s.strong.trial.mixed {
		return err
	} else if err != nil {
		s.reject(c, err)
	} else if s.restartTiming(); c.flags&wholeStore != 0 && s.x.cfg.Store.Selective() {
		s.callOnServed(c, args)
	} else {
		s.call(c, args)
	}
	return nil
}

// admit makes the checks of a script's command, in Redis's order, and takes its
// partitions. c is nil if it is unknown.
func (r *scriptRun) admit(c *command, args [][]byte) error {
	switch {
	case c == nil:
		return replyError("ERR Unknown Redis command called from script")
	case !c.takes(len(args)):
		return replyError("ERR Wrong number of args calling Redis command from script")
	case c.flags&noScript != 0:
		return replyError("ERR This Redis command is not allowed from script")
	case r.stale && c.flags&stale == 0:
		return replyError("ERR Can not execute the command on a stale replica")
	}
	if err := r.authorize(c, args); err != nil {
		return err
	}
	if err := r.s.checkScriptsKeys(c, args); err != nil {
		return err
	}
	writes := c.flags&write != 0
	if r.readOnly && (writes || mayReplicate(c)) {
		return replyError("ERR Write commands are not allowed from read-only scripts.")
	}
	if writes {
		if err := r.checkWrite(c); err != nil {
			return err
		}
	}
	s := r.s
	if err := s.x.forbidWhenSpread(c, args); err != nil {
		return err
	}
	s.declare(c, args)
	s.wanted = false
	if served := s.tx.Extend(); !served && c.flags&usesChannels == 0 {
		return errNotLocal
	}
	if writes && !r.dirty {
		if r.overdue != nil && !r.overdue.fate.CompareAndSwap(killable, unkillable) {
			return errScriptKilled
		}
		r.dirty = true
	}
	return nil
}

// mayReplicate reports whether Redis keeps a command that is not a write from read-only scripts.
func mayReplicate(c *command) bool {
	return c.fullName == "publish" || c.fullName == "spublish" || c.fullName == "pfcount"
}

const (
	errNotLocal  replyError = "ERR Script attempted to access a non local key in a cluster node"
	errNoCluster replyError = "ERR Can not run script on cluster, 'no-cluster' flag is set."
)

// forbidWhenSpread refuses a script what a client would be refused where keys are spread over nodes.
func (x *Executor) forbidWhenSpread(c *command, args [][]byte) error {
	redirects := x.cfg.Settings.Current().ClusterEnabled
	if !redirects && !x.cfg.Store.Selective() {
		return nil
	}
	return (&router{redirects: redirects}).forbid(c, args)
}

// callOnServed runs a script's command over the whole keyspace, which for a script is
// what this node serves.
func (s *Session) callOnServed(c *command, args [][]byte) {
	served := []int{}
	for p := range s.x.systemPartition() {
		if s.tx.ServesPartition(p) {
			served = append(served, p)
		}
	}
	s.tx.Limit(served)
	defer s.tx.Limit(nil)
	s.call(c, args)
}
