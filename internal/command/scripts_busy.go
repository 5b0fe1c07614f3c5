package command

import (
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/script"
)

const (
	errScriptKilled  script.Error = "ERR Script killed by user with SCRIPT KILL..."
	errScriptStopped script.Error = "ERR Script ended because the node is stopping"

	// stopPatience is how long a script may have run before a stop ends it, unless it is overdue sooner.
	stopPatience = 5 * time.Second
)

// The fates of an overdue script. Only killable changes.
const (
	killable int32 = iota
	unkillable
	killed
)

// overdueScript is what other sessions know of a script that is past busy-reply-threshold.
type overdueScript struct {
	name string
	// fcall is a copy of the command; nil for a script.
	fcall                [][]byte
	began                int64 // Unix ns
	libraries, functions int
	fate                 atomic.Int32
}

func (o *overdueScript) busyError() error {
	kill := "SCRIPT"
	if o.fcall != nil {
		kill = "FUNCTION"
	}
	return replyError("BUSY Redis is busy running a script. You can only call " + kill + " KILL or SHUTDOWN NOSAVE.")
}

func (sc *scripting) busyError() error { return sc.overdue.Load().busyError() }

// pollBeforeCall lets a script of slow commands be noticed, and spares a short one the clock.
func (r *scriptRun) pollBeforeCall() error {
	const callsPerPoll = 4
	if r.s.pinned != nil {
		return r.s.pinned.spend(callCost)
	}
	if r.calls++; r.calls%callsPerPoll == 0 {
		return r.Poll()
	}
	return nil
}

// Poll notices that the script is overdue, killed, or in the way of a stop.
func (r *scriptRun) Poll() error {
	x := r.s.x
	if r.s.pinned != nil {
		return r.s.pinned.spend(pollCost)
	}
	now := x.cfg.Now().UnixNano()
	r.elapsed, r.polledAt = r.elapsed+time.Duration(max(now-r.polledAt, 0)), now
	threshold := int64(x.cfg.Settings.Current().BusyReplyThreshold)
	if r.overdue == nil && threshold > 0 && r.elapsed.Milliseconds() >= threshold {
		r.becomeOverdue()
	}
	switch {
	case r.overdue != nil && r.overdue.fate.Load() == killed:
		return errScriptKilled
	case x.scripts.stopping.Load() && (r.overdue != nil || r.elapsed >= stopPatience):
		r.giveWay()
		return errScriptStopped
	}
	return nil
}

func (r *scriptRun) becomeOverdue() {
	sc := &r.s.x.scripts
	o := &overdueScript{name: r.name, began: r.polledAt - int64(r.elapsed)}
	if r.args != nil {
		o.fcall = keepCall(nil, r.args).args
		o.libraries, o.functions = sc.catalog.Counts()
	}
	if r.dirty {
		o.fate.Store(unkillable)
	}
	r.overdue = o
	sc.overdue.Store(o)
	sc.busy.Store(true)
	r.s.tx.SetOverdue(true)
	r.s.x.cfg.Log.Warn("a script is past busy-reply-threshold; other clients get -BUSY until it ends or is killed",
		"script", r.name, "elapsed", r.elapsed.Round(time.Millisecond))
}

func (r *scriptRun) endOverdue() {
	x := r.s.x
	r.s.tx.SetOverdue(false)
	// Clients must not see the writes that were given up.
	x.scripts.busy.Store(x.cfg.Store.Abandoned())
	x.cfg.Log.Info("the slow script has ended", "script", r.name, "killed", r.overdue.fate.Load() == killed)
}

// giveWay drops what a script has written before a stop, unless that would cost the last
// checkpoint, and with it other clients' writes.
func (r *scriptRun) giveWay() {
	s, settings := r.s, r.s.x.cfg.Settings.Current()
	switch {
	case !r.dirty && !r.caller.executing:
	case s.x.scripts.noSave.Load() || settings.AppendOnly || len(settings.Save) == 0:
		s.tx.Abandon()
		s.x.cfg.Log.Warn("ended a script in order to stop; its writes are dropped", "script", r.name)
	default:
		s.x.cfg.Log.Warn("ended a script in order to stop; its writes so far stay", "script", r.name)
	}
}

// StopScripts refuses new scripts, and ends one that is or becomes overdue, so that every session can close.
func (x *Executor) StopScripts() { x.scripts.stopping.Store(true) }

// allowShutdown refuses any but SHUTDOWN NOSAVE while a script is overdue.
func (sc *scripting) allowShutdown(noSave bool) error {
	if !noSave && sc.busy.Load() {
		return sc.busyError()
	}
	sc.noSave.Store(noSave)
	return nil
}

// killScript is SCRIPT KILL or FUNCTION KILL. Like any roaming command it waits for a
// running script to end or to be overdue.
func killScript(function bool) handler {
	return func(s *Session, _ [][]byte) error {
		if s.locked {
			return replyError("NOTBUSY No scripts in execution right now.")
		}
		o := s.x.scripts.overdue.Load()
		if function == (o.fcall != nil) {
			o.fate.CompareAndSwap(killable, killed)
		}
		switch {
		case o.fate.Load() == unkillable:
			return replyError("UNKILLABLE Sorry the script already executed write commands against the dataset. You can either " +
				"wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
		case function != (o.fcall != nil):
			return o.busyError()
		}
		return s.ok()
	}
}
