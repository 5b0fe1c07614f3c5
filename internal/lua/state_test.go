package lua

import (
	"strings"
	"testing"
)

func words(text string) (list [][]byte) {
	for word := range strings.FieldsSeq(text) {
		list = append(list, []byte(word))
	}
	return list
}

func compile(t testing.TB, source string) *Program {
	t.Helper()
	p, err := Compile("@user_script", source)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// outcome runs a script, and returns its result or its error as text.
func outcome(t testing.TB, s *State, source string, args ...[]byte) string {
	t.Helper()
	v, err := s.Run(compile(t, source), nil, args)
	if err != nil {
		if err.Cause != nil {
			t.Fatalf("%s: %v", source, err.Cause)
		}
		return "error: " + err.Message
	}
	return s.plainText(v)
}

func expect(t *testing.T, s *State, source, want string) {
	t.Helper()
	if got := outcome(t, s, source); got != want {
		t.Errorf("%s\n got %.200q\nwant %.200q", source, got, want)
	}
}

func TestKeysAndArguments(t *testing.T) {
	s := NewState(Options{})
	got, err := s.Run(compile(t, `return #KEYS .. KEYS[1] .. table.concat(ARGV, "+")`), words("k"), words("a b c"))
	if err != nil || got != String("1ka+b+c") {
		t.Fatalf("got %v, %v", got, err)
	}
	expect(t, s, `return #KEYS + #ARGV`, "0")
}

func TestGlobalsAreReadOnly(t *testing.T) {
	s := NewState(Options{})
	host := s.NewTable(0, 0)
	host.SetString("inner", s.NewTable(0, 0))
	s.SetGlobal("redis", host)
	for _, source := range []string{
		`x = 1`, `redis = 1`, `_G.x = 1`, `redis.inner.x = 1`, `string.len = nil`, `rawset(_G, "x", 1)`,
		`setmetatable(_G, {})`, `getmetatable(_G).__index = nil`, `getmetatable("").__index = {}`,
		`table.insert(math, 1)`, `getfenv(0).x = 1`, `function f() end`, `loadstring("x = 1")()`,
	} {
		if got := outcome(t, s, source); !strings.HasSuffix(got, "Attempt to modify a readonly table") {
			t.Errorf("%s: %s", source, got)
		}
	}
	for name := range strings.FieldsSeq("os io debug print dofile loadfile require module package _environment_") {
		expect(t, s, "return "+name, "error: user_script:1: Script attempted to access nonexistent global variable '"+name+"'")
	}
}

func TestNothingIsLeftOver(t *testing.T) {
	s := NewState(Options{})
	const probe = `return cjson.encode({1/3, #KEYS, next(ARGV) or 0, getmetatable(KEYS) or 0, loadstring("return type(1)")(),
		tostring({}), tostring(function() end), tostring(string), tostring(pairs({})), tostring(KEYS)})`
	want := outcome(t, NewState(Options{}), probe)
	expect(t, s, `cjson.encode_number_precision(2) KEYS[1] = 1 ARGV.x = 1 setmetatable(KEYS, {})
		local _ = tostring({}) .. tostring(KEYS) .. tostring(pairs({})) .. tostring(string)
		coroutine.wrap(function() coroutine.yield() end)() setfenv(0, {}) setfenv(1, {})`, "nil")
	expect(t, s, probe, want)
}

func TestErrorHasItsPlace(t *testing.T) {
	s := NewState(Options{})
	s.SetGlobal("fail", s.NewFunction(func(s *State) int {
		s.Raise(s.Arg(1))
		return 0
	}))
	_, err := s.Run(compile(t, "local function f()\n return fail({err = 'no'})\nend\nf()"), nil, nil)
	if err == nil || err.Source != "@user_script" || err.Line != 2 || err.Value.(*Table).GetString("err") != String("no") {
		t.Fatalf("got %+v", err)
	}
	expect(t, s, `return select(2, pcall(fail, {err = "no"}))`, "no")
}

func TestLibrary(t *testing.T) {
	s := NewState(Options{})
	var registered *Function
	globals := s.NewTable(0, 0)
	globals.SetString("register", s.NewFunction(func(s *State) int {
		registered = s.Arg(1).(*Function)
		return 0
	}))
	s.Strict(globals)
	expect(t, s, `return #KEYS`, "0")
	for _, name := range []string{"math", "KEYS", "getfenv"} {
		if err := s.Load(compile(t, "return "+name), globals); err == nil || !strings.Contains(err.Message, "nonexistent global") {
			t.Errorf("a library that reads %s: %v", name, err)
		}
	}
	if err := s.Load(compile(t, `local calls = 0
		register(function(keys, args)
			calls = calls + 1
			return string.format("%d %s %s %s %s", calls, keys[1], args[1],
				tostring(pcall(function() return KEYS end)), tostring(pcall(function() return register end)))
		end)`), globals); err != nil {
		t.Fatal(err)
	}
	for _, want := range []String{"1 k a false false", "2 k a false false"} {
		if got, err := s.Call(registered, words("k"), words("a")); got != want {
			t.Errorf("got %v, %v, want %s", got, err, want)
		}
		expect(t, s, `return #KEYS`, "0")
	}
}
