package command

import (
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/script"
)

// scripting is what a node's sessions share of scripts and functions.
type scripting struct {
	// catalog and run are guarded by the system partition, which every roaming Tx has.
	catalog *script.Catalog
	run     scriptRun

	// busy says that a script is past busy-reply-threshold. overdue is the latest that was.
	busy    atomic.Bool
	overdue atomic.Pointer[overdueScript]
	// stopping says that the node is, and noSave that SHUTDOWN NOSAVE asked for it.
	stopping, noSave atomic.Bool
}

func (sc *scripting) init(cfg *Config) {
	sc.catalog = script.NewCatalog(script.Config{RedisVersion: redisVersion, Log: cfg.Log, Seed: int32(cfg.Seed)})
	cfg.Store.FollowSystem(sc.catalog.Changed)
}

// scriptRow describes EVAL, EVALSHA or FCALL.
func scriptRow(name string, run handler, named, summary string) command {
	return command{name: name, arity: -3, flags: noScript | stale | skipMonitor | keysOptional | lengthy | roams | runsScript,
		keys: []keySpec{countedKeys(2, keyRW|keyAccess|keyUpdate)}, run: run,
		syntax: named + " numkeys [key...] [arg...]", summary: summary}
}

// readOnlyRow describes the _RO form of a scriptRow.
func readOnlyRow(c command) command {
	c.name, c.summary = c.name+"_ro", c.summary+" It may not write."
	c.flags, c.keys = c.flags|readOnly, []keySpec{countedKeys(2, keyRO|keyAccess)}
	return c
}

func scriptCommands() family {
	const flags = noScript | roams
	bySource := scriptRow("eval", eval, "script", "Run a Lua script as one step, which peers also see as one.")
	bySHA := scriptRow("evalsha", evalSHA, "sha1", "Run a Lua script that has been loaded.")
	return family{group: "scripting", categories: catScripting, commands: []command{
		bySource, readOnlyRow(bySource), bySHA, readOnlyRow(bySHA),
		{name: "script", arity: -2, summary: "Manage Lua scripts.", subcommands: []command{
			{name: "load", arity: 3, flags: flags | stale, run: changeScripts(scriptLoad), tips: tipEveryNode,
				syntax: "script", summary: "Keep a script on every node, and return its SHA-1."},
			{name: "exists", arity: -3, flags: flags, run: scriptExists, tips: "request_policy:all_shards response_policy:agg_logical_and",
				syntax: "sha1...", summary: "Tell which of the scripts this node has."},
			{name: "flush", arity: -2, flags: flags, run: changeScripts(scriptFlush), tips: tipEveryNode,
				syntax: "[ASYNC|SYNC]", summary: "Forget all scripts, on every node."},
			{name: "kill", arity: 2, flags: flags | allowBusy, run: killScript(false), tips: tipAnyShard,
				summary: "End the script that keeps this node busy, unless it has written."},
			{name: "debug", arity: 3, flags: noScript, run: scriptDebug,
				syntax: "NO", summary: "Leave the Lua debugger off. Godwit has none to turn on."},
			helpCommand(),
		}},
	}}
}

// splitKeys reads the arguments of a scriptRow from the number of keys on.
func splitKeys(args [][]byte, notInteger error) (keys, others [][]byte, err error) {
	n, err := parseInt(args[2])
	switch rest := args[3:]; {
	case err != nil:
		return nil, nil, notInteger
	case n > int64(len(rest)):
		return nil, nil, replyError("ERR Number of keys can't be greater than number of args")
	case n < 0:
		return nil, nil, replyError("ERR Number of keys can't be negative")
	default:
		return rest[:n], rest[n:], nil
	}
}

func eval(s *Session, args [][]byte) error { return s.evalFound(args, s.scriptOfSource) }

func evalSHA(s *Session, args [][]byte) error {
	if len(args[1]) != script.SHALength {
		return script.ErrNoScript
	}
	return s.evalFound(args, s.scriptOfSHA)
}

func (s *Session) evalFound(args [][]byte, find func([]byte) (*script.Script, error)) error {
	keys, others, err := splitKeys(args, errNotInteger)
	if err != nil {
		return err
	}
	found, err := find(args[1])
	if err != nil {
		return err
	}
	r, err := s.beginScript(found.SHA, found.Flags, keys, others)
	if err != nil {
		return err
	}
	defer r.end()
	return r.runScript(func(c *script.Call) script.Errors { return s.x.scripts.catalog.Eval(found, c) })
}

// changeScripts treats a command that Redis does not flag as a write as one, since here it is logged.
func changeScripts(run handler) handler {
	return func(s *Session, args [][]byte) error {
		err := s.checkDisk(anyWrite)
		if err == nil {
			err = run(s, args)
		}
		s.wrote = s.wrote || err == nil
		return err
	}
}

func scriptLoad(s *Session, args [][]byte) error {
	loaded, err := s.x.scripts.catalog.LoadScript(s.tx, args[2])
	if err != nil {
		return err
	}
	s.w.BulkString(loaded.SHA)
	return nil
}

func scriptExists(s *Session, args [][]byte) error {
	s.w.Array(len(args) - 2)
	for _, sha := range args[2:] {
		s.w.Int(int64(countTrue(s.x.scripts.catalog.Has(sha))))
	}
	return nil
}

func scriptFlush(s *Session, args [][]byte) error {
	if !validFlush(args[1:]) {
		return replyError("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	s.x.scripts.catalog.FlushScripts(s.tx)
	return s.ok()
}

func scriptDebug(s *Session, args [][]byte) error {
	switch {
	case is(args[2], "no"):
		return s.ok()
	case is(args[2], "yes"), is(args[2], "sync"):
		return replyError("ERR Godwit has no Lua debugger")
	}
	return replyError("ERR Use SCRIPT DEBUG YES/SYNC/NO")
}
