package lua

import (
	"fmt"
	"runtime/debug"
	"strings"

	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/libc"
	"github.com/godwitdb/godwit/internal/lua/syntax"
)

// maxDepth is how deep calls may go that pass through Go: metamethods, pcall, callbacks and coroutines. It is Lua's.
const maxDepth = 200

// Error is how a run failed.
type Error struct {
	// Value is what was raised. Message is that as text, unless it is a table.
	Value   Value
	Message string
	// Source and Line are the chunk's name, as given to Compile, and the line. Source is empty if there is none.
	Source string
	Line   int
	// Cause is set if Interrupt or the poll ended the run, or a *Fault did.
	Cause error
}

func (e *Error) Error() string { return e.Message }

// Fault is a panic in Go while a script ran: a bug of Godwit's own. The State should be dropped.
type Fault struct {
	Panic string
	Stack []byte
}

func (f *Fault) Error() string { return "internal error in a script: " + f.Panic }

// raised is the panic that carries a Lua error.
type raised struct{ value Value }

// Raise raises v as an error. It does not return.
func (s *State) Raise(v Value) { panic(raised{v}) }

// Errorf raises a message that starts with the position of the caller. It does not return.
func (s *State) Errorf(format string, args ...any) {
	s.raiseAt(1, libc.String(fmt.Sprintf(format, args...)))
}

// runError raises a message of the language's own, which has a position only if Lua code is running.
func (s *State) runError(message string) { s.raiseAt(0, message) }

func (s *State) raiseAt(level int, message string) {
	s.Raise(s.newText(s.frame(level).position() + message))
}

// typeError blames an operand of the current instruction.
func (s *State) typeError(action string, v Value, operand int) {
	if from := s.frame(0).origin(operand); from.kind != "" && from.kind != fromLoop {
		s.runError(fmt.Sprintf("attempt to %s %s '%s' (a %s value)", action, from.kind, libc.String(from.name), typeName(v)))
	}
	s.runError(fmt.Sprintf("attempt to %s a %s value", action, typeName(v)))
}

// frame is a level of the stack.
type frame struct {
	exists bool
	fn     *Function // nil if a tail call took its place
	pc     int       // -1 unless fn is in Lua and has begun
}

// frame returns a level of the stack: 0 is the running function, 1 its caller.
func (s *State) frame(level int) frame {
	for raw := 0; ; raw++ {
		if raw > maxDepth && s.failure == nil {
			s.step(min(raw, maxFrames))
		}
		info, ok := s.l.GetStack(raw)
		if !ok {
			return frame{pc: -1}
		}
		value, _ := s.l.GetInfo("fl", info, nil) // fails only for other letters
		fn := value.(*Function)
		if fn == outermost {
			// The machine also gives this frame for a level that was lost to a tail call.
			if _, lost := s.l.GetStack(raw + 1); !lost {
				continue
			}
			fn = nil
		} else if isHelper(fn) {
			continue
		}
		if level--; level < 0 {
			return frame{exists: true, fn: fn, pc: max(info.CurrentLine, 0) - 1}
		}
	}
}

func (f frame) source() (name string, line int) {
	switch {
	case !f.exists:
		return "", 0
	case f.fn == nil:
		return "=(tail call)", -1
	case f.fn.IsG:
		return "=[C]", -1
	}
	notes := notesOf(f.fn)
	return notes.program.name, int(notes.lines[max(f.pc, 0)])
}

// position is the start of a message, such as "user_script:1: ".
func (f frame) position() string {
	const width = 60
	if name, line := f.source(); line > 0 {
		return fmt.Sprintf("%s:%d: ", syntax.ShortName(name, width), line)
	}
	return ""
}

func (f frame) origin(operand int) origin {
	if f.pc >= 0 {
		if origins := notesOf(f.fn).origins[f.pc]; operand < len(origins) {
			return origins[operand]
		}
	}
	return origin{}
}

// call calls the value that lies under its arguments on the stack.
func (s *State) call(args, results int) {
	if s.depth++; s.depth >= maxDepth {
		s.runError("C stack overflow")
	}
	s.l.Call(args, results)
	s.depth--
}

// apply calls fn for one result.
func (s *State) apply(fn Value, args ...Value) Value {
	s.Push(fn)
	for _, arg := range args {
		s.Push(arg)
	}
	s.call(len(args), 1)
	return s.pop()
}

// The machine's protected call resets the stack, but first spends time and memory on a trace that are quadratic or
// worse, unless the error comes with one. So a guard stands between, notes the error while the stack is whole, and
// passes on an error that has a trace.
var (
	// outermost is the guard at the bottom of each thread, and inner is any other.
	outermost, inner *Function
	unwinding        = &vm.ApiError{Object: vm.LNil, StackTrace: "none"}
	doNothing        = helper(func(*State) int { return 0 })
)

// A guard's code refers to outermost, so an initializer would be a cycle.
func init() { outermost, inner = helper((*State).guard), helper((*State).guard) }

func (s *State) guard() int {
	defer s.catch()
	s.call(s.NArgs()-1, all)
	return s.NArgs()
}

func (s *State) catch() {
	fault := recover()
	if fault == nil {
		return
	}
	if fault != unwinding {
		s.failure = new(Error)
		at := s.frame(0)
		s.failure.Value = s.explain(fault, at)
		if at.fn != nil && at.fn.IsG {
			at = s.frame(1)
		}
		s.failure.Source, s.failure.Line = at.source()
		s.failure.Cause = s.cause
	}
	panic(unwinding)
}

// explain returns the Lua error for a panic. The machine raises two kinds by itself.
func (s *State) explain(fault any, at frame) Value {
	if err, ok := fault.(raised); ok {
		return err.value
	}
	text := fmt.Sprint(fault)
	if _, ok := fault.(*vm.ApiError); ok {
		if i := strings.Index(text, "attempt to compare"); i >= 0 {
			return String(at.position() + text[i:])
		}
	}
	// If a tail call overflows, the machine panics while it words the error, in a function that has not begun.
	if strings.HasSuffix(text, "stack overflow") || strings.HasSuffix(text, "registry overflow") ||
		at.fn != nil && !at.fn.IsG && at.pc < 0 {
		return String(at.position() + "stack overflow")
	}
	s.cause = &Fault{Panic: text, Stack: debug.Stack()}
	return String(s.cause.Error())
}

// guarded calls the guard that lies under a function and its arguments. After an error all those are gone.
func (s *State) guarded(args, results int) *Error {
	depth, held := s.depth, s.memory.held
	if s.l.PCall(args+1, results, nil) == nil {
		return nil
	}
	err := s.failure
	s.depth, s.memory.held, s.failure = depth, held, nil
	return err
}

// protect is call, but returns an error that scripts may catch, or else Go's nil.
func (s *State) protect(args, results int) Value {
	s.l.Insert(inner, -args-1)
	s.Push(doNothing)
	s.l.Call(0, 0) // if there is no room for the guard, this overflows first
	if err := s.guarded(args, results); err != nil {
		s.checkStopped()
		return err.Value
	}
	return nil
}
