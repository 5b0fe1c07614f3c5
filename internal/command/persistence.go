package command

import (
	"errors"
	"fmt"
	"time"

	"github.com/godwitdb/godwit/internal/persist"
)

const (
	errNoFiles replyError = "ERR this node has no directory"
	errSaving  replyError = "ERR Background save already in progress"
)

// Shutdown is how a client has asked the node to stop.
type Shutdown struct {
	// Save asks for a last checkpoint, and Now for no handover to peers.
	Save, Now bool
}

func persistenceCommands() family {
	const flags = admin | noScript | noAsyncLoading
	return family{group: "server", commands: []command{
		{name: "save", arity: 1, flags: flags | noMulti | lengthy, run: withKeeper(save),
			summary: "Take a checkpoint, and reply when it is on disk. Other clients go on."},
		{name: "bgsave", arity: -1, flags: flags, run: withKeeper(bgsave),
			syntax: "[SCHEDULE]", summary: "Take a checkpoint in the background."},
		{name: "bgrewriteaof", arity: 1, flags: flags, run: withKeeper(bgrewriteaof),
			summary: "Take a checkpoint in the background, and drop the log before it."},
		{name: "lastsave", arity: 1, flags: anytime | fast, categories: catAdmin | catDangerous, run: lastsave,
			tips: "nondeterministic_output", summary: "Tell when the last checkpoint was finished."},
		{name: "shutdown", arity: -1, flags: admin | noScript | anytime | noMulti | allowBusy, run: shutdown,
			syntax: "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", summary: "Hand peers what they lack, sync the log, and stop the node."},
	}}
}

func withKeeper(run func(*Session, *persist.Keeper, [][]byte) error) handler {
	return func(s *Session, args [][]byte) error {
		if s.x.cfg.Keeper == nil {
			return errNoFiles
		}
		return run(s, s.x.cfg.Keeper, args)
	}
}

// save may wait for the disk, since it holds no lock.
func save(s *Session, keeper *persist.Keeper, _ [][]byte) error {
	switch err := keeper.Save(); {
	case errors.Is(err, persist.ErrSaving):
		return errSaving
	case err != nil:
		return errorf("cannot save: %v", err)
	}
	return s.ok()
}

func bgsave(s *Session, keeper *persist.Keeper, args [][]byte) error {
	if len(args) > 2 || len(args) == 2 && !is(args[1], "schedule") {
		return errSyntax
	}
	running := s.checkpointRunning(keeper)
	switch {
	case running&persist.ForSave != 0:
		return errSaving
	case running != 0 && len(args) == 1 && !s.executing:
		return replyError("ERR Another child process is active (AOF?): can't BGSAVE right now. " +
			"Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.")
	}
	keeper.Ask(persist.ForSave)
	if running != 0 || s.executing {
		return s.simple("Background saving scheduled")
	}
	return s.simple("Background saving started")
}

// checkpointRunning counts one that has been asked for as begun, except in a
// transaction, where Redis only schedules them.
func (s *Session) checkpointRunning(keeper *persist.Keeper) persist.Reason {
	st := keeper.Status()
	if running := st.Running &^ persist.ForFlush; running != 0 || s.executing {
		return running
	}
	return st.Scheduled &^ persist.ForFlush
}

func bgrewriteaof(s *Session, keeper *persist.Keeper, _ [][]byte) error {
	running := s.checkpointRunning(keeper)
	if running&persist.ForLog != 0 {
		return replyError("ERR Background append only file rewriting already in progress")
	}
	keeper.Ask(persist.ForLog)
	if running != 0 || s.executing {
		return s.simple("Background append only file rewriting scheduled")
	}
	return s.simple("Background append only file rewriting started")
}

func lastsave(s *Session, _ [][]byte) error { return s.integer(s.x.diskStatus().LastSave.Unix()) }

func (x *Executor) diskStatus() persist.Status {
	if x.cfg.Keeper == nil {
		return persist.Status{LastSave: x.started, LastDuration: -1, Changes: x.cfg.Store.Changes()}
	}
	return x.cfg.Keeper.Status()
}

func shutdown(s *Session, args [][]byte) error {
	var how Shutdown
	var noSave, force, abort bool
	for _, arg := range args[1:] {
		switch {
		case is(arg, "nosave"):
			noSave = true
		case is(arg, "save"):
			how.Save = true
		case is(arg, "now"):
			how.Now = true
		case is(arg, "force"):
			force = true
		case is(arg, "abort"):
			abort = true
		default:
			return errSyntax
		}
	}
	keeper := s.x.cfg.Keeper
	switch {
	case noSave && how.Save, abort && (noSave || how.Save || how.Now || force):
		return errSyntax
	case abort:
		return replyError("ERR No shutdown in progress.")
	case keeper == nil || s.x.cfg.Shutdown == nil:
		return replyError("ERR this node cannot be stopped by a client")
	}
	if err := s.x.scripts.allowShutdown(noSave); err != nil {
		return err
	}
	how.Save = !keeper.Loading() && !noSave && (how.Save || keeper.NeedsSave())
	// While the node still runs, a disk that fails can be mended.
	if how.Save && keeper.SaveAfresh() != nil && !force {
		return replyError("ERR Errors trying to SHUTDOWN. Check logs.")
	}
	if noSave && !force && !keeper.Loading() && s.x.cfg.Settings.Current().AppendOnly {
		// NOSAVE spares no write of the log's, and a log that is starting needs its checkpoint.
		how.Save = keeper.NeedsSave()
	}
	s.x.cfg.Shutdown(how)
	s.outcome = Quit
	return nil
}

func infoPersistence(s *Session, r *report) {
	st, settings, now := s.x.diskStatus(), s.x.cfg.Settings.Current(), time.Unix(0, s.now)
	flag := func(name string, on bool) { r.addInt(name, int64(countTrue(on))) }
	status := func(name string, err error) { r.add(name, map[bool]string{true: "ok", false: "err"}[err == nil]) }
	seconds := func(name string, d time.Duration, known bool) {
		r.addInt(name, map[bool]int64{true: int64(max(d, 0) / time.Second), false: -1}[known])
	}
	// One that has been asked for counts as begun, unless it must wait for another.
	running := st.Running &^ persist.ForFlush
	if running == 0 {
		running, st.Scheduled, st.RunningSince = st.Scheduled, 0, now
	}
	if settings.AppendOnly && !st.Logging && !st.Loading && s.x.cfg.Keeper != nil {
		st.Scheduled |= persist.ForLog &^ running
	}
	saving, rewriting := (running|st.Scheduled)&persist.ForSave != 0, running&persist.ForLog != 0

	flag("loading", st.Loading)
	flag("async_loading", false)
	r.addInt("rdb_changes_since_last_save", st.Changes)
	flag("rdb_bgsave_in_progress", saving)
	r.addInt("rdb_last_save_time", st.LastSave.Unix())
	status("rdb_last_bgsave_status", st.SaveError)
	seconds("rdb_last_bgsave_time_sec", st.LastDuration, st.Saves > 0)
	seconds("rdb_current_bgsave_time_sec", now.Sub(st.RunningSince), saving)
	r.addInt("rdb_saves", st.Saves)
	r.addInt("rdb_last_load_keys_expired", st.KeysExpired)
	r.addInt("rdb_last_load_keys_loaded", st.KeysLoaded)
	flag("aof_enabled", settings.AppendOnly && s.x.cfg.Keeper != nil)
	flag("aof_rewrite_in_progress", rewriting)
	flag("aof_rewrite_scheduled", st.Scheduled&persist.ForLog != 0)
	seconds("aof_last_rewrite_time_sec", st.LastDuration, st.Rewrites > 0)
	seconds("aof_current_rewrite_time_sec", now.Sub(st.RunningSince), rewriting)
	status("aof_last_bgrewrite_status", st.SaveError)
	r.addInt("aof_rewrites", st.Rewrites)
	r.addInt("aof_rewrites_consecutive_failures", st.Failures)
	status("aof_last_write_status", st.LogError)
	if settings.AppendOnly && s.x.cfg.Keeper != nil {
		r.addInt("aof_current_size", st.CheckpointBytes+st.LogBytes)
		r.addInt("aof_base_size", st.CheckpointBytes)
		flag("aof_pending_rewrite", st.Scheduled&persist.ForLog != 0)
		r.addInt("aof_buffer_length", st.WaitingBytes)
	}
	infoArchive(s, r)
	if st.Loading {
		r.addInt("loading_start_time", st.LoadStarted.Unix())
		r.addInt("loading_total_bytes", st.BytesToLoad)
		r.addInt("loading_loaded_bytes", st.LoadedBytes)
		r.add("loading_loaded_perc", fmt.Sprintf("%.2f", 100*float64(st.LoadedBytes)/float64(max(st.BytesToLoad, 1))))
		r.addInt("loading_eta_seconds", max(int64(now.Sub(st.LoadStarted)/time.Second)*(st.BytesToLoad-st.LoadedBytes)/(st.LoadedBytes+1), 1))
	}
}

// saveAfterFlush keeps a crash from bringing back what FLUSHALL removed, where
// checkpoints are all that is written.
func (s *Session) saveAfterFlush() {
	settings := s.x.cfg.Settings.Current()
	if keeper := s.x.cfg.Keeper; keeper != nil && !settings.AppendOnly && len(settings.Save) > 0 {
		keeper.Ask(persist.ForFlush)
	}
}
