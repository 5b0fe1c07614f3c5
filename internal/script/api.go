package script

import (
	"context"
	"log/slog"
	"math"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/internal/lua"
	"github.com/godwitdb/godwit/internal/lua/libc"
	"github.com/godwitdb/godwit/internal/number"
)

const (
	// keptArgs and keptArgBytes are the most room for arguments that an engine keeps between calls.
	keptArgs, keptArgBytes = 1 << 10, 64 << 10
	// maxArgBytes bounds one command, which may name one long string many times.
	maxArgBytes = 1 << 30
	// maxLogged is the most of one redis.log that reaches the log.
	maxLogged = 64 << 10

	replicateToLog, replicateToPeers = 1, 2
)

// member is a name in the redis table.
type member struct {
	name  string
	value lua.Value
}

func (e *engine) function(name string, run func(*lua.State) int) member {
	return member{name, e.state.NewFunction(run)}
}

func constant(name string, n int) member { return member{name, lua.Number(n)} }

// redisTable adds the members that every form of the table has.
func (e *engine) redisTable(members ...member) *lua.Table {
	version := 0
	for part := range strings.SplitSeq(e.cfg.RedisVersion, ".") {
		n, _ := strconv.Atoi(part)
		version = version<<8 | n
	}
	t := e.state.NewTable(0, 0)
	for _, m := range append(members, e.function("log", e.log),
		constant("LOG_DEBUG", 0), constant("LOG_VERBOSE", 1), constant("LOG_NOTICE", 2), constant("LOG_WARNING", 3),
		constant("REDIS_VERSION_NUM", version), member{"REDIS_VERSION", lua.String(e.cfg.RedisVersion)},
	) {
		t.SetString(m.name, m.value)
	}
	return t
}

// runAPI returns the redis table of a running script or function.
func (e *engine) runAPI(forFunctions bool) *lua.Table {
	members := []member{
		e.function("call", func(*lua.State) int { return e.call(true) }),
		e.function("pcall", func(*lua.State) int { return e.call(false) }),
		e.function("setresp", e.setResp),
		e.function("sha1hex", e.sha1Hex),
		e.function("error_reply", e.replyMaker(func(text string) *lua.Table {
			return e.errorTable(strings.TrimPrefix(libc.String(text), "-"))
		})),
		e.function("status_reply", e.replyMaker(func(text string) *lua.Table { return e.field("ok", lua.String(text)) })),
		e.function("set_repl", e.setRepl),
		constant("REPL_NONE", 0), constant("REPL_AOF", replicateToLog), constant("REPL_SLAVE", replicateToPeers),
		constant("REPL_REPLICA", replicateToPeers), constant("REPL_ALL", replicateToLog|replicateToPeers),
		e.function("acl_check_cmd", e.checkCommand),
	}
	if !forFunctions {
		// The first two are as they are in Redis outside its debugger.
		members = append(members,
			e.function("breakpoint", func(*lua.State) int { return e.give(lua.False) }),
			e.function("debug", func(*lua.State) int { return 0 }),
			e.function("replicate_commands", func(*lua.State) int { return e.give(lua.True) }))
	}
	return e.redisTable(members...)
}

// call is redis.call, which raises errors, and redis.pcall, which returns them.
func (e *engine) call(raises bool) int {
	var result lua.Value
	failed := true
	if complaint := e.readArgs(); complaint != "" {
		result = e.errorTable("ERR " + complaint)
	} else {
		e.reply.Reset()
		if err := e.host.Call(e.args, &e.reply); err != nil {
			e.state.Interrupt(err)
			e.state.Raise(e.errorTable(err.Error()))
		}
		d := decoder{e, e.reply.Bytes()}
		if e.reply.Reset(); cap(e.args) > keptArgs || cap(e.argBytes) > keptArgBytes {
			e.args, e.argBytes = nil, nil
		}
		failed = d.rest[0] == '-'
		result = d.value()
	}
	if failed && raises {
		e.state.Raise(result)
	}
	return e.give(result)
}

// readArgs makes e.args of the Lua arguments, or says what is wrong with them.
func (e *engine) readArgs() (complaint string) {
	s := e.state
	if s.NArgs() == 0 {
		return "Please specify at least one argument for this redis lib call"
	}
	// When buf grows, the earlier arguments stay in the old one.
	args, buf := e.args[:0], e.argBytes[:0]
	for i := range s.NArgs() {
		start := len(buf)
		switch v := s.Arg(i + 1).(type) {
		case lua.String:
			if start+len(v) > maxArgBytes {
				return "Lua redis lib command arguments are longer than 1 GiB"
			}
			buf = append(buf, v...)
		case lua.Number:
			buf = appendNumber(buf, float64(v))
		default:
			return "Lua redis lib command arguments must be strings or integers"
		}
		args = append(args, buf[start:len(buf):len(buf)])
	}
	e.args, e.argBytes = args, buf
	return ""
}

// appendNumber keeps all of a number's digits, unlike tostring.
func appendNumber(dst []byte, f float64) []byte {
	switch {
	case f == 0:
		return append(dst, '0')
	case math.IsNaN(f) && math.Signbit(f):
		dst = append(dst, '-')
	}
	return number.AppendFloat(dst, f)
}

func (e *engine) checkCommand(*lua.State) int {
	if complaint := e.readArgs(); complaint != "" {
		return e.raise(complaint)
	}
	permitted, known := e.host.Permits(e.args)
	if !known {
		return e.raise("Invalid command passed to redis.acl_check_cmd()")
	}
	return e.give(lua.Bool(permitted))
}

func (e *engine) replyMaker(table func(text string) *lua.Table) func(*lua.State) int {
	return func(s *lua.State) int {
		if text, ok := s.Arg(1).(lua.String); ok && s.NArgs() == 1 {
			return e.give(table(string(text)))
		}
		return e.give(e.errorTable("ERR wrong number or type of arguments"))
	}
}

func (e *engine) sha1Hex(s *lua.State) int {
	if s.NArgs() != 1 {
		return e.raise("wrong number of arguments")
	}
	text, _ := lua.ToString(s.Arg(1))
	sha := shaOf([]byte(text))
	return e.give(s.NewString(sha[:]))
}

// firstInteger takes what is not a number for 0.
func firstInteger(s *lua.State) int64 {
	f, _ := lua.ToNumber(s.Arg(1))
	return libc.Long(f)
}

func (e *engine) setResp(s *lua.State) int {
	if s.NArgs() != 1 {
		return e.raise("redis.setresp() requires one argument.")
	}
	version := firstInteger(s)
	if version != 2 && version != 3 {
		return e.raise("RESP version must be 2 or 3.")
	}
	e.reply.SetProtocol(int(version))
	return 0
}

// setRepl only checks its argument. A write that stayed on one node would be deleted, or spread, by repair.
func (e *engine) setRepl(s *lua.State) int {
	switch {
	case s.NArgs() != 1:
		return e.raise("redis.set_repl() requires one argument.")
	case firstInteger(s)&^(replicateToLog|replicateToPeers) != 0:
		return e.raise("Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}

func (e *engine) log(s *lua.State) int {
	levels := [...]slog.Level{slog.LevelDebug, slog.LevelInfo - 2, slog.LevelInfo, slog.LevelWarn}
	_, isNumber := lua.ToNumber(s.Arg(1))
	level := firstInteger(s)
	switch {
	case s.NArgs() < 2:
		return e.raise("redis.log() requires two arguments or more.")
	case !isNumber:
		return e.raise("First argument must be a number (log level).")
	case level < 0 || level >= int64(len(levels)):
		return e.raise("Invalid debug level.")
	case !e.cfg.Log.Enabled(context.Background(), levels[level]):
		return 0
	}
	var line []byte
	for i := 2; i <= s.NArgs() && len(line) < maxLogged; i++ {
		if text, ok := lua.ToString(s.Arg(i)); ok {
			if i > 2 {
				line = append(line, ' ')
			}
			line = append(line, text[:min(len(text), maxLogged-len(line))]...)
		}
	}
	e.cfg.Log.Log(context.Background(), levels[level], "a script says", "text", string(line))
	return 0
}
