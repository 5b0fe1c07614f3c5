package lua

import (
	"math"
	"strings"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

func (s *State) openBase() {
	nextEntry, nextItem := s.NewFunction(baseNext), s.NewFunction(baseNextItem)
	s.extend(s.globals,
		entry{"assert", baseAssert},
		entry{"collectgarbage", baseCollectGarbage},
		entry{"error", baseError},
		entry{"gcinfo", func(s *State) int { return s.result(integer(s.liveBytes() >> 10)) }},
		entry{"getfenv", baseGetEnv},
		entry{"getmetatable", baseGetMetatable},
		entry{"ipairs", func(s *State) int { return s.results(nextItem, s.tableArg(1), integer(0)) }},
		entry{"load", baseLoad},
		entry{"loadstring", baseLoadString},
		entry{"newproxy", baseNewProxy},
		entry{"next", baseNext},
		entry{"pairs", func(s *State) int { return s.results(nextEntry, s.tableArg(1), Nil) }},
		entry{"pcall", basePcall},
		entry{"rawequal", func(s *State) int { return s.result(Bool(s.anyArg(1) == s.anyArg(2))) }},
		entry{"rawget", func(s *State) int { return s.result(s.tableArg(1).Get(s.anyArg(2))) }},
		entry{"rawset", baseRawSet},
		entry{"select", baseSelect},
		entry{"setfenv", baseSetEnv},
		entry{"setmetatable", baseSetMetatable},
		entry{"tonumber", baseToNumber},
		entry{"tostring", baseToString},
		entry{"type", func(s *State) int { return s.result(typeNames[s.anyArg(1).Type()]) }},
		entry{"unpack", baseUnpack},
		entry{"xpcall", baseXpcall},
	)
	s.globals.SetString("_G", s.globals)
	s.globals.SetString("_VERSION", String("Lua 5.1"))
}

var typeNames = func() (names [vm.LTTable + 1]Value) {
	for kind := range names {
		names[kind] = String(vm.LValueType(kind).String())
	}
	return names
}()

func baseAssert(s *State) int {
	if !truthy(s.anyArg(1)) {
		s.Errorf("%s", s.optionalString(2, "assertion failed!"))
	}
	return s.NArgs()
}

func baseError(s *State) int {
	level := s.optionalInt(2, 1)
	if text, ok := ToString(s.Arg(1)); ok && level > 0 {
		s.raiseAt(level, text)
	}
	s.Raise(s.Arg(1))
	return 0
}

// basePcall is Redis's pcall, which gives the text of an error table such as redis.call raises.
func basePcall(s *State) int {
	s.anyArg(1)
	err := s.protect(s.NArgs()-1, all)
	if err == nil {
		s.l.Insert(True, 1)
		return s.NArgs()
	}
	s.results(False, err)
	if _, ok := err.(*Table); ok {
		text := s.index(err, String("err"))
		if !isText(text) {
			return 2 + s.result(text) // as in Redis
		}
		s.l.Replace(2, text)
	}
	return 2
}

// baseXpcall calls the handler after the stack has unwound. Without the debug library it can hardly tell.
func baseXpcall(s *State) int {
	handler := s.anyArg(2)
	s.l.SetTop(2)
	s.results(True, s.Arg(1))
	err := s.protect(0, all)
	if err == nil {
		return s.NArgs() - 2
	}
	// An error in the handler goes to the handler.
	for tries := s.depth; tries < maxDepth && handler.Type() == vm.LTFunction; tries++ {
		s.results(handler, err)
		if err = s.protect(1, 1); err == nil {
			return s.results(False, s.pop())
		}
	}
	return s.results(False, String("error in error handling"))
}

func baseNext(s *State) int {
	key, value := s.tableArg(1).next(s.Arg(2))
	if key == nil {
		return s.result(Nil)
	}
	return s.results(key, value)
}

func baseNextItem(s *State) int {
	i := s.intArg(2) + 1
	value := s.tableArg(1).GetInt(i)
	if isNil(value) {
		return 0
	}
	return s.results(integer(i), value)
}

func baseRawSet(s *State) int {
	s.tableArg(1).Set(s.anyArg(2), detach(s.anyArg(3)))
	return s.result(s.Arg(1))
}

func baseSelect(s *State) int {
	n := s.NArgs()
	if text, ok := s.Arg(1).(String); ok && strings.HasPrefix(string(text), "#") {
		return s.result(integer(n - 1))
	}
	i := s.intArg(1)
	if i < 0 {
		i += n
	}
	s.argCheck(i >= 1, 1, "index out of range")
	return n - min(i, n)
}

func baseUnpack(s *State) int {
	t := s.tableArg(1)
	first, last := s.optionalInt(2, 1), s.optionalInt(3, t.Len())
	if first > last {
		return 0
	}
	if n := int64(last) - int64(first) + 1; n > maxResults || !s.hasRoom(int(n)) {
		s.Errorf("too many results to unpack")
	}
	for i := range last - first + 1 {
		s.Push(t.GetInt(first + i))
	}
	return last - first + 1
}

func baseToNumber(s *State) int {
	base := s.optionalInt(2, 10)
	if base == 10 {
		if f, ok := ToNumber(s.anyArg(1)); ok {
			return s.number(f)
		}
		return s.result(Nil)
	}
	text := s.stringArg(1)
	s.argCheck(base >= 2 && base <= 36, 2, "base out of range")
	if n, ok := libc.ParseUnsigned(text, base); ok {
		return s.number(float64(n))
	}
	return s.result(Nil)
}

func baseToString(s *State) int {
	v := s.anyArg(1)
	if _, ok := v.(String); ok {
		return s.result(v)
	}
	if fn := s.metamethod(v, "__tostring"); !isNil(fn) {
		return s.result(s.apply(fn, v))
	}
	return s.result(s.newText(s.plainText(v)))
}

func baseGetMetatable(s *State) int {
	meta := s.metatable(s.anyArg(1))
	if shown := meta.metamethod("__metatable"); meta == nil || !isNil(shown) {
		return s.result(shown)
	}
	return s.result(meta)
}

func baseSetMetatable(s *State) int {
	t := s.tableArg(1)
	meta, ok := s.Arg(2).(*Table)
	s.argCheck(ok || s.NArgs() >= 2 && isNil(s.Arg(2)), 2, "nil or table expected")
	if !isNil(t.meta.metamethod("__metatable")) {
		s.Errorf("cannot change a protected metatable")
	}
	t.checkWritable()
	t.meta = meta
	return s.result(t)
}

func baseNewProxy(s *State) int {
	s.charge(objectBytes)
	proxy := new(userdata)
	if model := s.Arg(1); model == True {
		proxy.meta = s.newTable(0, 0)
	} else if truthy(model) {
		other, ok := model.(*userdata)
		s.argCheck(ok && other.meta != nil, 1, "boolean or proxy expected")
		proxy.meta = other.meta
	}
	return s.result(proxy)
}

// baseCollectGarbage can count, and leaves collecting to Go. Its other answers are those of an untuned Lua.
func baseCollectGarbage(s *State) int {
	const defaultTuning = 200
	options := []string{"collect", "stop", "restart", "count", "step", "setpause", "setstepmul"}
	option := options[0]
	if !isNil(s.Arg(1)) {
		option = options[s.choiceArg(1, options...)]
	}
	s.optionalInt(2, 0)
	switch option {
	case "count":
		return s.number(math.Ldexp(float64(s.liveBytes()), -10))
	case "step":
		return s.result(True)
	case "setpause", "setstepmul":
		return s.result(integer(defaultTuning))
	}
	return s.result(integer(0))
}

// functionAt returns the function that the first argument is, or whose level it gives.
func (s *State) functionAt(level func() int) *Function {
	if fn, ok := s.Arg(1).(*Function); ok {
		return fn
	}
	n := level()
	s.argCheck(n >= 0, 1, "level must be non-negative")
	at := s.frame(n)
	s.argCheck(at.exists, 1, "invalid level")
	if at.fn == nil {
		s.Errorf("no function environment for tail call at level %d", n)
	}
	return at.fn
}

func baseGetEnv(s *State) int {
	if fn := s.functionAt(func() int { return s.optionalInt(1, 1) }); !fn.IsG {
		return s.result(tableOf(fn.Env))
	}
	return s.result(tableOf(s.thread.env))
}

func baseSetEnv(s *State) int {
	t := s.tableArg(2)
	fn := s.functionAt(func() int { return s.intArg(1) })
	env := s.env
	if t != s.globals {
		env = s.newEnv(t)
	}
	if level, ok := ToNumber(s.Arg(1)); ok && level == 0 {
		s.thread.env = env
		return 0
	}
	if fn.IsG {
		s.Errorf("'setfenv' cannot change environment of given object")
	}
	fn.Env = env
	return s.result(fn)
}

func baseLoadString(s *State) int {
	source := s.stringArg(1)
	return s.compile(s.optionalString(2, source), source)
}

func baseLoad(s *State) int {
	name, read := s.optionalString(2, "=(load)"), s.functionArg(1)
	s.Push(helper(func(s *State) int {
		source := buffer{s: s}
		for piece := s.apply(read); !isNil(piece) && piece != String(""); piece = s.apply(read) {
			text, ok := ToString(piece)
			if !ok {
				s.Errorf("reader function must return a string")
			}
			source.add(text)
			s.step(1)
		}
		return source.finish()
	}))
	if err := s.protect(0, 1); err != nil {
		return s.results(Nil, err)
	}
	return s.compile(name, s.stringArg(s.NArgs()))
}

func (s *State) compile(name, source string) int {
	s.step(len(source))
	program, err := Compile(name, source)
	if err != nil {
		return s.results(Nil, s.newText(err.Error()))
	}
	s.charge(functionBytes + program.size)
	return s.result(&Function{Proto: program.main, Env: s.thread.env})
}
