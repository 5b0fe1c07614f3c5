package lua

import (
	"errors"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

const smallMemory = 4 << 20

func TestRunawayGrowthIsAnError(t *testing.T) {
	s := NewState(Options{MaxMemory: smallMemory})
	s.SetGlobal("heap", s.NewFunction(func(s *State) int { return s.result(integer(testkit.LiveHeap())) }))
	for _, source := range []string{
		`local s = "x" while true do s = s .. s end`,
		`return ("x"):rep(2^31 - 1)`,
		`local s = "xx" while true do s = s:gsub(".+", "%0%0") end`,
		`local s = "x" while true do s = ("%s%q"):format(s, s) end`,
		`local s = "x" while true do s = struct.pack("c0c0", s, s) end`,
		`local s, t = ("x"):rep(1e5), {} for i = 1, 1e4 do t[i] = s end return table.concat(t)`,
		`local s = ("x"):rep(1e6) local function f() return (s .. "y"):gsub("y", f) end f()`,
		`for i = 1, 1/0 do keep[i] = i * 1.5 + 0.25 end`,
		`for i = 1, 1/0 do table.insert(keep, i` + strings.Repeat(" + 0.5", 16) + `) end`,
		`for i = 1, 1/0 do keep["k" .. i] = true end`,
		`for i = 1, 1/0 do keep[i * 1000] = true end`,
		`while true do table.insert(keep, {}) end`,
		`while true do keep = {keep} end`,
		`while true do keep = setmetatable({}, keep) end`,
		`while true do local before = keep keep = function() return before end end`,
		`while true do local before keep, before = function() return before end, keep end`,
		`while true do local p = newproxy(true) getmetatable(p).before = keep keep = p end`,
		`while true do keep = setfenv(function() end, {keep}) end`,
		`while true do keep[#keep + 1] = loadstring("return 1") end`,
		`while true do keep[#keep + 1] = cjson.new() end`,
		`while true do keep[#keep + 1] = (("x"):rep(1000) .. #keep):gmatch(".") end`,
		`while true do local f = coroutine.wrap(function() coroutine.yield() end) f() keep[#keep + 1] = f end`,
		`while true do local f = coroutine.wrap(function(s) coroutine.yield() end) f(("x"):rep(1e6)) keep[#keep + 1] = f end`,
		`local function f(s) f(s .. "x") end f(("x"):rep(1e4))`,
		`local t = {} for i = 1, 100 do t = {t, t} end return cjson.encode(t)`,
		`local t = {} for i = 1, 16 do t = {t, t, t, t, t, t, t, t} end return cmsgpack.pack(t)`,
		`return cjson.decode("[" .. ("[],"):rep(3e5) .. "1]")`,
		`return cmsgpack.unpack("\221\0\16\0\0" .. ("\144"):rep(2^20))`,
		`local c = cjson.new() c.encode_sparse_array(false, 0) return c.encode({[2e9] = 1})`,
		`error(select(2, load(function() return "          " end)), 0)`,
	} {
		// What the script keeps must also be near the limit by Go's count.
		got := outcome(t, s, `local keep, before = {}, heap()
			local _, err = pcall(function() `+source+` end)
			return heap() - before < 3 * 2^22 and err`)
		if got != "not enough memory" && got != "error: not enough memory" {
			t.Errorf("%s: %.100s", source, got)
		}
	}
	expect(t, s, `return #("x"):rep(3e6)`, "3000000")
}

func TestGarbageIsNotHeldAgainstAScript(t *testing.T) {
	s := NewState(Options{MaxMemory: smallMemory})
	expect(t, s, `local s = "" for i = 1, 1e4 do s = s .. "ab" end return #s`, "20000")
	expect(t, s, `local s, t = ("x"):rep(1e6), {} for i = 1, 100 do t[i] = s; local _ = s:upper() end return #t`, "100")
	expect(t, s, `local s = ("x"):rep(1e6) for i = 1, 20 do pcall(string.gsub, s .. "y", "y", error) end return 1`, "1")
	expect(t, s, `local t = {} for i = 1, 1e5 do t[i] = i t[i - 5] = nil end return t[1e5]`, "100000")
	expect(t, s, `local function counter() return coroutine.wrap(function() for i = 1, 1/0 do coroutine.yield(i) end end) end
		local kept = counter() for i = 1, 500 do counter()() kept() end return kept()`, "501")
}

func TestAnIdleStateKeepsNothing(t *testing.T) {
	s := NewState(Options{})
	heap, goroutines := testkit.LiveHeap(), runtime.NumGoroutine()
	expect(t, s, `local big = ("x"):rep(5e7)
		local function f(n) if n > 0 then f(n - 1) end return #big end
		for i = 1, 100 do coroutine.wrap(function() coroutine.yield(big) end)() end
		return f(100)`, "50000000")
	if grown := testkit.LiveHeap() - heap; grown > 10<<20 || runtime.NumGoroutine() > goroutines {
		t.Errorf("%d more bytes, %d more goroutines", grown, runtime.NumGoroutine()-goroutines)
	}
	expect(t, s, `return ("a"):upper() .. #{1}`, "A1")
}

func TestRunawayDepthIsAnError(t *testing.T) {
	s := NewState(Options{})
	for source, want := range map[string]string{
		`local function f() f() end f()`:                "user_script:1: stack overflow",
		`local function f(...) f(1, 2, 3, ...) end f()`: "stack overflow",
		`local t = {} for i = 1, 7000 do t[i] = i end local function f(...) return f(unpack(t)), ... end f()`: "stack overflow",
		`local function f() for _ in f do end end f()`:                                                        "stack overflow",
		`local function g() end local function f() pcall(g) f() end f()`:                                      "stack overflow",
		`local t = {} setmetatable(t, {__call = function() t() end}) t()`:                                     "stack overflow",
		`local function f() assert(pcall(f)) end f()`:                                                         "C stack overflow",
		`local function f() coroutine.wrap(f)() end f()`:                                                      "C stack overflow",
		`local function f() table.sort({1, 2}, f) end f()`:                                                    "C stack overflow",
		`return tostring(setmetatable({}, {__tostring = tostring}))`:                                          "C stack overflow",
		`coroutine.wrap(function() local function f(...) f(1, ...) end f() end)()`:                            "stack overflow",
		`coroutine.wrap(function() local function f() pcall(type, 1) f() end f() end)()`:                      "stack overflow",
		`local function f(n) if n == 0 then error("end", 3) end return f(n - 1) end f(1e5)`:                   "end",
		`return unpack({}, -2^31 + 1, 2^31 - 1)`:                                                              "too many results to unpack",
		`return ("a"):rep(1e5):find(("a?"):rep(1e5))`:                                                         "pattern too complex",
		`assert(loadstring(("("):rep(1e6)))`:                                                                  "chunk has too many syntax levels",
		`assert(loadstring(("do "):rep(1e5)))`:                                                                "chunk has too many syntax levels",
		`assert(loadstring("return a" .. (".b"):rep(1e5)))`:                                                   "chunk has too many syntax levels",
		`assert(loadstring("if a" .. (" or a"):rep(1e5) .. " then end"))`:                                     "chunk has too many syntax levels",
		`assert(loadstring("while a do " .. ("f() "):rep(5e4) .. "end"))`:                                     "control structure too long",
		`assert(loadstring("return 1" .. ("+1"):rep(1e6)))`:                                                   "chunk has more than 2000000 tokens",
	} {
		if got := outcome(t, s, source); !strings.HasPrefix(got, "error: ") || !strings.HasSuffix(got, want) {
			t.Errorf("%s: %.200s", source, got)
		}
	}
}

// The machine's own report of this overflow panics.
func TestTailCallAtTheEndOfTheStack(t *testing.T) {
	locals := strings.Repeat("local x ", 190)
	expect(t, NewState(Options{}), `local function wide() `+locals+` end
		local function narrow() return wide() end
		local function f() `+locals[:len(locals)/2]+` narrow() f() end
		return select(2, pcall(f))`, "user_script:1: stack overflow")
}

// endless are scripts that would run for minutes at least, most of them in one call of a library.
var endless = []string{
	`while true do end`,
	`local function f() return f() end f()`,
	`while true do pcall(function() while true do end end) end`,
	`local function spin() while true do end end return xpcall(spin, spin)`,
	`return coroutine.resume(coroutine.create(function() while true do end end))`,
	`return pcall(string.find, ("a"):rep(100), ("a*"):rep(20) .. "b")`,
	`return ("a"):rep(1e6):match(".-b")`,
	`return ("("):rep(1e6):gsub("%b()", "")`,
	`table.insert({}, -2^31, 1)`,
	`return load(math.random)`,
}

func TestInterrupt(t *testing.T) {
	s, killed := NewState(Options{}), errors.New("killed")
	for _, source := range endless {
		var killer sync.WaitGroup
		s.SetPoll(func() error {
			killer.Go(func() { s.Interrupt(killed) })
			return nil
		})
		if _, err := s.Run(compile(t, source), nil, nil); err == nil || !errors.Is(err.Cause, killed) {
			t.Errorf("%s: %v", source, err)
		}
		killer.Wait()
		if _, err := s.Run(compile(t, "return 1"), nil, nil); err == nil {
			t.Error("an interruption ended before it was cleared")
		}
		s.ClearInterrupt()
		expect(t, s, "return 1", "1")
	}
}

func TestPollsFallAtTheSamePlace(t *testing.T) {
	s, spent := NewState(Options{}), errors.New("spent")
	var reached [2]int
	for i := range reached {
		s.SetGlobal("count", s.NewFunction(func(*State) int {
			reached[i]++
			return 0
		}))
		s.SetPoll(func() error { return spent })
		if _, err := s.Run(compile(t, `while true do pcall(count) end`), nil, nil); err == nil || !errors.Is(err.Cause, spent) {
			t.Fatal(err)
		}
		expect(t, s, "for i = 1, 1000 do end", "nil")
	}
	if reached[0] == 0 || reached[0] != reached[1] {
		t.Errorf("the runs got as far as %v", reached)
	}
}

func TestAPanicEndsTheScript(t *testing.T) {
	s := NewState(Options{})
	s.SetGlobal("broken", s.NewFunction(func(*State) int { panic("bug") }))
	_, err := s.Run(compile(t, `coroutine.resume(coroutine.create(function() pcall(broken) end)) return 1`), nil, nil)
	var fault *Fault
	if err == nil || !errors.As(err.Cause, &fault) || fault.Panic != "bug" {
		t.Fatalf("got %+v", err)
	}
}
