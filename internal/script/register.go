package script

import (
	"strings"

	"github.com/godwitdb/godwit/internal/lua"
)

// loadAPI returns the globals of a library that is loading.
func (e *engine) loadAPI() *lua.Table {
	redis := e.redisTable(e.function("register_function", e.register))
	return e.state.Strict(e.field("redis", e.state.Strict(redis)))
}

// load runs a library's code, which registers its functions. An error from poll ends it.
func (e *engine) load(l *Library, program *lua.Program, poll func() error) error {
	e.loading, e.poll = l, poll
	e.state.ClearInterrupt()
	failure := e.state.Load(program, e.loadGlobals)
	e.loading, e.poll = nil, nil
	switch {
	case failure != nil:
		l.functions = nil
		text, _ := e.describe(failure)
		return errorf("Error registering functions: %s", text)
	case len(l.functions) == 0:
		return errorf("No functions registered")
	}
	return nil
}

// register is redis.register_function.
func (e *engine) register(s *lua.State) int {
	l := e.loading
	if l == nil {
		return e.raise("redis.register_function can only be called on FUNCTION LOAD command")
	}
	f := &Function{Library: l}
	complaint := "wrong number of arguments to redis.register_function"
	switch s.NArgs() {
	case 1:
		complaint = f.readNamed(s.Arg(1))
	case 2:
		complaint = f.readPositional(s.Arg(1), s.Arg(2))
	}
	switch {
	case complaint != "":
		return e.raise(complaint)
	case !validName(f.Name):
		return e.raise(strings.TrimPrefix(string(errBadName), "ERR "))
	case l.functions[lower(f.Name)] != nil:
		return e.raise("Function already exists in the library")
	}
	if l.functions == nil {
		l.functions = map[string]*Function{}
	}
	l.functions[lower(f.Name)] = f
	return 0
}

func (f *Function) readPositional(name, callback lua.Value) (complaint string) {
	var ok bool
	if f.Name, ok = lua.ToString(name); !ok {
		return "first argument to redis.register_function must be a string"
	}
	if f.callback, ok = callback.(*lua.Function); !ok {
		return "second argument to redis.register_function must be a function"
	}
	return ""
}

func (f *Function) readNamed(arguments lua.Value) (complaint string) {
	t, ok := arguments.(*lua.Table)
	if !ok {
		return "calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments)."
	}
	named := false
	for k, v := range t.All() {
		key, ok := lua.ToString(k)
		if !ok {
			return "named argument key given to redis.register_function is not a string"
		}
		switch lower(key) {
		case "function_name":
			if f.Name, named = lua.ToString(v); !named {
				return "function_name argument given to redis.register_function must be a string"
			}
		case "description":
			if f.Description, f.Described = lua.ToString(v); !f.Described {
				return "description argument given to redis.register_function must be a string"
			}
		case "callback":
			if f.callback, ok = v.(*lua.Function); !ok {
				return "callback argument given to redis.register_function must be a function"
			}
		case "flags":
			if complaint = f.readFlags(v); complaint != "" {
				return complaint
			}
		default:
			return "unknown argument given to redis.register_function"
		}
	}
	switch {
	case !named:
		return "redis.register_function must get a function name argument"
	case f.callback == nil:
		return "redis.register_function must get a callback argument"
	}
	return ""
}

func (f *Function) readFlags(list lua.Value) (complaint string) {
	t, ok := list.(*lua.Table)
	if !ok {
		return "flags argument to redis.register_function must be a table representing function flags"
	}
	for i := 1; t.GetInt(i) != lua.Nil; i++ {
		name, _ := lua.ToString(t.GetInt(i))
		flag := flagNamed(lower(name))
		if flag == 0 {
			return "unknown flag given"
		}
		f.Flags |= flag
	}
	return ""
}
