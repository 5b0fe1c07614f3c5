package lua

import (
	"cmp"
	"slices"
	"sync/atomic"

	vm "github.com/yuin/gopher-lua"
)

const (
	// defaultMaxMemory is how many bytes of values a script may hold, unless Options say otherwise.
	defaultMaxMemory = 512 << 20
	// maxFrames is how deep calls may go, as in Lua.
	maxFrames = 20_000
	// maxStack is how many values the frames of the main thread may hold together.
	maxStack = 1 << 20
	// heavyRun is how many bytes a run may allocate before the machine is replaced. Frames that have returned still
	// point to their functions, and so to whatever those can reach.
	heavyRun = 16 << 20
)

// Options configure a State.
type Options struct {
	// MaxMemory is how many bytes of values a script may hold at once. 0 means defaultMaxMemory.
	MaxMemory int
}

// State runs one script at a time in a sandbox. It takes about 2 MB, and is meant to be reused: a run leaves nothing
// that the next can see, but for the position of math.random and the upvalues of a loaded library. Only Interrupt and
// ClearInterrupt are safe for concurrent use.
type State struct {
	l      *vm.LState // thread.l
	thread *thread    // the one that is running
	main   *thread
	// started holds the coroutines that have a goroutine.
	started []*thread

	fuel      int // steps until the next poll
	interrupt atomic.Pointer[error]
	poll      func() error
	running   bool
	cause     error  // why the run must end, whatever pcall says
	failure   *Error // what is unwinding the stack
	depth     int    // calls from Go that are under way
	memory    budget

	globals    *Table
	env        *vm.LTable // the cache of globals
	envMeta    *vm.LTable
	keys, argv *Table
	argsShown  bool // KEYS and ARGV are among the globals
	stringMeta *Table
	strictMeta *Table
	null       *userdata
	json       jsonSettings
	random     rand48

	setupID, runID identity
}

// NewState returns a sandbox with the libraries that Redis gives scripts, except for the table "redis".
func NewState(options Options) *State {
	s := &State{memory: budget{limit: cmp.Or(options.MaxMemory, defaultMaxMemory)}, random: unseeded, null: &userdata{}}
	s.main = &thread{status: running}
	s.renewMain()
	s.takeOverOperators()
	s.envMeta = s.l.CreateTable(0, 1)
	s.envMeta.RawSetString("__index", helper(func(s *State) int {
		return s.result(s.index(tableOf(s.Arg(1).(*vm.LTable)), s.Arg(2)))
	}))
	s.keys, s.argv, s.globals = s.newTable(0, 0), s.newTable(0, 0), s.newTable(0, 0)
	for _, object := range []Value{s.keys, s.argv, s.null} {
		s.identify(object)
	}
	s.strictMeta = s.library(entry{"__index", missingGlobal})
	s.openBase()
	s.openString()
	s.openTable()
	s.openMath()
	s.openCoroutine()
	s.openBit()
	s.openStruct()
	s.openJSON()
	s.openMsgpack()
	s.freeze(s.stringMeta)
	s.env = s.newEnv(s.globals)
	s.useGlobals(s.Strict(s.globals))
	return s
}

// stackBottom is the first value on every stack.
var stackBottom Value = new(userdata)

func (s *State) newMachine(options vm.Options) *vm.LState {
	options.SkipOpenLibs = true
	l := vm.NewState(options)
	if s.l != nil {
		l.G = s.l.G // which has the metatables
	}
	l.SetContext((*meter)(s))
	l.Push(stackBottom)
	return l
}

func (s *State) renewMain() {
	s.main.l = s.newMachine(vm.Options{
		CallStackSize: maxFrames, RegistrySize: 1 << 13, RegistryGrowStep: 1 << 15, RegistryMaxSize: maxStack,
	})
	s.thread, s.l = s.main, s.main.l
	s.l.G.MainThread, s.l.G.CurrentThread = s.l, s.l
}

func missingGlobal(s *State) int {
	if s.NArgs() != 2 {
		s.Errorf("Wrong number of arguments to luaProtectedTableError")
	}
	name, ok := ToString(s.Arg(2))
	if !ok {
		s.Errorf("Second argument to luaProtectedTableError must be a string or number")
	}
	s.Errorf("Script attempted to access nonexistent global variable '%s'", name)
	return 0
}

// Strict makes t and the tables in it read-only, and makes it an error to read a field that t lacks. It returns t.
func (s *State) Strict(t *Table) *Table {
	t.meta = s.strictMeta
	s.freeze(t)
	return t
}

func (s *State) freeze(v Value) {
	t, ok := v.(*Table)
	if !ok || t == nil || t.frozen {
		return
	}
	t.frozen = true
	s.identify(t)
	for _, value := range t.All() {
		s.freeze(value)
	}
	s.freeze(t.meta)
}

// SetGlobal adds a global between runs. A table becomes read-only, as do the tables in it.
func (s *State) SetGlobal(name string, v Value) {
	s.freeze(v)
	s.setGlobal(name, v)
}

func (s *State) setGlobal(name string, v Value) {
	*s.globals.slot(String(name)) = stored(v)
	if slices.Contains(quickGlobals[1:], name) {
		s.env.RawSetString(name, v)
	}
}

// useGlobals changes what every function with the usual environment sees. t is read-only, so it can be cached.
func (s *State) useGlobals(t *Table) {
	s.globals = t
	s.env.RawSetString(quickGlobals[0], t)
	for _, name := range quickGlobals[1:] {
		s.env.RawSetString(name, t.GetString(name))
	}
}

// newEnv returns an environment for the machine that passes every lookup on to t.
func (s *State) newEnv(t *Table) *vm.LTable {
	s.charge(envBytes)
	env := s.l.CreateTable(0, 1)
	env.RawSetString(quickGlobals[0], t)
	env.Metatable = s.envMeta
	return env
}

func tableOf(env *vm.LTable) *Table { return env.RawGetString(quickGlobals[0]).(*Table) }

func (s *State) showArgs(show bool) {
	if show == s.argsShown {
		return
	}
	keys, argv := Nil, Nil
	if s.argsShown = show; show {
		keys, argv = s.keys, s.argv
	}
	s.setGlobal("KEYS", keys)
	s.setGlobal("ARGV", argv)
}

// refill makes t a list of strings, whatever the last script did to it.
func refill(t *Table, items [][]byte) *Table {
	const keptSize = 64
	array, size := t.array[:cap(t.array)], powerOfTwo(len(items))
	if len(array) < size || len(array) > keptSize {
		array = make([]Value, size)
	}
	clear(array)
	*t = Table{array: array[:size], owner: t.owner, id: t.id}
	for i, item := range items {
		array[i] = String(item)
	}
	return t
}

// Run runs a script with the globals KEYS and ARGV. It returns the first result, which is valid until the next run.
func (s *State) Run(p *Program, keys, args [][]byte) (Value, *Error) {
	s.showArgs(true)
	refill(s.keys, keys)
	refill(s.argv, args)
	return s.run(firstRunID, &Function{Proto: p.main, Env: s.env})
}

// Load runs a library's code, which sees only the given globals. The functions that it defines see the usual ones
// afterwards.
func (s *State) Load(p *Program, globals *Table) *Error {
	defer s.useGlobals(s.globals)
	s.freeze(globals)
	s.useGlobals(globals)
	_, err := s.run(firstLoadID, &Function{Proto: p.main, Env: s.env})
	return err
}

// Call calls a function of a library that s loaded, with a list of keys and a list of arguments.
func (s *State) Call(fn *Function, keys, args [][]byte) (Value, *Error) {
	s.showArgs(false)
	return s.run(firstRunID, fn, refill(&Table{owner: s}, keys), refill(&Table{owner: s}, args))
}

func (s *State) run(firstID identity, fn *Function, args ...Value) (Value, *Error) {
	s.running, s.runID, s.fuel, s.cause = true, firstID, pollSteps, nil
	s.main.env, s.json = s.env, defaultJSON
	s.memory.credit, s.memory.spent = s.memory.limit, 0
	s.Push(outermost)
	s.Push(fn)
	for _, arg := range args {
		s.Push(arg)
	}
	err := s.guarded(len(args), 1)
	result := Nil
	if err == nil {
		result = s.pop()
	} else if _, isTable := err.Value.(*Table); !isTable {
		err.Message = s.plainText(err.Value)
	}
	for len(s.started) > 0 {
		s.abandon(s.started[len(s.started)-1])
	}
	if s.memory.spent > heavyRun {
		s.renewMain()
	}
	s.running, s.main.env = false, nil
	return result, err
}
