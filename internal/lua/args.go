package lua

import (
	"fmt"
	"slices"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/libc"
)

// maxResults is how many values a library function may have on the stack, as in Lua.
const maxResults = 8000

// NewFunction returns a function for scripts to call. fn pushes its results and returns how many they are. In a
// coroutine it runs on another goroutine, though never at the same time as the rest of the script.
func (s *State) NewFunction(fn func(s *State) int) *Function { return s.newClosure(fn) }

// newClosure is NewFunction for a function that holds on to values, which the census must see.
func (s *State) newClosure(fn func(s *State) int, holds ...Value) *Function {
	s.charge(functionBytes + len(holds)*upvalueBytes)
	closure := s.l.NewClosure(func(*vm.LState) int { return fn(s) }, holds...)
	if !s.running {
		s.identify(closure)
	}
	return closure
}

// entry is a function of a library.
type entry struct {
	name string
	fn   func(s *State) int
}

func (s *State) library(entries ...entry) *Table {
	return s.extend(s.newTable(0, len(entries)), entries...)
}

func (s *State) extend(t *Table, entries ...entry) *Table {
	for _, e := range entries {
		t.SetString(e.name, s.NewFunction(e.fn))
	}
	return t
}

// NArgs returns how many arguments the running Go function has, and values that it has pushed.
func (s *State) NArgs() int { return s.l.GetTop() }

// Arg returns an argument, counted from 1, or Nil if it is missing.
func (s *State) Arg(i int) Value { return s.l.Get(i) }

// Push pushes a result.
func (s *State) Push(v Value) { s.l.Push(v) }

func (s *State) pop() Value {
	v := s.l.Get(-1)
	s.l.Pop(1)
	return v
}

func (s *State) result(v Value) int {
	s.l.Push(v)
	return 1
}

func (s *State) results(values ...Value) int {
	for _, v := range values {
		s.l.Push(v)
	}
	return len(values)
}

func (s *State) number(f float64) int { return s.result(number(f)) }

// hasRoom reports whether the running function may push n more values.
func (s *State) hasRoom(n int) bool { return n <= maxResults-s.NArgs() }

func (s *State) needRoom(n int, what string) {
	if !s.hasRoom(n) {
		s.Errorf("stack overflow (%s)", what)
	}
}

// argError names the function as its caller did.
func (s *State) argError(i int, problem string) {
	callee := s.frame(1).origin(0)
	if callee.kind == "" {
		callee.name = "?"
	}
	if callee.kind == fromMethod {
		if i--; i == 0 {
			s.Errorf("calling '%s' on bad self (%s)", callee.name, problem)
		}
	}
	s.Errorf("bad argument #%d to '%s' (%s)", i, callee.name, problem)
}

func (s *State) argCheck(ok bool, i int, problem string) {
	if !ok {
		s.argError(i, problem)
	}
}

func (s *State) argTypeError(i int, wanted string) {
	got := typeName(s.Arg(i))
	if i > s.NArgs() {
		got = "no value"
	}
	s.argError(i, wanted+" expected, got "+got)
}

func (s *State) anyArg(i int) Value {
	s.argCheck(i <= s.NArgs(), i, "value expected")
	return s.Arg(i)
}

func (s *State) tableArg(i int) *Table {
	t, ok := s.Arg(i).(*Table)
	if !ok {
		s.argTypeError(i, "table")
	}
	return t
}

func (s *State) functionArg(i int) *Function {
	fn, ok := s.Arg(i).(*Function)
	if !ok {
		s.argTypeError(i, "function")
	}
	return fn
}

func (s *State) stringArg(i int) string {
	text, ok := ToString(s.Arg(i))
	if !ok {
		s.argTypeError(i, "string")
	}
	return text
}

func (s *State) numberArg(i int) float64 {
	f, ok := ToNumber(s.Arg(i))
	if !ok {
		s.argTypeError(i, "number")
	}
	return f
}

// longArg and intArg cut a number down as C does, to 64 and to 32 bits.
func (s *State) longArg(i int) int64 { return libc.Long(s.numberArg(i)) }
func (s *State) intArg(i int) int    { return int(int32(s.longArg(i))) }

// optional reads an argument that may be nil or missing.
func optional[T any](s *State, i int, read func(*State, int) T, otherwise T) T {
	if isNil(s.Arg(i)) {
		return otherwise
	}
	return read(s, i)
}

func (s *State) optionalInt(i, otherwise int) int { return optional(s, i, (*State).intArg, otherwise) }

func (s *State) optionalLong(i int, otherwise int64) int64 {
	return optional(s, i, (*State).longArg, otherwise)
}

func (s *State) optionalString(i int, otherwise string) string {
	return optional(s, i, (*State).stringArg, otherwise)
}

// choiceArg returns the index of the argument among choices.
func (s *State) choiceArg(i int, choices ...string) int {
	name := libc.String(s.stringArg(i))
	index := slices.Index(choices, name)
	if index < 0 {
		s.argError(i, fmt.Sprintf("invalid option '%s'", name))
	}
	return index
}
