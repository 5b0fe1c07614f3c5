// Package script is what Redis adds to Lua: the redis table, the conversion between
// replies and Lua values, shebangs, and the catalog of scripts and function libraries.
//
// It knows nothing of keys or locks. A script reaches them through a [Host], and the
// catalog through a [Shelf]. Nothing here is safe for concurrent use.
package script

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/godwitdb/godwit/internal/lua"
	"github.com/godwitdb/godwit/internal/lua/libc"
	"github.com/godwitdb/godwit/resp"
)

// Host is the node, as one run of a script sees it.
type Host interface {
	// Call runs a command, and writes one reply in the writer's protocol. Or it
	// fails as Poll does.
	Call(args [][]byte, reply *resp.Writer) error
	// Permits reports whether the caller may run a command, and whether there is one.
	Permits(args [][]byte) (permitted, known bool)
	// Poll is called now and then. An [Error] ends the script, which cannot catch it.
	Poll() error
}

// Call is one run of a script or a function.
type Call struct {
	Host       Host
	Keys, Args [][]byte
	// Reply takes the script's one reply.
	Reply *resp.Writer
	// Seed, if Seeded, starts math.random.
	Seed   int32
	Seeded bool
}

// Error is the whole text of an error reply, its code included.
type Error string

func (e Error) Error() string { return string(e) }

func errorf(format string, values ...any) Error {
	return Error("ERR " + fmt.Sprintf(format, values...))
}

// Config describes a [Catalog].
type Config struct {
	// RedisVersion is three numbers apart by dots.
	RedisVersion string
	// Log takes what scripts give redis.log.
	Log *slog.Logger
	// Seed starts math.random.
	Seed int32
}

// engine is one Lua state with the redis table. As in Redis, scripts share one and
// functions another.
type engine struct {
	cfg   *Config
	state *lua.State
	// broken says that a panic has passed through state, which must not run again.
	broken bool
	// loadGlobals is all that a library sees while it loads.
	loadGlobals *lua.Table

	// These last for one run. host is nil, and loading set, while a library loads.
	host    Host
	loading *Library
	poll    func() error

	// reply has the protocol that redis.setresp chose.
	reply    resp.Writer
	args     [][]byte
	argBytes []byte
	encoder  encoder
}

func newEngine(cfg *Config, forFunctions bool) *engine {
	e := &engine{cfg: cfg, state: lua.NewState(lua.Options{})}
	e.state.SetGlobal("redis", e.runAPI(forFunctions))
	if forFunctions {
		e.loadGlobals = e.loadAPI()
	}
	e.state.Seed(cfg.Seed)
	e.state.SetPoll(func() error {
		if e.host != nil {
			return e.host.Poll()
		}
		return e.poll()
	})
	return e
}

func (e *engine) begin(c *Call) {
	e.host = c.Host
	e.reply.SetProtocol(2)
	e.state.ClearInterrupt()
	if c.Seeded {
		e.state.Seed(c.Seed)
	}
}

// finish writes the reply to a run, and returns the errors in it.
func (e *engine) finish(c *Call, name string, result lua.Value, failure *lua.Error) (errs Errors) {
	e.host = nil
	if failure == nil {
		return e.encoder.write(c.Reply, result, e.reply.Protocol() == 3)
	}
	text, counted := e.describe(failure)
	if failure.Source != "" {
		text = fmt.Sprintf("%s script: %s, on %s:%d.", text, name, failure.Source, failure.Line)
	}
	errs.write(c.Reply, text, counted)
	return errs
}

// describe returns the text of the error that ended a run, with its code.
func (e *engine) describe(failure *lua.Error) (text string, counted bool) {
	if stop, ok := errors.AsType[Error](failure.Cause); ok {
		return string(stop), false
	}
	if fault, ok := errors.AsType[*lua.Fault](failure.Cause); ok {
		e.broken = true
		e.cfg.Log.Error("a script panicked. This is a bug in Godwit", "panic", fault, "stack", string(fault.Stack))
		return "ERR internal error, see the server's log", false
	}
	t, isTable := failure.Value.(*lua.Table)
	if !isTable {
		return "ERR " + libc.String(failure.Message), false
	}
	text, ok := lua.ToString(t.GetString("err"))
	if !ok {
		text = "ERR unknown error"
	}
	return libc.String(text), t.GetString(countedField) == lua.True
}

// countedField marks an error table that came from a command.
const countedField = "ignore_error_stats_update"

// errorTable makes the Lua form of an error reply. A text of one word has no code.
func (e *engine) errorTable(text string) *lua.Table {
	code, message, found := strings.Cut(text, " ")
	if !found {
		code, message = "ERR", text
	}
	return e.field("err", lua.String(code+" "+strings.Trim(message, "\r\n")))
}

// field makes a table of one field.
func (e *engine) field(name string, v lua.Value) *lua.Table {
	t := e.state.NewTable(0, 0)
	t.SetString(name, v)
	return t
}

// raise does not return.
func (e *engine) raise(message string) int {
	e.state.Raise(e.errorTable("ERR " + message))
	return 0
}

// give returns one result from a function of the redis table.
func (e *engine) give(v lua.Value) int {
	e.state.Push(v)
	return 1
}
