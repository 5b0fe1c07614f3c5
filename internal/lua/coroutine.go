package lua

import (
	"iter"

	vm "github.com/yuin/gopher-lua"
)

// maxCoroutineStack is how many values the frames of a coroutine may hold together.
const maxCoroutineStack = 1 << 18

type status string

const (
	suspended status = "suspended"
	running   status = "running"
	normal    status = "normal" // it has resumed another
	dead      status = "dead"
)

// thread is the main thread or a coroutine. From its first resume until it ends, a coroutine has a machine of its own
// on a goroutine of its own, so to the machine a yield is an ordinary call.
type thread struct {
	l       *vm.LState
	body    *Function
	env     *vm.LTable // for the chunks that it loads
	status  status
	resumer *thread
	id      identity
	index   int // in State.started
	depth   int // State.depth in its body; any deeper, a yield would cross a call from Go
	failure *Error

	// proceed runs it until it yields or ends, and stop unwinds it. Both pass values on its stack.
	proceed func() (struct{}, bool)
	stop    func()
	pause   func(struct{}) bool
}

func (*thread) String() string      { return "thread" }
func (*thread) Type() vm.LValueType { return vm.LTThread }

func (s *State) openCoroutine() {
	s.globals.SetString("coroutine", s.library(
		entry{"create", func(s *State) int { return s.result(s.newCoroutine()) }},
		entry{"resume", coroutineResume},
		entry{"running", coroutineRunning},
		entry{"status", func(s *State) int { return s.result(String(s.coroutineArg().status)) }},
		entry{"wrap", coroutineWrap},
		entry{"yield", coroutineYield},
	))
}

func (s *State) newCoroutine() *thread {
	body, ok := s.Arg(1).(*Function)
	s.argCheck(ok && !body.IsG, 1, "Lua function expected")
	s.charge(objectBytes)
	return &thread{body: body, env: s.thread.env, status: suspended}
}

func (s *State) coroutineArg() *thread {
	th, ok := s.Arg(1).(*thread)
	s.argCheck(ok, 1, "coroutine expected")
	return th
}

func coroutineRunning(s *State) int {
	if s.thread == s.main {
		return s.result(Nil)
	}
	return s.result(s.thread)
}

func coroutineResume(s *State) int {
	if err := s.resume(s.coroutineArg(), s.NArgs()-1); err != nil {
		return s.results(False, err)
	}
	s.l.Replace(1, True)
	return s.NArgs()
}

func coroutineWrap(s *State) int {
	th := s.newCoroutine()
	return s.result(s.newClosure(func(s *State) int {
		if err := s.resume(th, s.NArgs()); err != nil {
			if text, ok := ToString(err); ok {
				s.raiseAt(1, text)
			}
			s.Raise(err)
		}
		return s.NArgs()
	}, th))
}

func coroutineYield(s *State) int {
	th := s.thread
	if th == s.main || s.depth > th.depth {
		s.runError("attempt to yield across metamethod/C-call boundary")
	}
	if !th.pause(struct{}{}) {
		panic(unwinding)
	}
	return s.NArgs()
}

// resume replaces the top values of the stack with what th yields or returns for them, or else returns an error.
func (s *State) resume(th *thread, args int) (err Value) {
	switch {
	case th.status != suspended:
		return String("cannot resume " + th.status + " coroutine")
	case s.depth+1 >= maxDepth:
		return String("C stack overflow")
	case args > maxResults:
		s.Errorf("too many arguments to resume")
	case th.l == nil:
		s.start(th, args)
	}
	s.l.XMoveTo(th.l, args)
	caller, depth, held := s.thread, s.depth, s.memory.held
	caller.status, th.status, th.resumer, th.depth = normal, running, caller, depth+1
	s.thread, s.l = th, th.l
	_, yielded := th.proceed()
	s.thread, s.l, s.depth, s.memory.held = caller, caller.l, depth, held
	caller.status, th.status, th.resumer = running, suspended, nil

	from, results, failure := th.l, th.l.GetTop(), th.failure
	if !yielded {
		results-- // stackBottom
		s.abandon(th)
	}
	if failure != nil {
		s.checkStopped()
		return failure.Value
	}
	if !s.hasRoom(results + 1) {
		from.SetTop(0)
		s.Errorf("too many results to resume")
	}
	from.XMoveTo(s.l, results)
	return nil
}

func (s *State) start(th *thread, args int) {
	s.charge(threadBytes)
	th.l = s.newMachine(vm.Options{
		CallStackSize: maxFrames, MinimizeStackMemory: true,
		RegistrySize: 1 << 7, RegistryGrowStep: 1 << 11, RegistryMaxSize: maxCoroutineStack,
	})
	th.l.Push(outermost)
	th.l.Push(th.body)
	th.index, s.started = len(s.started), append(s.started, th)
	th.proceed, th.stop = iter.Pull(func(yield func(struct{}) bool) {
		th.pause = func(struct{}) bool {
			resumed := yield(struct{}{})
			s.depth = th.depth
			return resumed
		}
		th.failure = s.guarded(args, all)
	})
}

// abandon ends a coroutine that has started and is not running, and frees its goroutine.
func (s *State) abandon(th *thread) {
	depth, held := s.depth, s.memory.held
	th.stop()
	s.depth, s.memory.held = depth, held

	last := len(s.started) - 1
	moved := s.started[last]
	moved.index, s.started[th.index] = th.index, moved
	s.started[last], s.started = nil, s.started[:last]
	*th = thread{status: dead, id: th.id}
}
