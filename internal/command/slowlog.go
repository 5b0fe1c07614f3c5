package command

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/config"
)

// An entry of the slow log has at most so many arguments, and so many bytes of each.
const slowLogArguments, slowLogBytes = 32, 128

func slowLogCommand() command {
	const flags = admin | anytime
	return command{name: "slowlog", arity: -2, summary: "Look at this node's slow commands.", subcommands: []command{
		{name: "get", arity: -2, flags: flags, run: slowLogGet, tips: "request_policy:all_nodes nondeterministic_output",
			syntax: "[count:integer]", summary: "List the latest slow commands: ten, a number, or with -1 all."},
		{name: "len", arity: 2, flags: flags, run: slowLogLen, tips: "request_policy:all_nodes response_policy:agg_sum nondeterministic_output",
			summary: "Count the entries of the slow log."},
		{name: "reset", arity: 2, flags: flags, run: slowLogReset, tips: tipEveryNode,
			summary: "Empty the slow log."},
		helpCommand(),
	}}
}

// caller is who sent a command.
type caller struct{ address, name string }

func (s *Session) caller() caller {
	if s.guest != nil {
		return caller{address: guestAddress}
	}
	return caller{s.remoteAddr, s.name}
}

type slowLog struct {
	mu sync.Mutex
	// entries is oldest first.
	entries []slowEntry
	nextID  int64
}

type slowEntry struct {
	id    int64
	ended time.Time
	took  time.Duration
	call
	caller
}

func isForSlowLog(settings *config.Settings, took time.Duration) bool {
	return settings.SlowLogThreshold >= 0 && took.Microseconds() >= int64(settings.SlowLogThreshold)
}

// abridge returns a copy of what the slow log keeps of a command.
func (x *Executor) abridge(c *command, args [][]byte) [][]byte {
	args = x.redact(c, args)
	kept := slices.Clone(args[:min(len(args), slowLogArguments)])
	for i, arg := range kept {
		if len(arg) > slowLogBytes {
			kept[i] = fmt.Appendf(nil, "%s... (%d more bytes)", arg[:slowLogBytes], len(arg)-slowLogBytes)
		}
	}
	if last := len(kept) - 1; len(args) > len(kept) {
		kept[last] = fmt.Appendf(nil, "... (%d more arguments)", len(args)-last)
	}
	return keepCall(c, kept).args
}

// noteSlow gives an abridged command to the slow log and the latency monitor, if it is slow enough.
func (x *Executor) noteSlow(c call, took time.Duration, by caller) {
	if c.command.flags&fast != 0 {
		x.noteLatency("fast-command", took)
	} else {
		x.noteLatency("command", took)
	}
	settings, l := x.cfg.Settings.Current(), &x.slowLog
	if c.command.flags&skipSlowLog != 0 || !isForSlowLog(settings, took) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = append(l.entries, slowEntry{l.nextID, x.cfg.Now(), took, c, by})
	l.nextID++
	excess := max(len(l.entries)-settings.SlowLogLength, 0)
	clear(l.entries[:excess])
	l.entries = l.entries[excess:]
}

func (l *slowLog) length() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.entries)
}

func slowLogGet(s *Session, args [][]byte) (err error) {
	count := int64(10)
	if len(args) > 3 {
		return subcommandSyntax(args)
	} else if len(args) == 3 {
		if count, err = parseAtLeast(args[2], -1, "ERR count should be greater than or equal to -1"); err != nil {
			return err
		}
	}
	l, w := &s.x.slowLog, s.w
	l.mu.Lock()
	defer l.mu.Unlock()
	latest := l.entries
	if 0 <= count && count < int64(len(latest)) {
		latest = latest[len(latest)-int(count):]
	}
	w.Array(len(latest))
	for _, e := range slices.Backward(latest) {
		w.Array(6)
		w.Int(e.id)
		w.Int(e.ended.Unix())
		w.Int(e.took.Microseconds())
		w.Array(len(e.args))
		for _, arg := range e.args {
			w.Bulk(arg)
		}
		w.BulkString(e.address)
		w.BulkString(e.name)
	}
	return nil
}

func slowLogLen(s *Session, _ [][]byte) error { return s.integer(int64(s.x.slowLog.length())) }

func slowLogReset(s *Session, _ [][]byte) error {
	l := &s.x.slowLog
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
	return s.ok()
}

// SlowCommand is an entry of the slow log, without its arguments.
type SlowCommand struct {
	ID int64
	// Name is as in "get" and "config|get".
	Name, ClientAddr string
	Ended            time.Time
	Took             time.Duration
}

// SlowCommands returns up to limit of the slow log's entries from an id on, oldest first.
func (x *Executor) SlowCommands(from int64, limit int) (commands []SlowCommand) {
	l := &x.slowLog
	l.mu.Lock()
	defer l.mu.Unlock()
	first, _ := slices.BinarySearchFunc(l.entries, from, func(e slowEntry, id int64) int { return cmp.Compare(e.id, id) })
	for _, e := range l.entries[first:min(first+limit, len(l.entries))] {
		commands = append(commands, SlowCommand{e.id, e.command.fullName, e.address, e.ended, e.took})
	}
	return commands
}
