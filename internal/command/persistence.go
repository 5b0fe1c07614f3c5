package command

import (
	"errors"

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
			tips: tipAnyOutput, summary: "Tell when the last checkpoint was finished."},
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

// saveAfterFlush keeps a crash from bringing back what FLUSHALL removed, where
// checkpoints are all that is written.
func (s *Session) saveAfterFlush() {
	settings := s.x.cfg.Settings.Current()
	if keeper := s.x.cfg.Keeper; keeper != nil && !settings.AppendOnly && len(settings.Save) > 0 {
		keeper.Ask(persist.ForFlush)
	}
}
