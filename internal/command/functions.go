package command

import (
	"time"

	"github.com/godwitdb/godwit/internal/glob"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/script"
)

const (
	// loadTimeout is how long a library's code may run, as in Redis.
	loadTimeout = 500 * time.Millisecond
	engineName  = "LUA"
)

func functionCommands() family {
	const flags = noScript | roams
	byName := scriptRow("fcall", fcall, "function", "Call a function as one step, which peers also see as one.")
	return family{group: "scripting", categories: catScripting, commands: []command{
		byName, readOnlyRow(byName),
		{name: "function", arity: -2, summary: "Manage libraries of Lua functions.", subcommands: []command{
			{name: "load", arity: -3, flags: flags | write | denyOOM | lengthy, run: functionLoad, rule: lastWriterWins, tips: tipEveryShard,
				syntax: "[REPLACE] function-code", summary: "Add a library, on every node."},
			{name: "delete", arity: 3, flags: flags | write, run: functionDelete, rule: lastWriterWins, tips: tipEveryShard,
				syntax: "library-name", summary: "Remove a library, on every node."},
			{name: "flush", arity: -2, flags: flags | write, run: functionFlush, rule: lastWriterWins, tips: tipEveryShard,
				syntax: "[ASYNC|SYNC]", summary: "Remove the libraries that this node has, on every node."},
			{name: "list", arity: -2, flags: flags, run: functionList, tips: tipAnyOrder,
				syntax: "[LIBRARYNAME pattern] [WITHCODE]", summary: "Describe the libraries and their functions."},
			{name: "dump", arity: 2, flags: flags, run: functionDump,
				summary: "Give all libraries as one payload, in Redis's format."},
			{name: "restore", arity: -3, flags: flags | write | denyOOM | lengthy, run: functionRestore, rule: lastWriterWins, tips: tipEveryShard,
				syntax: "serialized-value [FLUSH|APPEND|REPLACE]", summary: "Add the libraries of a payload, all of them or none."},
			{name: "stats", arity: 2, flags: flags | allowBusy, run: functionStats,
				tips:    "nondeterministic_output request_policy:all_shards response_policy:special",
				summary: "Show the function that keeps this node busy, and count libraries and functions."},
			{name: "kill", arity: 2, flags: flags | allowBusy, run: killScript(true), tips: tipAnyShard,
				summary: "End the function that keeps this node busy, unless it has written."},
			helpCommand(),
		}},
	}}
}

func fcall(s *Session, args [][]byte) error {
	f, err := s.functionNamed(args[1])
	if err != nil {
		return err
	}
	keys, others, err := splitKeys(args, replyError("ERR Bad number of keys provided"))
	if err != nil {
		return err
	}
	r, err := s.beginScript(f.Name, f.Flags, keys, others)
	if err != nil {
		return err
	}
	defer r.end()
	r.args = args
	return r.runScript(func(c *script.Call) script.Errors { return s.x.scripts.catalog.Call(f, c) })
}

func functionLoad(s *Session, args [][]byte) error {
	policy, last := script.Append, len(args)-1
	for _, option := range args[2:last] {
		if !is(option, "replace") {
			return errorf("Unknown option given: %s", echoed(option))
		}
		policy = script.Replace
	}
	var deadline time.Time
	name, err := s.x.scripts.catalog.LoadLibrary(s.tx, string(args[last]), policy, func() error {
		if now := s.x.cfg.Now(); deadline.IsZero() {
			deadline = now.Add(loadTimeout)
		} else if now.After(deadline) {
			return script.ErrLoadTimeout
		}
		return nil
	})
	if err != nil {
		return err
	}
	s.w.BulkString(name)
	return nil
}

func functionDelete(s *Session, args [][]byte) error {
	if err := s.x.scripts.catalog.DeleteLibrary(s.tx, string(args[2])); err != nil {
		return err
	}
	return s.ok()
}

func functionFlush(s *Session, args [][]byte) error {
	switch {
	case len(args) > 3:
		return subcommandSyntax(args)
	case !validFlush(args[1:]):
		return replyError("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	s.x.scripts.catalog.FlushLibraries(s.tx)
	return s.ok()
}

func functionList(s *Session, args [][]byte) error {
	pattern, hasPattern, withCode := []byte("*"), false, false
	for rest := args[2:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case is(rest[0], "withcode") && !withCode:
			withCode = true
		case !is(rest[0], "libraryname") || hasPattern:
			return errorf("Unknown argument %s", echoed(rest[0]))
		case len(rest) == 1:
			return replyError("ERR library name argument was not given")
		default:
			pattern, hasPattern, rest = rest[1], true, rest[1:]
		}
	}
	at, n := s.w.Len(), 0
	for _, l := range s.x.scripts.catalog.Libraries() {
		if glob.MatchFold(pattern, []byte(l.Name)) {
			s.describeLibrary(l, withCode)
			n++
		}
	}
	s.w.InsertArray(at, n)
	return nil
}

func (s *Session) describeLibrary(l *script.Library, withCode bool) {
	w, functions := s.w, s.x.scripts.catalog.FunctionsOf(l)
	w.Map(3 + countTrue(withCode))
	writeText(w, "library_name", l.Name)
	writeText(w, "engine", engineName)
	w.BulkString("functions")
	w.Array(len(functions))
	for _, f := range functions {
		w.Map(3)
		writeText(w, "name", f.Name)
		if w.BulkString("description"); f.Described {
			w.BulkString(f.Description)
		} else {
			w.Null()
		}
		w.BulkString("flags")
		writeNames(w, bitNames(uint32(f.Flags), script.FlagNames))
	}
	if withCode {
		writeText(w, "library_code", l.Source)
	}
}

func functionDump(s *Session, _ [][]byte) error {
	var sources []string
	for _, l := range s.x.scripts.catalog.Libraries() {
		sources = append(sources, l.Source)
	}
	return s.bulk(rdb.DumpLibraries(sources))
}

func functionRestore(s *Session, args [][]byte) error {
	policy := script.Append
	switch {
	case len(args) > 4:
		return subcommandSyntax(args)
	case len(args) == 3, is(args[3], "append"):
	case is(args[3], "replace"):
		policy = script.Replace
	case is(args[3], "flush"):
		policy = script.Flush
	default:
		return replyError("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	}
	sources, err := rdb.ReadLibraries(args[2], uint64(s.x.cfg.Settings.Current().ProtoMaxBulkLen))
	if err != nil {
		return errorf("%v", err)
	}
	if err := s.x.scripts.catalog.Restore(s.tx, sources, policy, nil); err != nil {
		return err
	}
	return s.ok()
}

// functionStats holds no lock only if a script is overdue.
func functionStats(s *Session, _ [][]byte) error {
	w, o := s.w, s.x.scripts.overdue.Load()
	if !s.locked && o.fcall == nil {
		return o.busyError()
	}
	w.Map(2)
	w.BulkString("running_script")
	var libraries, functions int
	if s.locked {
		libraries, functions = s.x.scripts.catalog.Counts()
		w.Null()
	} else {
		libraries, functions = o.libraries, o.functions
		w.Map(3)
		writeText(w, "name", o.name)
		w.BulkString("command")
		w.Array(len(o.fcall))
		for _, arg := range o.fcall {
			w.Bulk(arg)
		}
		writeInt(w, "duration_ms", max(s.x.cfg.Now().UnixNano()-o.began, 0)/1e6)
	}
	w.BulkString("engines")
	w.Map(1)
	w.BulkString(engineName)
	w.Map(2)
	writeInt(w, "libraries_count", int64(libraries))
	writeInt(w, "functions_count", int64(functions))
	return nil
}
