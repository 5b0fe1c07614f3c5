package lua

import (
	vm "github.com/yuin/gopher-lua"

	"github.com/godwitdb/godwit/internal/lua/syntax"
)

// helper returns a function that generated code or the machine calls, and that scripts never see. It serves every
// state. Having no environment is what marks it, and its frames do not count as levels of the stack.
func helper(fn func(s *State) int) *Function {
	return &Function{IsG: true, GFunction: func(l *vm.LState) int { return fn((*State)(l.Context().(*meter))) }}
}

func isHelper(fn *Function) bool { return fn.Env == nil }

var (
	modulo      = arithmetic(syntax.Mod, "__mod")
	power       = arithmetic(syntax.Pow, "__pow")
	concatenate = helper((*State).concatenate)

	// loopBounds makes numbers of a for loop's three values.
	loopBounds = helper(func(s *State) int {
		for i, what := range [...]string{"initial value", "limit", "step"} {
			if _, ok := s.Arg(i + 1).(Number); ok {
				continue
			}
			f, ok := ToNumber(s.Arg(i + 1))
			if !ok {
				s.runError("'for' " + what + " must be a number")
			}
			s.l.Replace(i+1, Number(f))
		}
		return 3
	})

	// packArgs makes the table "arg".
	packArgs = helper(func(s *State) int {
		t := s.newTable(s.NArgs(), 1)
		s.fill(t, 0, 1)
		t.SetString("n", integer(s.NArgs()))
		return s.result(t)
	})

	// closureCharges[n] pays for a closure with n upvalues, which the machine makes by itself.
	closureCharges = func() (charges [syntax.MaxUpvalues + 1]*Function) {
		for n := range charges {
			charges[n] = helper(func(s *State) int {
				s.charge(functionBytes + n*(upvalueBytes+boxBytes))
				return 0
			})
		}
		return charges
	}()
)

// negate is unary minus. No script can negate a function's notes, so generated code does that to ask for signedZero:
// it needs a call that takes one instruction.
func negate(s *State) int {
	if _, ok := s.Arg(1).(*notes); ok {
		return s.result(s.signedZero())
	}
	return s.calculate(syntax.Neg, "__unm")
}

// signedZero repeats the arithmetic of two instructions ago, whose result was zero.
func (s *State) signedZero() Value {
	caller, _ := s.l.GetStack(1)
	fn, _ := s.l.GetInfo("fl", caller, nil)
	proto := fn.(*Function).Proto
	read := func(operand int) Value {
		if operand&constantBit != 0 {
			return proto.Constants[operand&^constantBit]
		}
		_, v := s.l.GetLocal(caller, operand+1)
		return v
	}
	op, result, left, right := decode(proto.Code[caller.CurrentLine-3])
	x, leftOK := read(left).(Number)
	y, rightOK := read(right).(Number)
	if !leftOK || !rightOK {
		return read(result) // which the machine did not work out
	}
	return Number(syntax.Arithmetic(syntax.Add+syntax.Kind(op-vm.OP_ADD), float64(x), float64(y)))
}

// constructor returns a helper that makes a table, whose first items are its arguments.
func constructor(items, keyed int) *Function {
	items, keyed = roughSize(items), roughSize(keyed)
	return helper(func(s *State) int {
		t := s.newTable(max(items, s.NArgs()), keyed)
		s.fill(t, 0, 1)
		return s.result(t)
	})
}

// roughSize rounds up to four significant bits, which is all of a constructor's size that Lua keeps.
func roughSize(n int) int {
	shift := 0
	for ; n >= 16; shift++ {
		n = (n + 1) / 2
	}
	return n << shift
}

// batchSetter returns a helper that takes a table and the items that follow its first few, and returns the table.
func batchSetter(done int) *Function {
	return helper(func(s *State) int {
		t := s.Arg(1).(*Table)
		if size := done + s.NArgs() - 1; size > len(t.array) {
			t.resize(size, len(t.nodes))
		}
		s.fill(t, done, 2)
		return s.result(t)
	})
}

// fill copies the arguments from first on into an array part that has room for them.
func (s *State) fill(t *Table, at, first int) {
	for i := range s.NArgs() - first + 1 {
		t.array[at+i] = stored(detach(s.Arg(first + i)))
	}
}
